"""The two levels of a BIDS App: `participant`, of which many may run at once, and `group`."""

from dataclasses import replace
from pathlib import Path

from tissueflow._errors import UsageError
from tissueflow._files.store import write_bytes
from tissueflow._study.config import Config, default_config
from tissueflow._workflow.cluster.ledger import cancel_orphans
from tissueflow._workflow.folder.begin import begin_run
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.lock import claims, lock, take_turn
from tissueflow._workflow.folder.state import Manifest
from tissueflow._workflow.folder.summary import say, summarize, tell
from tissueflow._workflow.plan.explain import explain, notices
from tissueflow._workflow.plan.planner import Plan
from tissueflow._workflow.plan.request import Request
from tissueflow._workflow.run.launch import Launch, make_atlas, run, run_batches
from tissueflow._workflow.snakemake.graph import read_graph


def participant(request: Request, launch: Launch) -> int:
    """Process the selected subjects, and leave the tables to `group`. Returns the exit status."""
    if launch.only_asks:
        return run(request, launch)
    chosen = [scan for scan in request.scans if scan.name in request.selected]
    launch.warm_up()
    graph, subjects = read_graph(request.config), {scan.subject for scan in chosen}
    # Calls may share a person's sessions out between them, unless the person has jobs.
    has_people = graph.person_jobs(chosen[:1] * 2)
    theirs = [scan for scan in request.scans if scan.subject in subjects] if has_people else chosen
    names = {scan.name for scan in theirs}
    layout = Layout(request.layout.out, call=min(names))
    own = replace(request, scans=theirs, layout=layout, config=_unselected(request.config))
    with lock(layout, names):
        batch = layout.own("batch.json")  # it exists while this call relies on the atlas
        batch.unlink(missing_ok=True)
        cancel_orphans(layout)
        plan = own.plan(launch.intent.forces, graph)
        try:
            with take_turn(layout):
                if can_run := _begin(plan, request):
                    write_bytes(batch, b"")
            if can_run:
                run_batches(plan, launch.local_flags, bool(launch.passed_on), shares_atlas=True)
        finally:
            batch.unlink(missing_ok=True)
        next_step = "Run the level `group` for the tables and report."
        return tell(
            plan.manifest.outcomes(layout, chosen), own.config["methods"], layout, next_step
        )


def group(request: Request, launch: Launch) -> int:
    """Write the tables and the report from the results that are current, and process nothing."""
    if launch.only_asks:
        say("cohort.tsv and report.html would be written.")
        return 0
    scans = [scan for scan in request.scans if scan.name in request.selected]
    with lock(request.layout):
        cancel_orphans(request.layout)
        config = _unselected(request.config)
        plan = replace(request, scans=scans, selected=set(), config=config).plan()
        say(*notices(plan, [], plan.layout.earlier_config))
        begin_run(plan, [])
        return summarize(request.layout)


def last_settings(out: Path) -> Config:
    """Those of the folder's last call, which `group` need not be told again."""
    if not (layout := Layout(out.resolve())).manifest.exists():
        raise UsageError(f"{out}: holds no results. Run the level `participant` first.")
    return _unselected(Manifest.load(layout).config)


def _begin(plan: Plan, request: Request) -> bool:
    """Writes what the calls share. Returns whether there is anything to run."""
    plan.check_study()  # another call may have made the atlas since
    if plan.to_do and plan.study.stale:
        calls = (min(names) for names in claims(plan.layout) if names)
        if any(Layout(plan.layout.out, call).own("batch.json").exists() for call in calls):
            raise UsageError(
                f"{plan.layout.out}: another call is at work here with another atlas. "
                "Give all calls the same settings, or wait for it."
            )
    say(*notices(plan, plan.to_do, plan.layout.earlier_config), *explain(plan))
    keys, jobs = plan.earlier.keys | plan.manifest.keys, plan.earlier.jobs | plan.manifest.jobs
    begin_run(plan, plan.to_do, Manifest(request.scans, plan.config, keys, jobs))
    return bool(plan.runnable) and make_atlas(plan)


def _unselected(config: Config) -> Config:
    return config | {"select": default_config()["select"]}
