"""A plan in a few lines."""

import json
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from tissueflow import __version__
from tissueflow._study.text import grouped, some
from tissueflow._workflow.folder.layout import PEOPLE, PUBLISH
from tissueflow._workflow.plan.planner import Plan, Unit

_MOST_LINES = 8


def explain(plan: Plan) -> Iterator[str]:
    alike = defaultdict(list)
    for unit in plan.runnable:
        alike[bool(unit.members), _what_and_why(unit)].append(unit)
    yield f"{counted(plan.to_do)} to process, {plan.current} up to date."
    groups = sorted(alike.items(), key=lambda group: -len(group[1]))
    for (_, text), units in groups[:_MOST_LINES]:
        yield f"  {counted(units)} ({some([u.name.removeprefix(PEOPLE) for u in units])}): {text}"
    if rest := [unit for _, units in groups[_MOST_LINES:] for unit in units]:
        yield f"  {counted(rest)} for other reasons"
    doomed = (f"{unit.name} will fail: {unit.problem}" for unit in plan.to_do if unit.problem)
    yield from (f"  {line}" for line in grouped(doomed)[:_MOST_LINES])


def notices(plan: Plan, units: list[Unit], kept_in: Path) -> Iterator[str]:
    """What differs from the folder's last run, whose settings are `kept_in` that file."""
    if changed := plan.changed_settings:
        each = (
            f"{n} is {json.dumps(now)}, not {json.dumps(then)}"
            for n, (then, now) in changed.items()
        )
        yield (
            f"Settings differ from this folder's: {'; '.join(each)}. "
            f"To keep the folder's, run with --config {shlex.quote(str(kept_in))}"
        )
    upgraded = Counter(u.made_by for u in units if u.made_by and not (u.problem or u.members))
    for version, count in upgraded.items():
        yield (
            f"Upgrade: {_scans(count)} finished by tissueflow {version} will be recomputed by "
            f"tissueflow {__version__}, whose code differs. To keep the old results, give a new "
            "output folder."
        )


def counted(units: list[Unit]) -> str:
    people = sum(bool(unit.members) for unit in units)
    words = [_scans(len(units) - people)] if people < len(units) or not units else []
    return " and ".join(
        words + [f"{people} {'person' if people == 1 else 'people'}"] * bool(people)
    )


def _what_and_why(unit: Unit) -> str:
    if not unit.stale:
        return "forced"
    reasons = "; ".join(dict.fromkeys(filter(None, unit.stale.values())))
    jobs = [name for name in unit.stale if name != PUBLISH] or [PUBLISH]
    is_whole = len(unit.stale) == len(unit.steps)
    return f"{'all stages' if is_whole else ', '.join(jobs)} ({reasons})"


def _scans(count: int) -> str:
    return f"{count} scan{'' if count == 1 else 's'}"
