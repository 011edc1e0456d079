"""What SLURM says of a run's jobs. Silence is never taken for an answer."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from tqdm import tqdm

from tissueflow._study.text import some

ANSWER_WITHIN_S = 60
FORGOTTEN = "UNKNOWN"  # it has left the queue, and nothing recorded how
_ENDS = {
    *("COMPLETED", "FAILED", "OUT_OF_MEMORY", "TIMEOUT", "DEADLINE", "NODE_FAIL", "BOOT_FAIL"),
    *("CANCELLED", "PREEMPTED", FORGOTTEN),
}
_ABOVE_A_LIMIT = r"Partition(Time|Node)Limit|MaxMemPerLimit|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?$"
_REMEDIES = {  # by why a job waits; the first that matches
    r"(None|Priority|Resources|BeginTime|Prolog|Cleaning)?$|Nodes required": "",
    r"JobHeldUser|JobHoldMaxRequeue": "Release it with `scontrol release ID`.",
    r".*[Hh](eld|old|OLD)": "Ask the cluster's administrators to release it.",
    r"Invalid|.*NotAllowed|.*Min|Partition|BadConstraints|MaxMem|.*Per(Job|Node)": (
        "That may never clear. If so, press Ctrl-C, and choose another account, partition or QOS."
    ),
    r"": "It starts when that clears. If it does not, ask the cluster's administrators.",
}
# Those of a job that the run itself is in would pass on to its own jobs. The rest are filters.
_NOT_INHERITED = ("SLURM_", "SQUEUE_", "SACCT_", "SCANCEL_", "SINFO_")
_NAME_THE_CLUSTER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")


@dataclass(frozen=True)
class JobState:
    name: str
    seconds_run: int = 0
    reason: str = ""  # why it is pending
    partitions: str = ""

    @property
    def has_ended(self) -> bool:
        return self.name in _ENDS

    @property
    def never_starts(self) -> bool:
        """It asks for more than one job may have. Of several partitions, just one may say so."""
        is_above = self.name == "PENDING" and re.match(_ABOVE_A_LIMIT, self.reason)
        return bool(is_above) and "," not in self.partitions

    @property
    def failed_to_launch(self) -> bool:
        """A node's prolog failed, for which SLURM holds the job."""
        return not self.has_ended and bool(re.search("requeued.(in.)?held", self.reason))


class Queue:
    """The user's jobs of one name on one cluster; "" is the cluster that this host belongs to."""

    def __init__(self, name: str, cluster: str = "", prefers_sacct: bool = False) -> None:
        self._name, self._cluster, self._prefers_sacct = name, cluster, prefers_sacct
        self._seen: set[str] = set()

    def states(self, jobs: Collection[str]) -> dict[str, JobState]:
        """Jobs of which nothing is sure are left out."""
        states = self._accounted(jobs) if self._prefers_sacct else {}
        # Only the controller knows why a job waits, and that a preempted one is back in the queue.
        if not all(job in states and states[job].name == "RUNNING" for job in jobs):
            listed = self.listed()
            if unlisted := [job for job in jobs if job not in states | (listed or {})]:
                states |= self._accounted(unlisted)
            if listed is not None:
                states = dict.fromkeys(self._seen, JobState(FORGOTTEN)) | states | listed
        states = {job: states[job] for job in jobs if job in states}
        self._seen = (self._seen & set(jobs)) | states.keys()
        return states

    def listed(self, within_s: float = ANSWER_WITHIN_S) -> dict[str, JobState] | None:
        """In hidden partitions too. With no name, all of the user's. None if there is no answer."""
        which = ["--all", f"--user={os.getuid()}", "--states=all"]
        which += [f"--name={self._name}"] if self._name else []
        table = "--noheader", "--format=%i|%T|%M|%r|%P"
        text = ask("squeue", *table, *which, cluster=self._cluster, within_s=within_s)
        return None if text is None else _parse(text)

    def cancel(self, *jobs: str, within_s: float = ANSWER_WITHIN_S) -> None:
        """With no id, all of this name, listed or not."""
        ask("scancel", *jobs or [f"--name={self._name}"], cluster=self._cluster, within_s=within_s)

    def _accounted(self, jobs: Collection[str]) -> dict[str, JobState]:
        table = ("--noheader", "--parsable2", "--allocations", "--format=JobIDRaw,State,Elapsed")
        return _parse(ask("sacct", *table, f"--jobs={','.join(jobs)}", cluster=self._cluster) or "")


def waits(states: dict[str, JobState], only_odd: bool = False) -> Iterator[str]:
    """A line for each reason for which jobs wait, with the remedy. Their turn needs none."""
    alike = defaultdict(list)
    for job, state in states.items():
        if state.name.endswith(("HOLD", "SUSPENDED", "STOPPED", "SPECIAL_EXIT", "PENDING")):
            alike[state.reason if state.name == "PENDING" else state.name].append(job)
    for reason, jobs in alike.items():
        remedy = next(text for pattern, text in _REMEDIES.items() if re.match(pattern, reason))
        if remedy or not only_odd:
            remedy = remedy.replace("ID", ",".join(jobs)) or "It waits for its turn."
            yield f"SLURM job {some(jobs)} is waiting: {reason or 'no reason given'}. {remedy}"


def ask(
    program: str, *arguments: str, cluster: str = "", within_s: float = ANSWER_WITHIN_S
) -> str | None:
    """What the command printed; None if it failed, which says nothing about any job."""
    command = [program, *([f"--clusters={cluster}"] if cluster else []), *arguments]
    try:
        options = {"stderr": subprocess.DEVNULL, "timeout": within_s, "env": environment()}
        return subprocess.check_output(command, **options).decode(errors="replace")  # type: ignore
    except (OSError, subprocess.SubprocessError):
        return None


def environment() -> dict[str, str]:
    kept = (n for n in os.environ if n in _NAME_THE_CLUSTER or not n.startswith(_NOT_INHERITED))
    return {name: os.environ[name] for name in kept}


def seconds(duration: str) -> int | None:
    """SLURM's `[[days-]hours:]minutes:seconds`; None for `UNLIMITED` and the like."""
    days, _, clock = duration.rpartition("-")
    parts = [*reversed(clock.split(":"))]
    if not all(part.isdecimal() for part in (*parts, days or "0")):
        return None
    return 86400 * int(days or 0) + sum(int(part) * 60**place for place, part in enumerate(parts))


def note(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _parse(table: str) -> dict[str, JobState]:
    states = {}
    for row in table.splitlines():
        job, state, elapsed, reason, partitions, *_ = *map(str.strip, row.split("|")), *[""] * 4
        if state:  # sacct has "CANCELLED by 1000"
            states[job] = JobState(state.split()[0], seconds(elapsed) or 0, reason, partitions)
    return states
