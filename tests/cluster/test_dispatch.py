"""The dispatcher against a simulated cluster, on which each job does one scan a tick."""

import math
from types import SimpleNamespace

import pytest

from tissueflow._errors import UsageError
from tissueflow._study.config import default_config
from tissueflow._workflow.cluster import dispatch, preflight, sbatch
from tissueflow._workflow.cluster.packing import Task
from tissueflow._workflow.cluster.queue import JobState
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.snakemake.site import Site

FULL = "AssocMaxSubmitJobLimit; Batch job submission failed: Job violates accounting/QOS policy"
BUSY = "Batch job submission failed: Socket timed out on send/recv operation"


class Cluster:
    """Stands in for the command `sbatch`, the queue and the output folder."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.jobs, self.scans, self.reasons = folder, [], {}, {}
        self.kills, self.bad, self.cancelled, self.running = {}, set(), [], []
        self.refusal, self.hold, self.is_visible = lambda: None, lambda job: "", True
        self.progress = SimpleNamespace(look=str, close=str)
        clock = SimpleNamespace(sleep=self.tick, monotonic=lambda: 10 * len(self.running))
        for module in dispatch, preflight:
            monkeypatch.setattr(module, "time", clock)
        for module, name in (dispatch, "Queue"), (dispatch, "Packs"), (sbatch, "Queue"):
            monkeypatch.setattr(module, name, lambda *_: self)
        monkeypatch.setattr(dispatch, "task_of", lambda task, *_: task)
        monkeypatch.setattr(sbatch, "_run", self.sbatch)
        monkeypatch.setattr(sbatch, "ask", lambda *_, **__: None)

    def run(self, count, most_jobs=2, per_job=5, retries=2, more=()):
        tasks = [*(Task(str(number), 60, 1000) for number in range(count)), *more]
        self.scans = {task.name: "waiting" for task in tasks}
        settings = default_config()["cluster"] | {"jobs": most_jobs, "job_minutes": per_job}
        site = Site(settings, ["--retries", str(retries), "--latency-wait", "0"])
        plan = SimpleNamespace(runnable=tasks, layout=Layout(self.folder))
        dispatch.Dispatcher(plan, site, False).run()

    def active(self):
        return [job for job in self.jobs if job.state in ("RUNNING", "PENDING")]

    def sbatch(self, call, script):
        if words := self.refusal():
            return False, words
        if "--test-only" not in call:
            words = call.split()
            mem_mb, minutes = (int(words[words.index(flag) + 1]) for flag in ("--mem", "-t"))
            job = SimpleNamespace(names=script.split()[1:], mem_mb=mem_mb, minutes=minutes)
            job.reason = self.hold(job) or ""
            job.state = "PENDING" if job.reason else "RUNNING"
            self.jobs.append(job)
        return True, str(len(self.jobs) - 1)

    def listed(self):
        return {str(n): JobState(job.state, 0, job.reason) for n, job in enumerate(self.jobs)}

    def states(self, jobs):
        return {
            job: state for job, state in self.listed().items() if job in jobs and self.is_visible
        }

    def cancel(self, job):
        self.cancelled.append(job)
        self.jobs[int(job)].state = "CANCELLED"

    def order(self, names, file, flags):
        file.touch()
        return " ".join(names)

    def stage(self, name):
        return self.scans[name]

    def fail(self, name, reason, log):
        self.scans[name], self.reasons[name] = "failed", reason

    def reset(self, name):
        self.scans[name] = "waiting"

    def tick(self, seconds):
        self.running.append(len(self.active()))
        assert len(self.running) < 1000
        for job in self.active():
            if job.state == "PENDING":
                job.state = "PENDING" if self.hold(job) else "RUNNING"
                continue
            name, *rest = (name for name in job.names if self.scans[name] == "waiting")
            if self.kills.get(name):
                self.scans[name], job.state = "started", self.kills[name].pop(0)
                continue
            self.scans[name] = "failed" if name in self.bad else "done"
            if not rest:
                job.state = "FAILED" if self.bad & set(job.names) else "COMPLETED"


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    return Cluster(tmp_path, monkeypatch)


def test_the_queue_stays_full_until_the_last_jobs(cluster, capsys):
    cluster.run(1000, most_jobs=4, per_job=10)
    assert len(cluster.jobs) == 100
    assert cluster.running == [4] * 250
    assert "Submitted SLURM job 99: 990, " in capsys.readouterr().err


@pytest.mark.parametrize("end", ["OUT_OF_MEMORY", "TIMEOUT", "NODE_FAIL", "CANCELLED", "PREEMPTED"])
def test_a_scan_that_kills_its_jobs_fails_alone_and_with_their_ends(cluster, end):
    cluster.kills["2"] = [end] * 3
    cluster.run(5, most_jobs=1)
    assert ["".join(job.names) for job in cluster.jobs] == ["01234", "2", "2", "34"]
    assert [job.mem_mb for job in cluster.jobs] == [1000, 2000, 3000, 1000]
    assert list(cluster.scans.values()) == ["done", "done", "failed", "done", "done"]
    assert cluster.reasons["2"].startswith(f"SLURM job 2 ended as {end} (3000 MB")
    assert f"SLURM job 0 ended as {end}" in cluster.reasons["2"]


@pytest.mark.parametrize(
    ("kills", "jobs", "end"), [(1, "abp a bp", "done"), (3, "abp a a b", "failed")]
)
def test_a_person_follows_a_scan_that_is_tried_again(cluster, kills, jobs, end):
    tasks = [Task(name, 60, 1000, person="p") for name in "ab"]
    cluster.kills["a"] = ["NODE_FAIL"] * kills
    cluster.run(0, 1, more=[*tasks, Task("p", 60, 1000, person="p", after=frozenset("ab"))])
    assert " ".join("".join(job.names) for job in cluster.jobs) == jobs
    assert cluster.scans == {"a": end, "b": "done", "p": end}


def test_a_scan_that_says_why_it_failed_is_not_submitted_again(cluster):
    cluster.bad = {"1"}
    cluster.run(5, most_jobs=1)
    assert len(cluster.jobs) == 1
    assert list(cluster.scans.values()).count("done") == 4


@pytest.mark.parametrize("words", [FULL, FULL.partition("; ")[2]])
def test_scans_wait_for_a_full_queue_and_spend_no_attempt(cluster, words):
    cluster.refusal = lambda: len(cluster.active()) >= 2 and words
    cluster.run(100, most_jobs=20, retries=0)
    assert set(cluster.scans.values()) == {"done"}
    assert cluster.running == [2] * 50


def test_a_submit_limit_with_an_empty_queue_is_a_refusal(cluster):
    cluster.refusal = lambda: FULL
    with pytest.raises(UsageError, match=r"AssocMaxSubmitJobLimit.*account may be missing"):
        cluster.run(5)
    assert not cluster.running and not list(cluster.folder.iterdir())


def test_a_busy_controller_is_waited_for_before_anything_changes(cluster, capsys):
    def refusal():
        assert cluster.jobs or len(cluster.running) > 2 or not list(cluster.folder.iterdir())
        return len(cluster.running) < 3 and BUSY

    cluster.refusal = refusal
    cluster.run(5, retries=0)
    assert set(cluster.scans.values()) == {"done"}
    assert capsys.readouterr().err.count("Socket timed out") == 1


@pytest.mark.parametrize("words", ["AssocGrpCPUMinutesLimit", FULL])
def test_a_refusal_in_the_middle_of_a_run_becomes_the_reason(cluster, words):
    cluster.refusal = lambda: cluster.jobs and words
    cluster.run(10, most_jobs=1)
    assert list(cluster.scans.values()) == ["done"] * 5 + ["failed"] * 5
    assert words in cluster.reasons["9"]


@pytest.mark.parametrize(("reason", "ticks"), [("JobHeldAdmin", 2), ("Priority", 20)])
def test_a_job_that_waits_is_named_once(cluster, capsys, reason, ticks):
    cluster.hold = lambda job: len(cluster.running) < ticks and reason
    cluster.run(5, most_jobs=1)
    assert capsys.readouterr().err.count(f"SLURM job 0 is waiting: {reason}. ") == 1
    assert (len(cluster.jobs), cluster.cancelled) == (1, [])


@pytest.mark.parametrize(("held", "end"), [(1, "done"), (math.inf, "failed")])
def test_what_a_failed_prolog_holds_is_submitted_again(cluster, held, end):
    cluster.hold = lambda job: len(cluster.cancelled) < held and "launch failed requeued held"
    cluster.run(5, most_jobs=1)
    assert set(cluster.scans.values()) == {end}
    assert len(cluster.cancelled) == min(held, 3)


def test_a_limit_on_cpu_minutes_makes_jobs_shorter(cluster):
    cluster.hold = lambda job: job.minutes > 10 and "QOSMaxCpuMinutesPerJobLimit"
    cluster.run(5, most_jobs=1, retries=0)
    assert set(cluster.scans.values()) == {"done"}


def test_jobs_that_cannot_be_seen_are_waited_for_and_never_cancelled(cluster, capsys):
    cluster.is_visible = False
    cluster.run(40, per_job=10)
    assert (len(cluster.jobs), cluster.cancelled) == (4, [])
    assert set(cluster.scans.values()) == {"done"}
    assert capsys.readouterr().err.count("left alone") == 1
