"""Note which jobs are a run's, so that they can be found even after it was killed.

All of a run's jobs have one name, which is on disk before the first is submitted.
"""

import shutil
import time
from pathlib import Path

from tissueflow._files.store import read_json, write_json
from tissueflow._study.text import some
from tissueflow._workflow.cluster.queue import ANSWER_WITHIN_S, JobState, Queue, note, waits
from tissueflow._workflow.folder.layout import Layout

_RECORD = "run.json"


class Ledger:
    """A folder with that name, and a file for each job that has not ended."""

    def __init__(self, folder: Path) -> None:
        self.name, self.folder = folder.name, folder
        self._record = read_json(folder / _RECORD) or {"name": self.name, "clusters": []}

    def note(self, cluster: str) -> None:
        """Jobs may be on this cluster from now on."""
        if cluster not in self._record["clusters"]:
            self._record["clusters"].append(cluster)
            write_json(self.folder / _RECORD, self._record)

    @property
    def packs(self) -> set[Path]:
        return set(self.folder.glob("*.json")) - {self.folder / _RECORD}

    def active(self, within_s: float = ANSWER_WITHIN_S) -> dict[str, JobState] | None:
        """None if SLURM does not say."""
        found: dict[str, JobState] = {}
        for cluster in self._record["clusters"]:
            if (listed := Queue(self.name, cluster).listed(within_s)) is None:
                return None
            found |= {job: state for job, state in listed.items() if not state.has_ended}
        return found

    def cancel(self, within_s: float) -> None:
        for pack in self.packs:
            pack.unlink(missing_ok=True)  # a job that starts in spite of us finds nothing to do
        deadline = time.monotonic() + within_s
        while (left_s := deadline - time.monotonic()) > 0:
            for cluster in self._record["clusters"]:
                Queue(self.name, cluster).cancel(within_s=left_s)
            if (active := self.active(max(1, deadline - time.monotonic()))) == {}:
                return self.forget()
            if active is None:
                break
            time.sleep(0.5)
        note(
            "warning: SLURM does not confirm that the jobs of a stopped run have ended. "
            f"The next run tries again; or end them with `scancel --name={self.name}`."
        )

    def forget(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def cancel_orphans(layout: Layout) -> None:
    """The caller holds a lock, and a run on a cluster holds the whole folder. So that has ended."""
    for ledger in _ledgers(layout):
        note(f"Cancelling the SLURM jobs of a stopped run, named {ledger.name}.")
        ledger.cancel(2 * ANSWER_WITHIN_S)


def describe_jobs(layout: Layout, is_followed: bool) -> tuple[list[str], set[str]]:
    """Lines on the folder's jobs in the queue, and the units that they may be at work on."""
    lines, units = [], set()
    for ledger in _ledgers(layout):
        if (active := ledger.active(within_s=15)) is None:
            lines.append(f"SLURM does not say whether the jobs named {ledger.name} go on.")
        elif active:
            lines += [f"SLURM jobs for this folder: {some([*active], shown=20)}.", *waits(active)]
            units |= {name for p in ledger.packs for name in (read_json(p) or {}).get("units", ())}
        if active != {} and not is_followed:
            lines.append(
                "Their run was stopped, and they go on. The same command cancels what is left of "
                f"them and resumes; `scancel --name={ledger.name}` only cancels."
            )
    return lines, units


def _ledgers(layout: Layout) -> list[Ledger]:
    return [Ledger(path.parent) for path in layout.work.glob(f"slurm/*/{_RECORD}")]
