"""The jobs of a scan, a person and the study, read from the rules."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import chdir
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

from tissueflow._resources import SNAKEFILE
from tissueflow._study.config import Config
from tissueflow._study.scan import FILE_ROLES, Scan
from tissueflow._workflow.folder.layout import PEOPLE, PUBLISH, STUDY, person_of, target

RESULT_FLAG = "tissueflow_result"
COST = "ms_per_megavoxel"  # a resource, by which scans are packed into cluster jobs
COMMAND = re.compile(r'"\$TISSUEFLOW_JOB" (?P<interface>\w+).*?(?P<optional> # optional)?$')
_STAND_IN = re.compile(r"sub-\+_run-(\d+)")  # no real name has a plus


@dataclass(frozen=True)
class Param:
    """A rule's parameter that also tells the planner what it stands for."""

    shown: Callable[[Any], Any]  # to Snakemake, from the wildcards
    blocks: tuple[str, ...] = ()  # of the config
    role: str = ""  # of one of the scan's files
    fact: Callable[[list[Scan]], Any] | None = None  # of the unit's scans

    def __call__(self, wildcards: Any) -> Any:
        return self.shown(wildcards)


@dataclass(frozen=True)
class Job:
    name: str  # the stem of its log and its record
    interface: str
    optional: bool  # its failure leaves the scan with a result
    is_of_study: bool
    inputs: dict[str, list[str]]  # file names
    each: dict[str, list[str]]  # for an input over a person's scans, the scan of each file
    outputs: dict[str, str]
    results: dict[str, str]  # output -> its BIDS name after the scan's
    upstream: list[str]  # with their unit, if that is another or the study
    seconds_per_megavoxel: float
    blocks: tuple[str, ...] | None = None  # the config keys that it is given
    given: dict[str, str] = field(default_factory=dict)  # trait -> role of the user's file
    options: dict[str, Any] = field(default_factory=dict)  # further traits
    of_scan: dict[str, Callable[[list[Scan]], Any]] = field(default_factory=dict)


class Graph:
    """Scans with files of the same roles take the same jobs, so the rules are read once a kind."""

    def __init__(self, workflow: Any, out: Callable[[str], str], methods: list[str]) -> None:
        self._workflow, self._out, self._methods = workflow, out, methods
        self._jobs: dict[tuple[frozenset[str], ...], list[Job]] = {}
        self.stand_ins: dict[str, list[Scan]] = {}  # by unit, while the rules are being read

    def jobs(self, roles: frozenset[str]) -> list[Job]:
        """A scan's, and the study's that it needs. Each follows those before it."""
        return self._read(roles)

    def person_jobs(self, scans: list[Scan]) -> list[Job]:
        def named(texts: list[str]) -> list[str]:
            return [_STAND_IN.sub(lambda found: scans[int(found[1])].name, text) for text in texts]

        jobs = self._read(*(frozenset(scan.files) for scan in scans))
        return [
            replace(j, upstream=named(j.upstream), each={k: named(v) for k, v in j.each.items()})
            for j in (jobs if len(jobs) > 1 else ())  # `publish` alone has nothing to do
        ]

    def study_jobs(self) -> list[Job]:
        roles = frozenset(FILE_ROLES)
        jobs = [*self._read(roles), *self._read(frozenset({"T1w"})), *self._read(roles, roles)]
        return [*{job.name: job for job in jobs if job.is_of_study}.values()]

    def _read(self, *kinds: frozenset[str]) -> list[Job]:
        if kinds not in self._jobs:
            scans = [
                Scan("+", dict.fromkeys(roles, Path()), entities=(("run", str(number)),))
                for number, roles in enumerate(kinds)
            ]
            unit, found = scans[0].name if len(scans) == 1 else person_of("sub-+"), dict[str, Job]()
            self.stand_ins = {scan.name: [scan] for scan in scans} | {unit: scans}
            try:
                self._visit(self._out(target(unit)), unit, found)
            finally:
                self.stand_ins = {}
            needed = (_needed_by(method, found) for method in self._methods)
            essential = set.intersection(*needed) | {PUBLISH, f"{STUDY}/atlas"}
            self._jobs[kinds] = [replace(j, optional=n not in essential) for n, j in found.items()]
        return self._jobs[kinds]

    def _visit(self, file: str, unit: str, found: dict[str, Job]) -> str:
        """The name of the job that makes the file; "" if no stage does."""
        for rule in self._workflow.rules:
            command = COMMAND.search(rule.shellcmd or "")
            if command and rule.is_producer(file):
                break
        else:
            return ""
        wildcards = rule.get_wildcards(file)
        owner, name = unit_of(wildcards), job_name(rule, wildcards)
        known_as = name if owner == unit else f"{owner}/{name}"
        if known_as not in found and owner in (unit, STUDY):
            inputs = rule.expand_input(wildcards)[0]
            files = dict(named_files(inputs))
            makers = {path: self._visit(path, unit, found) for path in inputs}
            scans = {k: [makers[f].rpartition("/")[0] for f in paths] for k, paths in files.items()}
            found[known_as] = Job(
                name,
                command["interface"],
                optional=bool(command["optional"]),
                is_of_study=owner == STUDY,
                inputs={key: [Path(path).name for path in paths] for key, paths in files.items()},
                each={key: names for key, names in scans.items() if set(names) - {"", STUDY}},
                outputs={k: Path(v).name for k, v in rule.expand_output(wildcards)[0].items()},
                results={
                    key: path.flags[RESULT_FLAG].format(**wildcards)
                    for key, path in rule.output.items()
                    if RESULT_FLAG in path.flags
                },
                upstream=list(dict.fromkeys(filter(None, makers.values()))),
                seconds_per_megavoxel=(rule.resources.get(COST).value or 0) / 1000,
                **_params(rule, wildcards, self.stand_ins[unit][0].files),
            )
        return known_as


def read_graph(config: Config) -> Graph:
    """Load the Snakefile for its rules alone. No study is read, and nothing is left behind."""
    gc.disable()  # loading makes many objects, and no garbage
    from snakemake.api import SnakemakeApi
    from snakemake.settings.types import ConfigSettings, ResourceSettings

    gc.enable()
    with TemporaryDirectory() as elsewhere, chdir(elsewhere), SnakemakeApi() as snakemake:
        settings = ConfigSettings(config={"rules_under": config})
        loaded = snakemake.workflow(ResourceSettings(cores=1), settings, snakefile=SNAKEFILE)
        return loaded._workflow.globals["study"].session.graph


def unit_of(wildcards: Any) -> str:
    """A rule says by its wildcards whose its jobs are."""
    person = wildcards.get("person")
    return PEOPLE + person if person else wildcards.get("scan", STUDY)


def job_name(rule: Any, wildcards: Any) -> str:
    return Path(rule.expand_log(dict(wildcards.items()))[0]).stem


def named_files(files: Any) -> Iterator[tuple[str, list[str]]]:
    for name, paths in files.items():
        if paths:
            yield name, [paths] if isinstance(paths, str) else list(paths)


def _params(rule: Any, wildcards: dict[str, str], roles: dict[str, Path]) -> dict[str, Any]:
    found: dict[str, Any] = {"given": {}, "options": {}, "of_scan": {}}
    for name, value in rule.params.items():
        if name in ("key", "files"):  # which every rule gets
            continue
        if isinstance(value, str):
            value = value.format(**wildcards)
        while callable(value) and not isinstance(value, Param):
            value = value(SimpleNamespace(**wildcards))
        if name == "settings":
            found["blocks"] = () if value.role in roles else value.blocks
        elif not isinstance(value, Param):
            found["options"][name] = value
        elif value.fact:
            found["of_scan"][name] = value.fact
        elif (role := value.role.format(**wildcards)) in roles:
            found["given"][name] = role
    return found


def _needed_by(method: str, jobs: dict[str, Job]) -> set[str]:
    """The jobs without which a method has no row in the table."""
    needed = {f"export-{method}", f"assess-{method}"}
    for name, job in reversed(jobs.items()):
        if name in needed:
            needed |= {before for before in job.upstream if not jobs[before].optional}
    return needed
