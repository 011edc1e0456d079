"""Size and submit a job. By default SLURM accepts one above a limit, and never starts it."""

import math
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from tissueflow._errors import TissueflowError
from tissueflow._workflow.cluster.queue import ANSWER_WITHIN_S, Queue, ask, environment, seconds
from tissueflow._workflow.snakemake.site import Site

_BUSY = r"(?i)timed out|Unable to contact|temporarily (unavailable|unable)|try again"
# Not every SLURM names the policy that a job broke.
_MAY_BE_A_FULL_QUEUE = r"(Max|Grp)Submit|^(?!.*\b(QOS|Assoc)[A-Z]).*violates accounting/QOS policy"


class Refusal(TissueflowError):
    """In SLURM's own words."""

    will_pass = False


@dataclass(frozen=True)
class Size:
    mem_mb: int
    minutes: int

    def __str__(self) -> str:
        return f"{self.mem_mb} MB and {self.minutes} min"


class Sbatch:
    def __init__(self, site: Site, name: str, workdir: Path, logs: Path) -> None:
        self._site, self._name, self._workdir, self.logs = site, name, workdir, logs
        given = site.resources()
        self.cluster = str(given.cluster or given.clusters or given.slurm_cluster or "")
        self.partition = str(given.slurm_partition or os.environ.get("SBATCH_PARTITION", ""))
        self.most_mb = self.most_minutes = math.inf  # that a job may have

    def learn_limits(self) -> None:
        """A job for `a,b` starts in either, so the wider limit counts."""
        if self._site.partitions and not self.partition:  # from a table, the plugin picks what fits
            return
        shown = ask("scontrol", "--all", "--oneliner", "show", "partition", cluster=self.cluster)
        rows = [dict(re.findall(r"(\w+)=(\S+)", line)) for line in (shown or "").splitlines()]
        known = {row.get("PartitionName", ""): row for row in rows}
        defaults = (name for name, row in known.items() if row.get("Default") == "YES")
        self.partition, megabytes, minutes = self.partition or next(defaults, ""), [], []
        for name in self.partition.split(","):
            row = known.get(name, {})
            # Some sites deny `sinfo`. A node that is not scheduled by memory may declare 1 MB.
            nodes = row and ask("sinfo", "-ahe", "-p", name, "--format=%m", cluster=self.cluster)
            largest = max(map(int, re.findall(r"^\d+", nodes or "", re.M)), default=0)
            allowed = int(re.sub(r"\D", "", row.get("MaxMemPerNode", "")) or 0)
            megabytes.append(min((mb for mb in (largest, allowed) if mb > 1), default=math.inf))
            minutes.append((seconds(row.get("MaxTime", "")) or math.inf) / 60)
        self.most_mb, self.most_minutes = max(megabytes), max(minutes)

    def size(self, mem_mb: float, minutes: float, attempt: int) -> Size:
        """Ours grows with each attempt, up to the limits. What the user set is never cut."""
        first, given = self._site.resources(), self._site.resources(attempt)
        floor = first.cpus_per_task * (first.mem_mb_per_cpu or 0)
        mem_mb = int(min(attempt * max(mem_mb, floor), self.most_mb))
        minutes = max(1, int(min(attempt * minutes, self.most_minutes)))
        return Size(max(mem_mb, given.mem_mb or 0), max(minutes, given.runtime or 0))

    def rehearse(self, size: Size) -> None:
        """Raises the `Refusal` that a submission would meet."""
        try:
            self._call(size, 1, "--test-only", "true", Path(os.devnull))
        except Refusal as refusal:
            if "not available" not in str(refusal):
                raise
            # A test also says that while nodes are drained, when a real job would wait for them.
            job, cluster = _job_in(self._call(size, 1, "--hold", "true", Path(os.devnull)))
            Queue(self._name, cluster).cancel(job)

    def submit(self, size: Size, attempt: int, command: str) -> tuple[str, str]:
        """The job's id, and its cluster if that is another."""
        pattern = Path(str(self.logs).replace("%", "%%"), "%j.log")
        return _job_in(self._call(size, attempt, "", command, pattern))

    def _call(self, size: Size, attempt: int, flag: str, command: str, log: Path) -> str:
        names = {"run_uuid": self._name, "slurm_logfile": log, "workdir": self._workdir}
        call = f"exec {self._site.sbatch(size.mem_mb, size.minutes, attempt, **names)} {flag}"
        script = "\n".join(["#!/bin/sh", self._site.options.precommand or "", command, ""])
        for _ in range(2):  # the jobs that filled the queue may have ended in between
            worked, said = _run(f"{call} /dev/stdin", script)
            if worked:
                return said
            refusal, may_be_full = Refusal(said), re.search(_MAY_BE_A_FULL_QUEUE, said)
            refusal.will_pass = bool(re.search(_BUSY, said) or (may_be_full and self._has_jobs()))
            if refusal.will_pass or not may_be_full:
                raise refusal
        raise Refusal(
            f"{said}. You have no job in the queue, so the account may be missing or spent"
        )

    def _has_jobs(self) -> bool:
        """Some sites answer a missing account with a submit limit too."""
        listed = Queue("", self.cluster).listed()
        active = {job for job, state in (listed or {}).items() if not state.has_ended}
        return listed is None or bool(active - {os.environ.get("SLURM_JOB_ID")})


def _run(call: str, script: str) -> tuple[bool, str]:
    options = {"input": os.fsencode(script), "timeout": 5 * ANSWER_WITHIN_S, "env": environment()}
    try:
        done = subprocess.run(call, shell=True, capture_output=True, **options)  # type: ignore
    except subprocess.TimeoutExpired:
        return False, "sbatch timed out"
    if not done.returncode:
        return True, os.fsdecode(done.stdout)
    lines = os.fsdecode(done.stderr or done.stdout).replace("sbatch: error: ", "").splitlines()
    return False, "; ".join(filter(None, map(str.strip, lines))).rstrip(".")


def _job_in(said: str) -> tuple[str, str]:
    """A site's wrapper may print more than --parsable does."""
    pattern = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$"
    if not (found := re.findall(pattern, said, re.M)):
        raise Refusal(f"sbatch named no job: {' '.join(said.split())}")
    return found[-1]
