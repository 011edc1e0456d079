"""Each later scan of a person, paired with its baseline."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tissueflow._cohort.table import Row
from tissueflow._study.people import by_person, protocol_changes

SAME_VOXELS = 0.05
SCANNER_DRIFT_PCT = 3.0  # of volume; a scanner's calibration seldom moves more


@dataclass(frozen=True)
class Visit:
    """A scan's row of cohort.tsv, with what the jobs of its person found of it."""

    row: Row

    @property
    def name(self) -> str:
        return self.row.outcome.scan.name

    @property
    def person(self) -> dict[str, Any]:
        return self.row.outcome.person or {}

    def job(self, name: str) -> dict[str, Any]:
        return self.person.get("jobs", {}).get(name, {}).get("measures") or {}

    def found_by(self, job: str) -> dict[str, Any]:
        return self.job(job).get("scans", {}).get(self.name, {}) if self.row.has_result else {}

    @property
    def obstacle(self) -> tuple[str, str] | None:
        """A status and its reason, if it cannot serve as a baseline."""
        if not self.row.has_result:
            return "failed", f"{self.name} failed: {self.row.cells['reason']}"
        if self.row.cells.get("rating") == "reject":
            return "rejected", f"{self.name} is rejected"
        if self.found_by("person_template").get("same_head") is False:
            flags = self.job("person_template")["flags"]
            return "flagged", next(flag for flag in flags if flag.startswith(f"{self.name} "))
        if not self.found_by("change"):
            why = self.person.get("left_out", {}).get(self.name) or self.person.get("failure")
            return "failed", why or "the person's scans are not yet compared: run them all"
        return None


@dataclass(frozen=True)
class Pair:
    earlier: list[Visit]  # by time
    later: Visit

    @property
    def baseline(self) -> Visit | None:
        """The first scan that has a result, shows this head and is not rejected."""
        return next((visit for visit in self.earlier if not visit.obstacle), None)

    @property
    def years(self) -> float | None:
        first = self.baseline or self.earlier[0]
        then, now = (visit.row.outcome.scan.years for visit in (first, self.later))
        return None if then is None or now is None else now - then

    def percent(self, kind: str, *regions: str) -> float | None:
        """The change in the sum of those regions; None if either scan lacks one."""
        if not self.baseline:
            return None
        both = [[_size(v, kind, name) for name in regions] for v in (self.baseline, self.later)]
        then, now = np.array(both, float).sum(1)
        return float(100 * (now / then - 1)) if then > 0 and now > 0 else None

    @property
    def skull_change_pct(self) -> float | None:
        if not (self.baseline and self.later.found_by("change")):
            return None
        then, now = (v.found_by("person_template")["scale"] for v in (self.baseline, self.later))
        return 100 * (now / then - 1) if self.later.job("person_template")["by_skull"] else None

    @property
    def verdict(self) -> tuple[str, str]:
        """The status, and its reason."""
        if not self.baseline and self.later.row.has_result:
            obstacles = [visit.obstacle for visit in self.earlier if visit.obstacle]
            status = "flagged" if any(kind == "flagged" for kind, _ in obstacles) else "failed"
            reasons = "; ".join(dict.fromkeys(reason for _, reason in obstacles))
            return status, f"no earlier scan to compare with: {reasons}"
        if obstacle := self.later.obstacle:
            return obstacle
        doubts = [
            f"{visit.name}: {visit.row.cells['reason']}"
            for visit in (self.baseline, self.later)
            if visit and not visit.row.is_trusted
        ]
        return "flagged" if doubts else "ok", "; ".join(doubts)

    @property
    def warnings(self) -> Iterator[str]:
        if not (self.baseline and self.later.found_by("change")):
            return
        outcomes = [visit.row.outcome for visit in (self.baseline, self.later)]
        changes = protocol_changes(*(outcome.scan for outcome in outcomes))
        then, now = (outcome.measures("conform").get("spacing") for outcome in outcomes)
        if then and now and not np.allclose(then, now, rtol=SAME_VOXELS):
            sides = (" x ".join(f"{side:.2g}" for side in each) for each in (then, now))
            changes.append(f"voxels: {' to '.join(sides)} mm")
        if changes:
            yield f"the scanner or protocol changed ({', '.join(changes)})"
        if abs(skull := self.skull_change_pct or 0) > SCANNER_DRIFT_PCT:
            yield (
                f"the skull's volume differs by {skull:+.1f}%, which was taken for the scanner's "
                "error: for a growing child, set `longitudinal.skull_scale: false`"
            )
        if self.baseline.name != (first := self.later.job("change")["baseline"]):
            yield f"the maps still compare with {first}: take that scan out of the study"


def people(rows: list[Row]) -> Iterator[list[Visit]]:
    """The visits of each person who has several, by time."""
    by_name = {row.outcome.scan.name: row for row in rows}
    for scans in by_person(row.outcome.scan for row in rows).values():
        if len(scans) > 1:
            yield [Visit(by_name[scan.name]) for scan in scans]


def pairs(visits: list[Visit]) -> list[Pair]:
    return [Pair(visits[:index], visits[index]) for index in range(1, len(visits))]


def _size(visit: Visit, kind: str, region: str) -> float | None:
    """None also where the scan's own anatomy has none, as when its voxels are too coarse."""
    outcome = visit.row.outcome
    if kind == "relative_thickness":
        own = outcome.measures("thickness").get("thickness_mm")
    else:
        own = (
            outcome.measures("parcellate").get("by_region", {}).get("volume_ml", {}).get(region, 0)
        )
    return None if own is None else visit.found_by("change").get(kind, {}).get(region)
