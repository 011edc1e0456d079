"""What became of one scan."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from tissueflow._methods import METHODS
from tissueflow._study.scan import Scan


@dataclass(frozen=True)
class ScanOutcome:
    scan: Scan
    state: Literal["done", "failed", "pending"]
    record: dict[str, Any] | None  # the scan's published JSON
    reason: str = ""  # why it failed
    log: str = ""  # relative to the output folder
    sheet_warnings: tuple[str, ...] = ()  # about its covariates
    person: dict[str, Any] | None = None  # the record of the jobs over its person's scans

    @property
    def jobs(self) -> dict[str, Any]:
        """The record's jobs by name; none unless done, so an old result never passes as current."""
        return self.record["jobs"] if self.record and self.state == "done" else {}

    def measures(self, job: str) -> dict[str, Any]:
        """What a job reported; empty if it did not run."""
        return self.jobs.get(job, {}).get("measures") or {}

    def failure_of(self, method: str) -> str:
        """Why a method has no result, in a scan that has one from another."""
        job = self.jobs.get(f"export-{method}", {})
        return f"{job['failed_in']}: {job['failure']}" if "failure" in job else ""

    def log_of(self, method: str) -> str:
        failed_in = self.jobs.get(f"export-{method}", {}).get("failed_in")
        return f"work/{self.scan.name}/logs/{failed_in}.log" if failed_in else self.log

    def jobs_behind(self, method: str) -> list[str]:
        """The jobs that bear on a method's row: all but the other methods' own."""
        others = set(METHODS) - {method}
        return [job for job in self.jobs if job.rpartition("-")[2] not in others]

    @property
    def warnings(self) -> list[str]:
        return [*self.said("warnings", self.jobs), *self.sheet_warnings]

    @property
    def flags(self) -> list[str]:
        return self.said("flags", self.jobs)

    def said(self, kind: str, jobs: Iterable[str]) -> list[str]:
        found = (text for job in jobs for text in self.measures(job).get(kind, ()))
        return list(dict.fromkeys(found))
