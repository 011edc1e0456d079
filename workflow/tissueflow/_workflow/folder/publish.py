"""Give the finished products of a scan or a person their BIDS names, and write the provenance."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tissueflow._files.store import PARTIAL_PREFIX, atomic, read_json, write_json
from tissueflow._workflow.folder.layout import (
    FORMAT_VERSION,
    PEOPLE,
    PUBLISH,
    STUDY,
    Layout,
    WorkFolder,
    in_bids_order,
    is_person,
    published_kinds,
    result_path,
)

Record = dict[str, Any]

_MASK_TYPES = {"desc-brain": "Brain", "desc-intracranial": "ROI", "label-L": "Lesion"}
_KEPT = ("key", "seconds", "peak_mb", "measures", "failure", "failed_in", "rests_on", "files")


def publish(orders: Record, folder: WorkFolder) -> dict[str, Record]:
    """Returns the methods that failed, with the cause. If all did, nothing is published."""
    layout, planned = Layout(folder.work.parent), orders["jobs"]
    methods = planned[PUBLISH]["settings"].get("methods", [])
    records = {name: read_json(folder.record(name)) for name in planned if name != PUBLISH}
    failed = _settle_failures(records, methods) if methods else {}
    if methods and len(failed) == len(methods):
        return failed
    for name, record in records.items():
        targets = dict(_targets(name, record, orders, methods))
        targets |= {in_bids_order(target): file for target, file in targets.items()}
        for target, file in targets.items():
            _link(folder.path / file, layout.out / target)
        record["files"] = [*targets, *_write_sidecars(targets, layout)]
        record["rests_on"] = planned[name]["rests_on"]
    provenance = _provenance(orders, records, folder)
    if is_person(folder.unit):
        provenance |= _about_the_person(orders, records, folder)
    else:
        files = orders["scans"][0]["files"].items()
        provenance["seed"] = provenance["settings"]["seed"]
        provenance["inputs"] = {r: {"path": p, "sha256": orders["checksums"][r]} for r, p in files}
    _bring_back_what_still_holds(provenance, folder, methods)
    provenance["files"] = [file for job in provenance["jobs"].values() for file in job["files"]]
    write_json(layout.provenance(folder.unit), provenance)
    shutil.rmtree(folder.outdated, ignore_errors=True)
    folder.failure.unlink(missing_ok=True)
    return failed


def _settle_failures(records: dict[str, Record], methods: list[str]) -> dict[str, Record]:
    """Take all results from a method that failed, and warn of any other failure."""
    failed = {}
    for method in methods:
        own = [records[f"{stage}-{method}"] for stage in ("export", "assess")]
        if cause := next((record for record in own if "failure" in record), None):
            failed[method] = {key: cause[key] for key in ("failure", "failed_in")}
            for name, record in records.items():
                if name.endswith(f"-{method}"):
                    record |= failed[method] | {"measures": {}, "products": {}}
    told = [cause["failure"] for cause in failed.values()]
    told += [flag for record in records.values() for flag in record["measures"].get("flags", ())]
    for name, record in records.items():
        if "failure" in record and not any(record["failure"] in text for text in told):
            record["measures"]["warnings"] = [f"no {name.partition('-')[0]}: {record['failure']}"]
    return failed


def _targets(job: str, record: Record, orders: Record, methods: list) -> Iterator[tuple[str, str]]:
    """Each product's path in the output, and its name in the work folder."""
    stage, _, method = job.partition("-")
    for kind, file in record["products"].items():
        named = [member for member in orders["members"] if kind.startswith(f"{member}_")]
        owner = max(named, key=len, default=orders["unit"].removeprefix(PEOPLE))
        rest = kind.removeprefix(f"{owner}_")
        if kind.endswith(".webp"):
            figure = f"figures/{owner}/{method if method in methods else stage}_{rest}"
            record["measures"].setdefault("pictures", {})[kind] = figure
            yield figure, file
        else:
            for each in published_kinds(rest, method, methods) if method in methods else [rest]:
                yield result_path(owner, each), file


def _link(source: Path, target: Path) -> None:
    """A hard link takes no space, and outlives the work folder."""
    for leftover in target.parent.glob(f"{PARTIAL_PREFIX}*-{target.name}"):
        leftover.unlink()
    if not (target.exists() and target.samefile(source)):
        with atomic(target) as partial:
            try:
                os.link(source, partial)
            except OSError:
                shutil.copyfile(source, partial)


def _write_sidecars(images: dict[str, str], layout: Layout) -> Iterator[str]:
    """The metadata that BIDS requires of masks and processed images."""
    for image in images:
        if image.endswith(".nii.gz") and not image.endswith("seg.nii.gz"):
            stem = image.removesuffix(".nii.gz")
            entity, suffix = stem.split("_")[-2:]
            about = {"Type": _MASK_TYPES.get(entity, "ROI")} if suffix == "mask" else None
            write_json(layout.out / f"{stem}.json", about or {"SkullStripped": True})
            yield f"{stem}.json"


def _provenance(orders: Record, records: dict[str, Record], folder: WorkFolder) -> Record:
    versions = {lib: v for record in records.values() for lib, v in record["versions"].items()}
    settings = read_json(folder.record(f"{STUDY}/atlas"))["basis"]["settings"]
    for job in orders["jobs"].values():
        settings |= job["settings"]
    own, jobs = orders["jobs"][PUBLISH]["basis"], {}
    for name, record in records.items():
        jobs[name] = {key: record[key] for key in _KEPT if key in record}
        jobs[name]["code"] = record["basis"]["code"]
        if not record["versions"].items() <= versions.items():  # it ran before an upgrade
            jobs[name]["versions"] = record["versions"]
    jobs[PUBLISH] = {"key": orders["key"], "seconds": 0.0, "peak_mb": 0, "measures": {}}
    jobs[PUBLISH] |= {"code": own["code"], "basis": orders["basis"], "files": []}
    settings |= own["options"]
    return {"format": FORMAT_VERSION, "versions": versions, "settings": settings, "jobs": jobs}


def _about_the_person(orders: Record, records: dict[str, Record], folder: WorkFolder) -> Record:
    left_out = {scan: why for job in records.values() for scan, why in job["left_out"].items()}
    about = {"scans": [s for s in orders["members"] if s not in left_out], "left_out": left_out}
    for name, record in records.items():
        if "failure" in record:
            log = str(folder.log(name).relative_to(folder.work.parent))
            return about | {"failure": f"{name}: {record['failure']}", "log": log}
    return about


def _bring_back_what_still_holds(provenance: Record, folder: WorkFolder, methods: list) -> None:
    """The results of a feature that is now off stay, while the jobs before them are the same."""
    layout, jobs = Layout(folder.work.parent), provenance["jobs"]
    place = layout.provenance(folder.unit)
    earlier = read_json(folder.outdated / place.name) or read_json(place) or {}
    had = earlier.get("settings", {}).get("methods", [])
    dropped = set(had) - set(methods)  # the names of files follow the list of methods
    for name, job in earlier.get("jobs", {}).items() if had[:1] == methods[:1] else ():
        if name in jobs or "rests_on" not in job or name.partition("-")[2] in dropped:
            continue
        before = {n: key for n, key in job["rests_on"].items() if not n.startswith(f"{STUDY}/")}
        aside = {layout.out / file: folder.outdated / Path(file).name for file in job["files"]}
        aside = {path: old for path, old in aside.items() if not path.exists()}
        holds = all(jobs.get(n, {}).get("key") == key for n, key in before.items())
        if holds and all(old.exists() for old in aside.values()):
            for path, old in aside.items():
                old.rename(path)
            jobs[name] = job
            provenance["settings"] = earlier["settings"] | provenance["settings"]
