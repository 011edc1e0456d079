"""What an output folder holds now, judged against the plan of its last run."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from tissueflow._cohort.outcome import ScanOutcome
from tissueflow._errors import UsageError
from tissueflow._files.store import read_json, write_json
from tissueflow._study.config import Config
from tissueflow._study.scan import Scan
from tissueflow._workflow.folder.layout import PUBLISH, Layout, WorkFolder, person_of

Record = dict[str, Any]
Stage = Literal["waiting", "started", "done", "failed"]


@dataclass
class Manifest:
    """What the last run planned. A unit that was never tried has no key."""

    scans: list[Scan]
    config: Config
    keys: dict[str, str] = field(default_factory=dict)
    jobs: dict[str, str] = field(default_factory=dict)  # by unit, their names between spaces

    def save(self, layout: Layout) -> None:
        write_json(layout.manifest, vars(self) | {"scans": [*map(scan_as_json, self.scans)]})

    @classmethod
    def load(cls, layout: Layout) -> "Manifest":
        if (saved := read_json(layout.manifest)) is None:
            raise UsageError(
                f"{layout.out}: no run has started here. Give the OUT of `tissueflow run`."
            )
        return cls(**saved | {"scans": [*map(scan_from_json, saved["scans"])]})

    def result(self, layout: Layout, unit: str) -> Record | None:
        """The unit's provenance, if its results are those planned and are all there.

        It may list more, from a feature that is now off. Those jobs are left out.
        """
        if unit not in self.keys or not (record := read_json(layout.provenance(unit))):
            return None
        made = record.get("jobs", {})
        planned = self.jobs[unit].split() if unit in self.jobs else made
        made = {name: made[name] for name in planned if name in made}
        last = made.get(PUBLISH, {})
        keys = {name: job["key"] for name, job in made.items() if name != PUBLISH}
        if self.keys[unit] not in (last.get("key"), digest(last.get("basis"), keys)):
            return None
        is_whole = all((layout.out / name).exists() for name in record["files"])
        return record | {"jobs": made} if is_whole else None

    def failure(self, layout: Layout, unit: str) -> Record | None:
        """One under other inputs or settings says nothing of the present ones."""
        failure = read_json(layout.folder(unit).failure)
        return failure if failure and failure["key"] == self.keys.get(unit) else None

    def outcomes(self, layout: Layout, scans: Iterable[Scan] | None = None) -> list[ScanOutcome]:
        @cache
        def person(unit: str) -> Record | None:
            if record := self.result(layout, unit):
                return record
            failure = self.failure(layout, unit) if unit in self.keys else None
            empty: Record = {"jobs": {}, "scans": [], "left_out": {}}
            return failure and empty | {"failure": failure["reason"], "log": failure["log"]}

        def outcome(scan: Scan) -> ScanOutcome:
            own = person(person_of(scan.name))
            if record := self.result(layout, scan.name):
                return ScanOutcome(scan, "done", record, person=own)
            if failed := self.failure(layout, scan.name):
                return ScanOutcome(
                    scan, "failed", None, failed["reason"], failed["log"], person=own
                )
            return ScanOutcome(scan, "pending", None, person=own)

        return [*map(outcome, self.scans if scans is None else scans)]

    def has_its_tables(self, layout: Layout) -> bool:
        """Whether cohort.tsv was written for this very study, and after its last rating."""
        table = layout.out / "cohort.tsv"
        if not (table.exists() and layout.manifest.exists() and self.load(layout) == self):
            return False
        sources = [layout.manifest, *layout.out.glob("ratings*.tsv")]
        return all(path.stat().st_mtime <= table.stat().st_mtime for path in sources)


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def scan_as_json(scan: Scan) -> Record:
    return vars(scan) | {"files": {role: str(path) for role, path in scan.files.items()}}


def scan_from_json(row: Record) -> Scan:
    files = {role: Path(path) for role, path in row["files"].items()}
    return Scan(**row | {"files": files, "entities": tuple(map(tuple, row["entities"]))})


def write_failure(
    folder: WorkFolder, key: str, reason: str, log: Path, may_pass: bool = False
) -> None:
    """Apart from a job's outputs, which Snakemake deletes. If it `may_pass`, a retry can work."""
    failure = {"key": key, "reason": " ".join(reason.split()), "may_pass": may_pass}
    write_json(folder.failure, failure | {"log": os.path.relpath(log, folder.work.parent)})


def stage_of(folder: WorkFolder, retrying: bool = False) -> Stage:
    """A quick look at a unit of the run that is going on."""
    with suppress(OSError):  # NFS answers ESTALE for what another host has just deleted
        if failure := read_json(folder.failure):
            return "started" if retrying and failure.get("may_pass") else "failed"
        if not folder.plan.exists():  # its intermediates were dropped
            return "done"
        if not folder.started.exists():
            return "waiting"
    return "done" if os.path.exists(folder.record(PUBLISH)) else "started"
