"""End a run: account for every scan, and write the cohort outputs. It is the rule `cohort`."""

import shutil
import sys
from collections import Counter
from pathlib import Path

from tissueflow._cohort.outcome import ScanOutcome
from tissueflow._study.text import grouped, some
from tissueflow._workflow.folder.intermediates import drop_intermediates
from tissueflow._workflow.folder.layout import STUDY, Layout, person_of
from tissueflow._workflow.folder.state import Manifest, write_failure
from tissueflow._workflow.plan.planner import Plan, Unit

_MOST_LISTED = 10
_CUT_SHORT = (
    "its job ended without a result: cancelled, killed, out of memory, time or disk space, or "
    "never started. Run the same command again."
)


def mark_unfinished(plan: Plan, attempted: list[Unit], log: Path) -> None:
    """A job that is killed cannot say so itself."""
    layout, manifest, reason = plan.layout, plan.manifest, _CUT_SHORT
    if of_all := manifest.failure(layout, STUDY):
        reason, log = of_all["reason"], layout.out / of_all["log"]
    for unit in attempted:
        if not (manifest.result(layout, unit.name) or manifest.failure(layout, unit.name)):
            write_failure(layout.folder(unit.name), unit.key, reason, log)


def summarize(layout: Layout) -> int:
    """Returns the exit status."""
    from tissueflow._cohort.write import write_cohort  # slow, and of no use to a cluster job

    manifest = Manifest.load(layout)
    results, config = manifest.outcomes(layout), manifest.config
    if not config.get("keep_intermediates", True):  # also of earlier runs
        shutil.rmtree(layout.work / "tidied", ignore_errors=True)
        for result in (result for result in results if result.state == "done"):
            person = person_of(result.scan.name)
            drop_intermediates(layout, person if person in manifest.keys else result.scan.name)
    say(*write_cohort(layout.out, results, config))
    return tell(results, config["methods"], layout, f"Open {layout.out / 'report.html'}")


def tell(results: list[ScanOutcome], methods: list[str], layout: Layout, next_step: str) -> int:
    """Print what became of the scans, and return the exit status."""
    people = {f"sub-{r.scan.subject}": r.person for r in results if r.person}
    for kind, word in ("warnings", "warning"), ("flags", "flagged"):
        lines = [f"{r.scan.name} {word}: {text}" for r in results for text in getattr(r, kind)]
        for name, person in people.items():
            texts = (
                text for job in person["jobs"].values() for text in job["measures"].get(kind, ())
            )
            lines += [f"{name} {word}: {text}" for text in dict.fromkeys(texts)]
        _list_some(lines)
    _list_some(failed := failures(results, layout))
    lost = [(r, method) for r in results for method in methods if r.failure_of(method)]
    _list_some([f"{r.scan.name} failed for {method}: {r.failure_of(method)}" for r, method in lost])
    pending = [r.scan.name for r in results if r.state == "pending"]
    cut_short = [name for name in pending if layout.folder(name).started.exists()]
    if pending:
        say(f"Not run: {some(pending)}.")
    if cut_short:
        say(f"Begun, and then stopped or killed: {some(cut_short)}. Run them again.")
    counts = Counter("flagged" if r.flags else r.state for r in results)
    tally = [f"{counts['done']} ok", f"{counts['flagged']} flagged", f"{counts['failed']} failed"]
    tally += [f"{len(pending)} not run"] if pending else []
    tally += [f"{len(lost)} without one of their methods"] if lost else []
    say(f"{', '.join(tally)}. {next_step}")
    return 1 if failed or lost else 0


def failures(results: list[ScanOutcome], layout: Layout) -> list[str]:
    found = {f"{r.scan.name} failed": (r.reason, r.log) for r in results if r.state == "failed"}
    for result in results:
        if (person := result.person) and "failure" in person:
            found[f"sub-{result.scan.subject} failed over time"] = person["failure"], person["log"]
    return [f"{what}: {why} (log: {layout.out / log})" for what, (why, log) in found.items()]


def printable(text: str) -> str:
    """A sheet's text must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line), flush=True)


def _list_some(lines: list[str]) -> None:
    lines = grouped(lines)
    say(*lines[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        say(f"... and {len(lines) - _MOST_LISTED} more, all in the report")


if __name__ == "__main__":
    sys.exit(summarize(Layout(Path(sys.argv[1]).resolve())))
