"""`tissueflow run`: plan the study, hand Snakemake what is not current, and sum up."""

import os
import shutil
import sys
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

from tissueflow._errors import UsageError
from tissueflow._files.store import write_json, write_text
from tissueflow._workflow.cluster.ledger import cancel_orphans
from tissueflow._workflow.folder.begin import begin_run
from tissueflow._workflow.folder.layout import STUDY
from tissueflow._workflow.folder.lock import lock
from tissueflow._workflow.folder.summary import mark_unfinished, say, summarize
from tissueflow._workflow.plan.explain import explain, notices
from tissueflow._workflow.plan.planner import Plan, Unit
from tissueflow._workflow.plan.request import Request
from tissueflow._workflow.run.progress import Progress
from tissueflow._workflow.run.warm import let_jobs_find_the_package, start_warm_process
from tissueflow._workflow.snakemake.arguments import SITE_PROFILE, Intent, read_intent
from tissueflow._workflow.snakemake.process import batch_flags, run_snakemake


@dataclass(frozen=True)
class Launch:
    cores: int | None = None
    slurm: bool = False
    dry_run: bool = False
    passed_on: tuple[str, ...] = ()  # to Snakemake

    @property
    def arguments(self) -> list[str]:
        site = os.environ.get(SITE_PROFILE) if self.slurm else None
        return [*self.passed_on] if not site else [f"--profile={site}", *self.passed_on]

    @property
    def local_flags(self) -> list[str]:
        return [f"--cores={self.cores or 'all'}", *self.passed_on]

    @cached_property
    def intent(self) -> Intent:
        return read_intent(*self.arguments)

    @property
    def only_asks(self) -> bool:
        return self.dry_run or not self.intent.runs

    def warm_up(self) -> None:
        """If the run is surely local, the libraries load while this process plans."""
        if not (self.slurm or self.passed_on):
            start_warm_process()


def run(request: Request, launch: Launch) -> int:
    """Returns the exit status."""
    layout, intent = request.layout, launch.intent
    if intent.is_dry or (launch.dry_run and intent.runs):
        plan = request.plan(intent.forces)
        say(*notices(plan, plan.to_do, layout.config), *explain(plan))
        say("Then cohort.tsv and report.html would be written.")
        return _ask_snakemake(request, launch) if intent.is_dry else 0
    if not intent.runs:
        with lock(layout) if intent.alters and not launch.dry_run else nullcontext():
            return _ask_snakemake(request, launch)
    if launch.slurm and not shutil.which("sbatch"):
        raise UsageError(
            "sbatch is not on the PATH, so jobs cannot be submitted. "
            "Run this on a SLURM login node, or leave out --slurm."
        )
    named = {file: scan for file in intent.targets if (scan := request.scan_of(Path(file)))}
    if named:  # a result that is named after `--` stands for its scan
        request = replace(request, selected={*named.values()})
        launch = replace(launch, passed_on=tuple(w for w in launch.passed_on if w not in named))
    if not all(layout.provenance(name).exists() for name in request.selected):
        launch.warm_up()
    with lock(layout):
        cancel_orphans(layout)  # a killed run's jobs must not write while this one plans
        _carry_out(request.plan(intent.forces), launch)
        status = summarize(layout)
    for file in (file for file in named if not Path(file).exists()):
        advice = "Check its name, and that the settings ask for it."
        print(f"tissueflow: {file}: is not among this scan's results. {advice}", file=sys.stderr)
        status = 1
    return status


def _carry_out(plan: Plan, launch: Launch) -> None:
    flags, dispatcher = launch.local_flags, None
    if launch.slurm and plan.runnable:  # these load Snakemake's plugin, which takes a second
        from tissueflow._workflow.cluster.dispatch import Dispatcher
        from tissueflow._workflow.snakemake.site import Site

        site = Site(plan.config["cluster"], launch.arguments)
        flags, forced = site.flags, {*(site.options.forcerun or ())}
        is_atlas_forced = bool(site.options.forceall or forced & plan.study.steps.keys())
        if site.options.executor == "slurm":
            dispatcher = Dispatcher(plan, site, launch.intent.forces)
    elif plan.runnable:
        launch.warm_up()
    say(*notices(plan, plan.to_do, plan.layout.earlier_config), *explain(plan))
    begin_run(plan, plan.to_do)
    if not dispatcher:
        run_batches(plan, flags, shows_snakemake=bool(launch.passed_on))
    elif make_atlas(plan, is_atlas_forced):
        let_jobs_find_the_package()
        dispatcher.run()


def make_atlas(plan: Plan, is_forced: bool = False) -> bool:
    """Run the study's own jobs here. If that fails, so have the plan's scans."""
    if not (jobs := plan.study.steps if is_forced else plan.study.stale):
        return True
    layout, log = plan.layout, plan.layout.own("snakemake.log")
    _, *flags = batch_flags(layout, layout.own("batch.json"), [], plan.config, False)
    write_text(log, "")
    if status := run_snakemake([*jobs, *flags, "--cores=1", "--forcerun", *jobs], log):
        _account_for(plan, plan.runnable)
    return not status


def run_batches(
    plan: Plan, flags: list[str], shows_snakemake: bool, shares_atlas: bool = False
) -> None:
    """Have Snakemake work through a plan that is on disk. A person is never split."""
    layout, batches = plan.layout, list[list[Unit]]()
    for unit in plan.runnable:
        is_kin = batches and batches[-1][-1].person in {unit.name, unit.person or None}
        if not is_kin and (not batches or len(batches[-1]) >= plan.config["cluster"]["batch_size"]):
            batches.append([])
        batches[-1].append(unit)
    if not batches:
        return
    write_text(log := layout.own("snakemake.log"), "")
    with Progress(len(plan.runnable), layout, show_bar=not shows_snakemake) as progress:
        for batch in batches:
            names = [unit.name for unit in batch]
            own = batch_flags(layout, layout.own("batch.json"), names, plan.config, shares_atlas)
            progress.follow(batch)
            status = run_snakemake([*own, *flags], None if shows_snakemake else log, progress.look)
            if status == 2 and shows_snakemake:
                raise UsageError("Snakemake refused the arguments after `--`; see above.")
            if status:
                _account_for(plan, batch)


def _account_for(plan: Plan, units: list[Unit]) -> None:
    """After Snakemake has ended badly."""
    folder, log = plan.layout.folder, plan.layout.own("snakemake.log")
    if not (any(folder(u.name).started.exists() for u in units) or folder(STUDY).failure.exists()):
        lines = log.read_text(errors="replace").splitlines()[-15:]
        print("No scan started. Snakemake said:", *lines, sep="\n", file=sys.stderr)
    mark_unfinished(plan, units, log)


def _ask_snakemake(request: Request, launch: Launch) -> int:
    """From a folder of its own, so that not even Snakemake's log lands in the output."""
    with TemporaryDirectory(prefix="tissueflow-") as folder:
        settings = Path(folder, "settings.json")
        paths = {"study": str(request.study), "output": str(request.layout.out)}
        write_json(settings, request.config | paths)
        flags = "--configfile", str(settings), "-d", folder, *launch.local_flags
        status = run_snakemake([*flags, *["--dry-run"] * launch.dry_run])
        for asked_for in set(Path(folder).iterdir()) - {settings, Path(folder, ".snakemake")}:
            shutil.move(asked_for, asked_for.name)  # as by `--report FILE`
        return status and 2
