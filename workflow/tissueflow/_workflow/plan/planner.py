"""Decide what is current and what must run.

A job's key digests its code, its settings, the user's files that it reads, and the keys of the jobs
before it. A result is current only if it was made under the keys planned now.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

from tissueflow._errors import ScanError
from tissueflow._files.store import read_json
from tissueflow._study.config import Config, default_config
from tissueflow._study.former_keys import without_former_keys
from tissueflow._study.scan import Scan
from tissueflow._study.schema import leaves, schema
from tissueflow._workflow.folder.layout import PUBLISH, STUDY, Layout, WorkFolder, person_of
from tissueflow._workflow.folder.state import Manifest, Record, digest, scan_as_json
from tissueflow._workflow.plan.checksums import Checksums
from tissueflow._workflow.plan.source import source_digest
from tissueflow._workflow.snakemake.graph import Graph, Job

_TOLD_TO_A_JOB = ("optional", "results", "each", "blocks", "given")
_CHANGE_NO_RESULT = ("select.", "cluster.")


@dataclass(frozen=True)
class Step:
    job: Job
    basis: Record  # what went into the key, but for the jobs before it
    rests_on: dict[str, str]  # those, with their keys
    key: str


@dataclass
class Unit:
    """A scan, a person or the study, with its jobs."""

    name: str
    scans: list[Scan] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)  # of a scan's files, by role
    members: list["Unit"] = field(default_factory=list)  # a person's scans
    person: str = ""  # the unit that reads this scan's intermediates
    steps: dict[str, Step] = field(default_factory=dict)
    runs: bool = False
    stale: dict[str, str] = field(default_factory=dict)  # job -> why; "" if it follows another
    made_by: str = ""  # the version behind its finished results, if other code now replaces them
    voxels: int = 0  # of its largest image
    problem: str = ""  # why it cannot even start

    @property
    def key(self) -> str:
        """Of all its jobs, in a way that can be checked against a provenance."""
        keys = {name: step.key for name, step in self.steps.items() if name != PUBLISH}
        return digest(self._basis, keys)

    @property
    def _basis(self) -> str:
        return digest(PUBLISH in self.steps and self.steps[PUBLISH].basis)

    def orders(self, config: Config) -> Record:
        """Its plan.json: all that its rules and jobs need to know."""
        jobs = {
            name: {key: getattr(step.job, key) for key in _TOLD_TO_A_JOB}
            | {"settings": {block: config[block] for block in step.job.blocks or ()}}
            | {"basis": step.basis, "rests_on": step.rests_on, "key": step.key}
            for name, step in self.steps.items()
        }
        return {
            "unit": self.name,
            "key": self.key,
            "basis": self._basis,
            "jobs": jobs,
            "scans": [scan_as_json(scan) for scan in self.scans],
            "members": [member.name for member in self.members],
            **{name: getattr(self, name) for name in ("checksums", "voxels", "person")},
        }


class Plan:
    def __init__(self, scans: list[Scan], config: Config, layout: Layout, graph: Graph) -> None:
        self.config, self.layout, self.manifest = config, layout, Manifest(scans, config)
        self.to_do: list[Unit] = []  # a person comes right after its scans
        self.current = 0  # scans
        self.leaves_outdated = False  # results of scans that are not selected
        self.checksums, self._graph = Checksums(layout.own("checksums.json")), graph
        self._settings = _with_files_as_checksums(config, self.checksums)
        self.by_person: dict[str, list[Scan]] = defaultdict(list)
        for scan in scans:
            self.by_person[person_of(scan.name)].append(scan)
        self.study = Unit(STUDY)
        self._add_steps(self.study, graph.study_jobs())
        self.check_study()

    @property
    def runnable(self) -> list[Unit]:
        return [unit for unit in self.to_do if not unit.problem]

    @cached_property
    def earlier(self) -> Manifest:
        """The last run's."""
        is_new = not self.layout.manifest.exists()
        return Manifest([], self.config) if is_new else Manifest.load(self.layout)

    @cached_property
    def changed_settings(self) -> dict[str, tuple[Any, Any]]:
        earlier = without_former_keys(self.earlier.config, self.layout.config)
        then, now = _flat(default_config()) | _flat(earlier), _flat(self.config)
        changed = (name for name in now if then.get(name) != now[name])
        return {n: (then.get(n), now[n]) for n in changed if not n.startswith(_CHANGE_NO_RESULT)}

    def check_study(self) -> None:
        self.study.stale = {}
        self.study.stale = self._stale_jobs(self.study)

    def select(self, selected: Collection[str], force: bool = False) -> "Plan":
        for person in self.by_person:
            units = self.units_of(person, selected, force)
            self.to_do += [unit for unit in units if unit.runs]
            self.current += sum(unit.name in selected and not unit.runs for unit in units)
        return self

    def units_of(self, person: str, selected: Collection[str], force: bool) -> list[Unit]:
        """One person's scans that are selected or were ever tried, and then the person."""
        layout, units, members = self.layout, [], []
        for scan in self.by_person[person]:
            name, is_selected = scan.name, scan.name in selected
            if is_selected or layout.provenance(name).exists() or layout.folder(name).plan.exists():
                checksums = {role: self.checksums.of(path) for role, path in scan.files.items()}
                units.append(unit := Unit(name, [scan], checksums))
                self._add_steps(unit, self._graph.jobs(frozenset(scan.files)))
                is_current = bool(self.manifest.result(layout, name))
                if is_selected and (force or not is_current):
                    self._schedule(unit, is_current)
                elif not is_current:  # it counts as it did in the call that selected it
                    self.leaves_outdated |= layout.provenance(name).exists()
                    if not self.manifest.failure(layout, name):
                        continue
                    unit.voxels, unit.problem = _inspect(unit)
                members += [] if unit.problem else [unit]
        members.sort(key=lambda member: member.name)
        scans = [member.scans[0] for member in members]
        if len(members) > 1 and (jobs := self._graph.person_jobs(scans)):
            units.append(unit := Unit(person, scans, members=members))
            self._add_steps(unit, jobs)
            for member in members:
                member.person = person
            if any(member.name in selected for member in members):
                self._consider_person(unit, force)
        return units

    def _consider_person(self, person: Unit, force: bool) -> None:
        result = self.manifest.result(self.layout, person.name)
        retried = result and any(m.runs and m.name in result["left_out"] for m in person.members)
        if result and not retried and not force:
            return
        read = {name for step in person.steps.values() for name in step.rests_on}
        for member in (member for member in person.members if not member.runs):
            if any(f"{member.name}/{job}" in read for job in self._stale_jobs(member)):
                self._schedule(member, is_current=False)  # its intermediates are gone
        self._schedule(person, is_current=bool(result) and not retried)

    def _schedule(self, unit: Unit, is_current: bool) -> None:
        unit.runs = True
        if not is_current:
            unit.stale = self._stale_jobs(unit)
            unit.made_by = _earlier_version(unit, read_json(self.layout.provenance(unit.name)))
        if unit.members:
            unit.voxels = max(member.voxels or _inspect(member)[0] for member in unit.members)
        else:
            unit.voxels, unit.problem = _inspect(unit)

    def _add_steps(self, unit: Unit, jobs: Iterable[Job]) -> None:
        others = {other.name: other for other in (self.study, *unit.members)}
        for job in (job for job in jobs if job.is_of_study == (unit is self.study)):
            rests_on = {}
            for name in job.upstream:
                owner, _, short = name.rpartition("/")
                rests_on[name] = others.get(owner, unit).steps[short].key
            files = {
                r: unit.checksums[r] or str(unit.scans[0].files[r]) for r in job.given.values()
            }
            if job.name == PUBLISH and unit.scans[0].problem:
                files["study"] = unit.scans[0].problem
            basis = {
                "code": source_digest(job.interface),
                "settings": {block: self._settings[block] for block in job.blocks or ()},
                "files": files,
                "options": job.options | {n: of(unit.scans) for n, of in job.of_scan.items()},
            }
            names = [job.each] if job.each else []
            key = digest(job.name, basis, job.inputs, job.outputs, [*rests_on.values()], *names)
            unit.steps[job.name] = Step(job, basis, rests_on, key)
        self.manifest.keys[unit.name] = unit.key
        self.manifest.jobs[unit.name] = " ".join(unit.steps)

    def _stale_jobs(self, unit: Unit) -> dict[str, str]:
        others = {f"{u.name}/{job}" for u in (self.study, *unit.members) for job in u.stale}
        folder, stale = self.layout.folder(unit.name), dict[str, str]()
        for name, step in unit.steps.items():
            if any(each.removeprefix(f"{unit.name}/") in stale for each in step.rests_on):
                stale[name] = ""
            elif why := _why(step, folder):
                stale[name] = why
            elif others & step.rests_on.keys():
                stale[name] = "its inputs are made again"
            elif name == PUBLISH:
                stale[name] = "results missing"
        return stale


def _with_files_as_checksums(config: Config, checksums: Checksums) -> Config:
    """Of a file that a setting names, the content is what counts."""
    config = deepcopy(config)
    for name, node in leaves(schema()):
        *blocks, key = name.split(".")
        block = reduce(dict.__getitem__, blocks, config)
        if node.get("format") == "path" and block[key]:
            block[key] = checksums.of(Path(block[key]))
    return config


def _why(step: Step, folder: WorkFolder) -> str:
    """Why this job's files will not do; "" if they will."""
    record = read_json(folder.record(step.job.name))
    if record is None or "key" not in record:
        return "not computed yet"
    if record["key"] == step.key:
        if record.get("is_fatal"):
            return "it failed"
        sizes = ((folder.path / name, size) for name, size in record["sizes"].items())
        is_intact = all(path.exists() and path.stat().st_size == size for path, size in sizes)
        return "" if is_intact else "intermediates missing"
    then, now = record["basis"], step.basis
    if "files" not in then:
        return "made by an earlier release"
    if roles := _differing(then["files"], now["files"]):
        return f"the {' and '.join(roles)} changed"
    if changed := _differing(_flat(then["settings"]), _flat(now["settings"])):
        return f"{', '.join(changed)} changed"
    if then["code"] != now["code"]:
        return f"the code of {step.job.name} changed"
    return "its inputs changed"


def _earlier_version(unit: Unit, provenance: Record | None) -> str:
    made = provenance.get("jobs", {}) if provenance else {}
    same = (made[n].get("code") == unit.steps[n].basis["code"] for n in made.keys() & unit.steps)
    return provenance["versions"]["tissueflow"] if provenance and not all(same) else ""


def _differing(before: Config, after: Config) -> list[str]:
    return [key for key in after | before if before.get(key) != after.get(key)]


def _flat(settings: Config) -> Config:
    flat = {name: value for name, value in settings.items() if not isinstance(value, dict)}
    for block in (name for name in settings if isinstance(settings[name], dict)):
        flat |= {f"{block}.{key}": value for key, value in _flat(settings[block]).items()}
    return flat


def _inspect(unit: Unit) -> tuple[int, str]:
    """The voxels of the scan's largest image, or else what is wrong with a file that it needs."""
    # NumPy and nibabel would slow down every cluster job's reading of the Snakefile.
    from tissueflow._files.images import read_header

    if unit.scans[0].problem:
        return 0, unit.scans[0].problem
    essential = (step.job for step in unit.steps.values() if not step.job.optional)
    needed, voxels = {role for job in essential for role in job.given.values()}, 0
    for role, path in unit.scans[0].files.items():
        try:
            voxels = max(voxels, math.prod(read_header(path, role).shape))
        except ScanError as error:
            if role in needed:
                return 0, str(error)
        if role in needed and not unit.checksums[role]:
            return 0, f"{path}: cannot be read. Check its permissions."
    return voxels, ""
