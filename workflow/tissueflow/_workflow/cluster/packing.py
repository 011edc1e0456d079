"""What a scan takes of a node, and packs of scans that are worth the scheduler's while."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from tissueflow._study.config import Config
from tissueflow._study.scan import OTHER_CONTRASTS, Scan
from tissueflow._workflow.plan.planner import Unit

_BASE_MB = 900  # the atlas, the libraries, and the Snakemake processes around a stage
_MB_PER_MEGAVOXEL = 110
_MB_PER_MEGAVOXEL_AND_CONTRAST = 30
_USUAL_SHARE = 0.4  # a rule states its cost for a hard scan
_SECONDS_TO_START_A_STAGE = 0.3
_FEWEST_JOBS = 8  # a small study spreads over this many, however short they are
_SHORTEST_S = 120  # beyond those, it takes no more jobs than it can fill for this long
_SLOW_NODE_FACTOR = 3  # how much slower than the benchmark's machine a node may be
_START_UP_MINUTES = 5  # on a busy file system, loading the libraries can take minutes
_SCANS_TO_LEARN_FROM = 5


@dataclass(frozen=True)
class Task:
    """A scan or a person to process, and what that should take."""

    name: str
    seconds: float
    mem_mb: int
    attempt: int = 1
    ends: tuple[str, ...] = ()  # of its earlier attempts
    person: str = ""  # the same for those that should travel together
    after: frozenset[str] = frozenset()  # a person's scans


def memory_mb(voxels: int, scans: list[Scan], cluster: Config) -> int:
    per_megavoxel = _MB_PER_MEGAVOXEL + _MB_PER_MEGAVOXEL_AND_CONTRAST * max(map(_contrasts, scans))
    return cluster["memory_mb"] or round(_BASE_MB + per_megavoxel * voxels / 1e6)


def stage_minutes(seconds_per_megavoxel: float, voxels: int, scans: list[Scan]) -> int:
    """A time limit for one rule, which has no others to even out a hard scan."""
    seconds = seconds_per_megavoxel * sum(map(_contrasts, scans)) * voxels / 1e6
    return max(1, math.ceil(2 * _SLOW_NODE_FACTOR * seconds / 60))


def task_of(unit: Unit, cluster: Config, is_forced: bool) -> Task:
    jobs = [step.job for name, step in unit.steps.items() if is_forced or name in unit.stale]
    rate = len(unit.scans) * sum(job.seconds_per_megavoxel for job in jobs)
    seconds = _USUAL_SHARE * rate * unit.voxels / 1e6 + _SECONDS_TO_START_A_STAGE * (len(jobs) or 1)
    mem_mb, after = memory_mb(unit.voxels, unit.scans, cluster), {m.name for m in unit.members}
    return Task(unit.name, seconds, mem_mb, person=unit.person or unit.name, after=frozenset(after))


def _contrasts(scan: Scan) -> int:
    return 1 + sum(contrast in scan.files for contrast in OTHER_CONTRASTS)


class Packer:
    """Hands out packs one at a time, so that later ones fit the pace that earlier ones showed."""

    def __init__(self, tasks: Iterable[Task], job_s: float, most_jobs: int, most_scans: int):
        # Large scans go together, so that small ones do not reserve their memory.
        tasks = list(tasks)
        largest = {t.person or t.name: t.mem_mb for t in sorted(tasks, key=lambda t: t.mem_mb)}
        self._waiting = deque(sorted(tasks, key=lambda task: -largest[task.person or task.name]))
        self._unsettled, self._too_early = {task.name for task in tasks}, list[Task]()
        self._job_s, self._most_scans = job_s, most_scans
        total = sum(task.seconds for task in tasks)
        self._share_s = max(total / most_jobs, min(_SHORTEST_S, total / _FEWEST_JOBS))
        self._estimated_s = self._measured_s = 0.0

    def __len__(self) -> int:
        return len(self._waiting) + len(self._too_early)

    def take(self) -> list[Task]:
        """It is empty if all that are left are people whose scans are still in other jobs."""
        ready = [task for task in self._too_early if not task.after & self._unsettled]
        self._too_early = [task for task in self._too_early if task not in ready]
        self._waiting.extendleft(ready)
        pack: list[Task] = []
        while self._waiting and (not pack or self._has_room(pack, self._waiting[0])):
            task = self._waiting.popleft()
            elsewhere = task.after and (task.after & self._unsettled) - {t.name for t in pack}
            (self._too_early if elsewhere else pack).append(task)
        return pack

    def _has_room(self, pack: list[Task], task: Task) -> bool:
        if task.attempt != pack[0].attempt:
            return False
        longest_s = self._job_s / self._pace
        if task.person and task.person == pack[-1].person:
            return (
                task.seconds + sum(t.seconds for t in pack if t.person == task.person) < longest_s
            )
        is_full = sum(t.seconds for t in pack) >= min(longest_s, self._share_s) - 1e-6
        return not is_full and len(pack) < self._most_scans

    def settle(self, tasks: list[Task]) -> None:
        """Their job has ended."""
        self._unsettled -= {task.name for task in tasks}

    def put_back(self, tasks: list[Task]) -> None:
        self._waiting.extendleft(reversed(tasks))
        self._unsettled |= {task.name for task in tasks}

    def fit_into(self, minutes: float) -> None:
        """From now on, jobs may run no longer than this."""
        self._job_s = min(self._job_s, 60 * minutes / _SLOW_NODE_FACTOR)

    def learn(self, finished: list[Task], seconds_run: float) -> None:
        if len(finished) >= _SCANS_TO_LEARN_FROM and seconds_run:
            self._estimated_s += sum(task.seconds for task in finished)
            self._measured_s += seconds_run

    def minutes(self, pack: list[Task]) -> int:
        """The time limit of a first attempt."""
        expected_s = self._pace * sum(task.seconds for task in pack)
        return _START_UP_MINUTES + math.ceil(_SLOW_NODE_FACTOR * expected_s / 60)

    @property
    def _pace(self) -> float:
        return self._measured_s / self._estimated_s if self._estimated_s else 1.0
