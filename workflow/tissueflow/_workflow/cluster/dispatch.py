"""Keep the queue filled with packs of scans, and submit again what a job left unfinished.

Snakemake's own cluster jobs will not do for a pack: when one scan of a group fails, it deletes the
results of all. So each job here is a local Snakemake run, in which scans fail one by one.
"""

import itertools
import re
import secrets
import time
from dataclasses import dataclass, replace
from pathlib import Path

from tissueflow._study.text import some
from tissueflow._workflow.cluster.ledger import Ledger
from tissueflow._workflow.cluster.packing import Task, task_of
from tissueflow._workflow.cluster.packs import Packs
from tissueflow._workflow.cluster.preflight import pause_s, preflight
from tissueflow._workflow.cluster.queue import FORGOTTEN, JobState, Queue, note, waits
from tissueflow._workflow.cluster.sbatch import Refusal, Sbatch, Size
from tissueflow._workflow.plan.planner import Plan
from tissueflow._workflow.snakemake.site import Site

_QUIET_S = 60.0  # after which the run says what it waits for, however ordinary
_CANCEL_WITHIN_S = 8.0
_ADVICE = {
    "OUT_OF_MEMORY": "Raise cluster.memory_mb.",
    "TIMEOUT": "Allow more minutes, as with `-- --set-resources strip:runtime=120`.",
    "PREEMPTED": "Run the same command again, or choose a --partition without preemption.",
}


@dataclass
class _Job:
    id: str
    cluster: str
    pack: list[Task]
    size: Size
    file: Path
    submitted: float
    heard_of: float = 0
    said: tuple[str, ...] = ()  # why it waits
    completed_at: float | None = None


class Dispatcher:
    def __init__(self, plan: Plan, site: Site, is_forced: bool) -> None:
        """Asks whether SLURM accepts the jobs, and changes nothing."""
        self._plan, self._site, work = plan, site, plan.layout.work
        name = "_".join(filter(None, [site.plugin.jobname_prefix, "tissueflow"]))
        self._ledger = Ledger(work / "slurm" / f"{name}-{secrets.token_hex(6)}")
        self._sbatch = Sbatch(site, self._ledger.name, work, work / (site.plugin.logdir or "slurm"))
        tasks = [task_of(unit, site.settings, is_forced) for unit in plan.runnable]
        self._packer, self._lost = preflight(tasks, site, self._sbatch)  # why, by unit
        self._jobs: list[_Job] = []
        self._queues: dict[str, Queue] = {}
        self._numbers, self._said, self._start = itertools.count(1), set[str](), time.monotonic()

    def run(self) -> None:
        self._packs = Packs(self._plan)
        self._sbatch.logs.mkdir(parents=True, exist_ok=True)
        self._ledger.note(self._sbatch.cluster)
        for name, why in self._lost.items():
            self._packs.fail(name, why, None)
        try:
            while self._packer or self._jobs:
                if self._submit():
                    self._follow()  # only a job that was once seen can be known to have left
                time.sleep(pause_s(self._start, self._site))
                self._follow()
                self._packs.progress.look()
        except BaseException:
            self._ledger.cancel(_CANCEL_WITHIN_S)
            raise
        finally:
            self._packs.progress.close()
        self._ledger.forget()

    def _submit(self) -> bool:
        site, before = self._site, len(self._jobs)
        while len(self._jobs) < site.options.jobs and (pack := self._packer.take()):
            for person in [task for task in pack if task.after & self._lost.keys()]:
                lost = some(sorted(person.after & self._lost.keys()))
                self._fail(person, f"{lost} did not finish. Run the same command again.")
                pack.remove(person)
            if not pack:
                continue
            attempt, mem_mb = pack[0].attempt, max(task.mem_mb for task in pack)
            size = self._sbatch.size(mem_mb, self._packer.minutes(pack), attempt)
            file, names = (
                self._ledger.folder / f"{next(self._numbers)}.json",
                [t.name for t in pack],
            )
            one_at_a_time = ["--resources", f"mem_mb={size.mem_mb}"] if site.cores > 1 else []
            flags = [f"--cores={site.cores}", *site.job_arguments, *one_at_a_time]
            try:
                job, cluster = self._sbatch.submit(
                    size, attempt, self._packs.order(names, file, flags)
                )
            except Refusal as refusal:
                file.unlink()  # after a time-out the job may exist all the same
                if refusal.will_pass:
                    self._say_once(f"Scans wait their turn, since SLURM says: {refusal}.")
                    self._packer.put_back(pack)
                    break
                for task in pack:
                    self._fail(task, f"SLURM refused a job of {size}: {refusal}.")
            else:
                self._ledger.note(cluster)
                self._jobs.append(_Job(job, cluster, pack, size, file, time.monotonic()))
                note(f"Submitted SLURM job {job}: {some(names)}")
        return len(self._jobs) > before

    def _follow(self) -> None:
        prefers_sacct, news = self._site.plugin.status_command == "sacct", {}
        for cluster in {job.cluster for job in self._jobs}:
            queue = self._queues.setdefault(
                cluster, Queue(self._ledger.name, cluster, prefers_sacct)
            )
            jobs = [job for job in self._jobs if job.cluster == cluster]
            states = queue.states([job.id for job in jobs])
            is_idle = all(state.name != "RUNNING" for state in states.values())
            for job in jobs:
                if self._is_over(job, state := states.get(job.id), queue):
                    self._jobs.remove(job)
                    job.file.unlink(missing_ok=True)
                elif state and (why := state.name + state.reason) not in job.said:
                    is_long = is_idle and time.monotonic() - job.submitted > _QUIET_S
                    if any(waits({job.id: state}, only_odd=not is_long)):
                        job.said, news[job.id] = (*job.said, why), state
        for line in waits(news):
            note(line)

    def _is_over(self, job: _Job, state: JobState | None, queue: Queue) -> bool:
        if state is None:
            if time.monotonic() - (job.heard_of or job.submitted) > _QUIET_S:
                self._say_once(
                    "Neither squeue nor sacct shows some jobs. They are left alone, and the run "
                    "waits for their results. If they are gone, press Ctrl-C and run it again."
                )
            if is_over := not self._unfinished(job):
                self._packer.settle(job.pack)
            return is_over
        job.heard_of = time.monotonic()
        if state.name == "COMPLETED":  # another node's files can take a while to show
            job.completed_at = job.completed_at or job.heard_of
            is_early = job.heard_of - job.completed_at < self._site.options.latency_wait
            if is_early and self._unfinished(job):
                return False
        elif state.never_starts or state.failed_to_launch:
            queue.cancel(job.id)
        elif not state.has_ended:
            return False
        self._packer.settle(job.pack)
        (self._shorten_or_fail if state.never_starts else self._recover)(job, state)
        return True

    def _shorten_or_fail(self, job: _Job, state: JobState) -> None:
        """The time limit of a QOS or an account shows only when SLURM holds a job for it."""
        minutes = job.size.minutes // 2
        least = max(1, self._site.resources().runtime or 0, *(t.seconds / 60 for t in job.pack))
        if re.search("Time|Wall|Minutes", state.reason) and minutes >= least:
            self._say_once(f"Jobs are made shorter, since SLURM holds them for {state.reason}.")
            self._sbatch.most_minutes = min(minutes, self._sbatch.most_minutes)
            self._packer.fit_into(minutes)
            self._packer.put_back(job.pack)
            return
        end = f"SLURM job {job.id} could never start, for {state.reason} ({job.size})."
        advice = "Lower cluster.job_minutes or cluster.memory_mb, or change partition or QOS."
        for task in job.pack:
            self._fail(task, f"{end} {advice}")

    def _recover(self, job: _Job, state: JobState) -> None:
        """Only the scan that was under way spends an attempt, unless the job never got to one."""
        unfinished, log = self._unfinished(job), self._sbatch.logs / f"{job.id}.log"
        self._packer.learn([t for t in job.pack if t not in unfinished], state.seconds_run)
        if state.name == "COMPLETED":
            if not self._site.plugin.keep_successful_logs:
                log.unlink(missing_ok=True)
            return
        suspects = [task for task in unfinished if self._packs.stage(task.name) == "started"]
        if not suspects and unfinished == job.pack:
            suspects = unfinished
        how = f"ended as {state.name}" if state.has_ended else f"was held: {state.reason}"
        how = "left the queue without a record" if state.name == FORGOTTEN else how
        end, again = f"SLURM job {job.id} {how} ({job.size})", []
        for task in suspects:
            if task.attempt > self._site.options.retries:
                advice = _ADVICE.get(state.name, "Run the same command again.")
                self._fail(task, f"{end}. {advice}", log)
            else:
                self._packs.reset(task.name)
                again.append(replace(task, attempt=task.attempt + 1, ends=(*task.ends, end)))
        if again := again + [task for task in unfinished if task not in suspects]:
            note(f"{end}. Submitting {len(again)} of its {len(job.pack)} scans again.")
            self._packer.put_back(again)

    def _unfinished(self, job: _Job) -> list[Task]:
        return [t for t in job.pack if self._packs.stage(t.name) in ("waiting", "started")]

    def _fail(self, task: Task, why: str, log: Path | None = None) -> None:
        self._lost[task.name] = why + f" Before that: {'; '.join(task.ends)}." * bool(task.ends)
        self._packs.fail(task.name, self._lost[task.name], log)
        self._packer.settle([task])

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            note(text)
