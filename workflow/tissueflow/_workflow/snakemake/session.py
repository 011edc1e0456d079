"""One Snakemake process's view of the run.

Under `tissueflow run`, and in a cluster job, the plan is on disk already. A bare `snakemake`, or a
workflow that imports this one, brings a request. It plans that itself, and writes nothing until
its first job is about to start.
"""

import atexit
import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from tissueflow._errors import UsageError
from tissueflow._files.store import read_json
from tissueflow._study.config import Config, default_config, resolve_config
from tissueflow._study.scan import Scan
from tissueflow._workflow.cluster.ledger import cancel_orphans
from tissueflow._workflow.folder.begin import begin_run
from tissueflow._workflow.folder.layout import PEOPLE, STUDY, Layout, person_of
from tissueflow._workflow.folder.lock import lock
from tissueflow._workflow.folder.state import Record, scan_from_json
from tissueflow._workflow.folder.summary import mark_unfinished, summarize
from tissueflow._workflow.plan.explain import notices
from tissueflow._workflow.plan.planner import Plan, Unit
from tissueflow._workflow.plan.request import read_request
from tissueflow._workflow.run.warm import let_jobs_find_the_package, start_warm_process
from tissueflow._workflow.snakemake.graph import COMMAND, Graph, unit_of

_USAGE = "Name the study and the output: snakemake --cores 2 --config study=STUDY output=OUT"
_FROM_WORK = ".."  # the output folder, to a Snakemake that runs in its work folder
_DEFAULT_RATE = 100  # jobs a second
_SESSIONS: dict[tuple[int, str], "Session"] = {}


class Session:
    def __init__(self, workflow: Any, given: Config) -> None:
        self.workflow, self._out, self._request = workflow, _FROM_WORK, None
        self.batch: Record = read_json(Path(given["batch"])) if "batch" in given else {}
        self.config = given.get("rules_under") or self.batch.get("config") or default_config()
        study, out = given.pop("study", None), given.pop("output", None)
        if study is not None and out is not None:
            self.config = resolve_config(given, Path.cwd())
            if workflow.is_main_process:
                self._request = read_request(Path(str(study)), Path(str(out)), self.config)
            self._out = _spelt_for_rules(workflow, str(out))
        self.layout = Layout(Path(self._out).resolve())
        self.graph = Graph(workflow, self.out, self.config["methods"])
        self._orders: dict[str, Record] = {}
        self._wants_all, self._begun, self._is_hooked = False, list[Unit](), False

    def out(self, path: str) -> str:
        """A path in the output folder, spelt as the user spells that folder."""
        return os.path.normpath(os.path.join(self._out, path))

    def work(self, path: str) -> str:
        path = PEOPLE + path if path.startswith("{person}/") else path
        return path if self._out == _FROM_WORK else self.out(f"work/{path}")

    def targets(self) -> list[str]:
        """The units that Snakemake is to look at, when no file is asked for."""
        self._wants_all = True
        return self.batch["units"] if self.batch else [unit.name for unit in self._plan.runnable]

    def tabulated(self) -> tuple[list[str], bool]:
        """The units that the tables wait for, and whether the tables are current."""
        units = self.targets()
        if not self._request:
            return units, False
        plan = self._plan
        current = sorted(self._request.selected - {unit.name for unit in plan.to_do})
        return units + current, not plan.to_do and plan.manifest.has_its_tables(self.layout)

    def orders(self, unit: str) -> Record:
        if unit not in self._orders:
            planned = self._request and self._unit(unit).orders(self.config)
            self._orders[unit] = planned or read_json(self.layout.folder(unit).plan)
        if not self._orders[unit]:
            raise UsageError(f"No run has planned {unit}. {_USAGE}")
        return self._orders[unit]

    def scans(self, unit: str) -> list[Scan]:
        return self.graph.stand_ins.get(unit) or [*map(scan_from_json, self.orders(unit)["scans"])]

    def is_stale(self, unit: str, job: str) -> bool:
        """Whether the job must run, though Snakemake may find nothing wrong with its files."""
        folder = self.layout.folder(unit)
        self.orders(unit)
        if self._request:  # an atlas that is merely absent is made only for scans that must run
            return job in self._unit(unit).stale and (unit != STUDY or folder.path.exists())
        if not (self.batch and self.workflow.is_main_process):
            return False
        self._hook()
        return not folder.record(job).exists()

    @cached_property
    def _plan(self) -> Plan:
        if not self._request:
            raise UsageError(_USAGE)
        self._hook()
        asked = self.workflow.dag_settings
        only_looks = self.workflow.execution_settings is None  # as --dag and --summary do
        return self._request.plan(bool(asked.forceall or asked.forcerun or only_looks), self.graph)

    @cached_property
    def _units(self) -> dict[str, Unit]:
        units = self._plan.study, *self._plan.to_do
        return {each.name: each for unit in units for each in (*unit.members, unit)}

    def _unit(self, name: str) -> Unit:
        """One that is current or not selected is planned when a file of it is asked for."""
        if name not in self._units and self._request:
            person = person_of(name.removeprefix(PEOPLE))
            scans = {scan.name for scan in self._plan.by_person[person]}
            wanted = scans if name == person else self._request.selected | {name}
            for unit in self._plan.units_of(person, wanted, force=True):
                self._units.setdefault(unit.name, unit)
        if name not in self._units:
            raise UsageError(f"The study has no {name}.")
        return self._units[name]

    def _hook(self) -> None:
        """Snakemake ignores the `onstart` of an imported workflow, and keeps one handler only.

        So ours join the main Snakefile's once that has been read, as the DAG is built.
        """
        if not self._is_hooked:
            self._is_hooked = True
            ours = {"_onstart": self._start, "_onsuccess": self._end, "_onerror": self._fail}
            for name, first in ours.items():
                theirs = getattr(self.workflow, name)
                setattr(self.workflow, name, partial(_in_turn, first, theirs))

    def _start(self, log: Any) -> None:
        running = {
            unit_of(job.wildcards)
            for job in self.workflow.dag.needrun_jobs()
            if COMMAND.search(job.rule.shellcmd or "")
            and Path(job.log[0]).resolve().is_relative_to(self.layout.work.resolve())
        }
        if self._request and (running or self._wants_all) and not self.workflow.touch:
            names = running | {u.name for u in self._plan.to_do if u.problem and self._wants_all}
            self._begun = [unit for name, unit in self._units.items() if name in names]
            atexit.register((held := ExitStack()).close)
            with _refusing():
                held.enter_context(lock(self.layout))
            cancel_orphans(self.layout)
            for notice in notices(self._plan, self._begun, self.layout.earlier_config):
                print(notice, file=sys.stderr)
            begin_run(self._plan, self._begun)
        if running and self.workflow.local_exec:
            start_warm_process()
            # With the limiter, each job's end adds a round of scheduling to every later second.
            if getattr(self.workflow.scheduler.job_rate_limiter, "max_jobs", 0) == _DEFAULT_RATE:
                self.workflow.scheduler.job_rate_limiter = None

    def _end(self, log: Any) -> None:
        """The tables were taken down at the start, whatever the target."""
        if self._begun and not (self.layout.out / "cohort.tsv").exists():
            summarize(self.layout)

    def _fail(self, log: Any) -> None:
        """Called when some job failed and all the others have ended."""
        if self._begun:
            path = Path(log[0] if isinstance(log, list) else log).absolute()
            mark_unfinished(self._plan, [u for u in self._begun if u.name != STUDY], path)
            summarize(self.layout)


def open_session(workflow: Any, config: Config) -> Session:
    """The same one for each `use rule` of a module, though each reads the Snakefile again."""
    if "rules_under" in config:
        return Session(workflow, dict(config))
    let_jobs_find_the_package()
    key = id(workflow), json.dumps(config, default=str)
    with _refusing():
        if name := workflow.storage_settings and workflow.storage_settings.default_storage_provider:
            raise UsageError(
                f"default-storage-provider: {name} would move files away from the output folder. "
                "Take it out of the profile, or use `tissueflow run --slurm`."
            )
        if key not in _SESSIONS:
            _SESSIONS[key] = Session(workflow, dict(config))
    return _SESSIONS[key]


def _spelt_for_rules(workflow: Any, out: str) -> str:
    if not set("{}<>") & set(out):
        return str(Path(out).resolve()) if out == _FROM_WORK else out
    if not workflow.modifier.is_main_snakefile():
        raise UsageError(f"{out}: Snakemake reads braces and <> as its own. Give another folder.")
    workflow.workdir(Layout(Path(out).resolve()).work)
    return _FROM_WORK


def _in_turn(first: Any, second: Any, log: Any) -> None:
    first(log)
    second(log)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        print(f"tissueflow: {error}", file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake turns any exception into status 1, which means failed scans
