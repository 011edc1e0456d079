"""The output folder's side of a run on SLURM. As a command, it is the job that does one pack."""

import os
import shlex
import sys
from pathlib import Path

from tissueflow._files.store import read_json, write_bulk_json, write_text
from tissueflow._workflow.folder.layout import PUBLISH, Layout
from tissueflow._workflow.folder.state import Stage, stage_of, write_failure
from tissueflow._workflow.plan.planner import Plan
from tissueflow._workflow.run.job import SOCKET_VARIABLE
from tissueflow._workflow.run.progress import Progress
from tissueflow._workflow.run.warm import start_warm_process
from tissueflow._workflow.snakemake.process import batch_flags, do_without_a_home, run_snakemake


class Packs:
    def __init__(self, plan: Plan) -> None:
        """The plan is on disk, and the atlas is made."""
        self._plan, self._layout = plan, plan.layout
        self._units = {unit.name: unit for unit in plan.runnable}
        for name in self._units:  # a forced scan has a record, and would pass as done once started
            self.reset(name)
        self.progress = Progress(len(self._units), self._layout, show_bar=True, retrying=True)

    def order(self, names: list[str], file: Path, flags: list[str]) -> str:
        """Write what a job needs to `file`, and return the job's command."""
        pack = {"out": str(self._layout.out), "units": names, "config": self._plan.config}
        write_bulk_json(file, pack | {"flags": flags})
        self.progress.follow([self._units[name] for name in names])
        return f"exec {shlex.join([sys.executable, '-P', '-m', __name__, str(file)])}"

    def stage(self, name: str) -> Stage:
        stage = stage_of(self._layout.folder(name), retrying=True)
        # A Snakemake that is stopped takes back the files of its last job.
        is_undone = stage == "done" and not self._plan.manifest.result(self._layout, name)
        return "started" if is_undone else stage

    def fail(self, name: str, reason: str, log: Path | None) -> None:
        folder = self._layout.folder(name)
        if own := self._plan.manifest.failure(self._layout, name):
            reason, log = f"{own['reason']} {reason}", self._layout.out / own["log"]
        elif not (log and log.exists()):
            write_text(log := folder.log("slurm"), reason + "\n")
        write_failure(folder, self._units[name].key, reason, log)
        self.progress.follow([self._units[name]])

    def reset(self, name: str) -> None:
        """Make a unit that was cut short a waiting one."""
        folder = self._layout.folder(name)
        for path in folder.started, folder.failure, folder.record(PUBLISH):
            path.unlink(missing_ok=True)


def _work(file: Path) -> int:
    if (pack := read_json(file)) is None:
        print(f"{file} is missing: its run has stopped, or this node does not see the folder.")
        return 1
    layout, batch = Layout(Path(pack["out"])), file.with_suffix(".batch")
    # SLURM may start a job a second time, after preemption or the loss of a node.
    stages = {name: stage_of(layout.folder(name), retrying=True) for name in pack["units"]}
    if not (names := [name for name in stages if stages[name] in ("waiting", "started")]):
        return 0
    os.environ.pop(SOCKET_VARIABLE, None)  # of the host that submitted the job
    do_without_a_home()
    start_warm_process()
    return run_snakemake(batch_flags(layout, batch, names, pack["config"], True) + pack["flags"])


if __name__ == "__main__":
    sys.exit(_work(Path(sys.argv[1])))
