"""Put a plan on disk, so that its jobs can run and nothing outdated passes as current."""

import shutil

import yaml

from tissueflow._files.store import PARTIAL_PREFIX, read_json, write_bulk_json, write_text
from tissueflow._study.config import Config
from tissueflow._workflow.folder.describe import describe
from tissueflow._workflow.folder.layout import PUBLISH, Layout, person_of
from tissueflow._workflow.folder.state import Manifest, write_failure
from tissueflow._workflow.plan.planner import Plan, Unit

# Only a run with their feature on writes these, so they stay until a result changes.
_OPTIONAL_TABLES = ("regions", "change", "change_regions")
_OPTIONAL_FILES = (
    *("group/space-*_label-GM_desc-mean_probseg.nii.gz", "group/space-*_desc-analysis_mask.nii.gz"),
    *("enigma/LandRvolumes.csv", "enigma/CorticalMeasuresENIGMA_*Avg.csv"),
)


def begin_run(plan: Plan, units: list[Unit], manifest: Manifest | None = None) -> None:
    """`units` are about to run. The caller holds the folder's lock."""
    layout, config, manifest = plan.layout, plan.config, manifest or plan.manifest
    describe(layout, config)
    if plan.changed_settings:
        write_text(layout.earlier_config, _as_yaml(plan.earlier.config))
    has_other_scans = {s.name for s in manifest.scans} != {s.name for s in plan.earlier.scans}
    only_retries = all(manifest.failure(layout, unit.name) for unit in units)
    if has_other_scans or plan.leaves_outdated or not only_retries:
        ours = (name for name in _OPTIONAL_TABLES if (layout.out / f"{name}.json").exists())
        for pattern in *_OPTIONAL_FILES, *(f"{n}.{end}" for n in ours for end in ("tsv", "json")):
            for path in layout.out.glob(pattern):
                path.unlink()
    manifest.save(layout)
    write_text(layout.config, _as_yaml(config))
    plan.checksums.save()
    if not units:
        return
    for name in "cohort.tsv", "report.html":  # they describe results that are now withdrawn
        (layout.out / name).unlink(missing_ok=True)
    for unit in units:
        if unit.stale and unit is not plan.study:
            _withdraw(unit.name, layout)
            if _outdates_its_person(unit, layout):
                _withdraw(person_of(unit.name), layout)
    for unit in plan.study, *(unit for unit in units if unit is not plan.study):
        _reset(unit, config, layout)
        for member in unit.members:  # some are current, and only read
            write_bulk_json(layout.folder(member.name).plan, member.orders(config))


def _as_yaml(config: Config) -> str:
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True)


def _outdates_its_person(scan: Unit, layout: Layout) -> bool:
    """It matters where the person has no jobs in this run."""
    jobs = (read_json(layout.provenance(person_of(scan.name))) or {}).get("jobs", {})
    used = {pair for job in jobs.values() for pair in job.get("rests_on", {}).items()}
    planned = {(f"{scan.name}/{name}", step.key) for name, step in scan.steps.items()}
    return any(name.startswith(f"{scan.name}/") for name, _ in used - planned)


def _withdraw(unit: str, layout: Layout) -> None:
    """Move the results aside; the provenance goes last, since it lists the rest."""
    provenance, outdated = layout.provenance(unit), layout.folder(unit).outdated
    if record := read_json(provenance):
        outdated.mkdir(parents=True, exist_ok=True)
        for path in [*(layout.out / name for name in record["files"]), provenance]:
            if path.exists():  # an interrupted run may have moved it already
                aside = outdated / path.name
                aside.unlink(missing_ok=True)  # renaming onto a hard link does nothing
                path.rename(aside)


def _reset(unit: Unit, config: Config, layout: Layout) -> None:
    folder = layout.folder(unit.name)
    for unfinished in folder.path.glob(f"{PARTIAL_PREFIX}*"):
        shutil.rmtree(unfinished) if unfinished.is_dir() else unfinished.unlink()
    # A file that is only out of reach for now must not cost the scan its intermediates.
    records = map(folder.record, [PUBLISH] if unit.problem else unit.stale)
    of_first_release = folder.path.glob("*.npz.gz")
    for path in *of_first_release, *records, folder.failure, folder.started:
        path.unlink(missing_ok=True)
    write_bulk_json(folder.plan, unit.orders(config))
    if unit.problem:
        write_text(folder.log("inputs"), unit.problem + "\n")
        write_failure(folder, unit.key, unit.problem, folder.log("inputs"))
