"""What the test cluster cannot show, with stand-ins for SLURM's answers."""

import pytest

from tissueflow._workflow.cluster import queue
from tissueflow._workflow.cluster.queue import FORGOTTEN, JobState, Queue, waits


@pytest.fixture
def answers(monkeypatch):
    """By command and cluster; what is missing fails."""
    given = {}
    monkeypatch.setattr(queue, "ask", lambda name, *_, cluster, **__: given.get((name, cluster)))
    return given


def names(states):
    return {job: state.name for job, state in states.items()}


def test_jobs_are_looked_for_on_their_own_cluster(answers):
    answers["squeue", ""] = ""
    answers["squeue", "far"] = "CLUSTER: far\n7|RUNNING|1-02:03:04|None\n"
    assert Queue("run", "far").states(["7"]) == {"7": JobState("RUNNING", 93784, "None")}


def test_sacct_tells_of_a_job_that_squeue_has_forgotten(answers):
    answers["squeue", ""] = "8|PENDING|0:00|Priority\n"
    answers["sacct", ""] = "7|CANCELLED by 1000|00:00:05\n"
    assert names(Queue("run").states(["7", "8"])) == {"7": "CANCELLED", "8": "PENDING"}


def test_a_preempted_job_that_slurm_requeued_has_not_ended(answers):
    answers["sacct", ""] = "7|PREEMPTED|00:00:05\n"
    answers["squeue", ""] = "7|PENDING|0:00|BeginTime\n"
    assert not Queue("run", prefers_sacct=True).states(["7"])["7"].has_ended


def test_a_job_is_gone_only_if_it_was_seen_and_squeue_answers(answers):
    jobs = Queue("run")
    answers["squeue", ""] = "7|RUNNING|0:01|None\n"
    assert names(jobs.states(["7", "8"])) == {"7": "RUNNING"}
    del answers["squeue", ""]
    assert jobs.states(["7", "8"]) == {}
    answers["squeue", ""] = ""
    assert names(jobs.states(["7", "8"])) == {"7": FORGOTTEN}


def test_jobs_inherit_neither_the_runs_own_job_nor_filters(monkeypatch):
    for name in "SLURM_JOB_ID", "SLURM_MEM_PER_CPU", "SQUEUE_PARTITION", "SLURM_CONF", "SBATCH_QOS":
        monkeypatch.setenv(name, "x")
    kept = {name for name, value in queue.environment().items() if value == "x"}
    assert kept == {"SLURM_CONF", "SBATCH_QOS"}


@pytest.mark.parametrize(
    ("reason", "remedy"),
    [
        ("JobHeldUser", "scontrol release 7,8"),
        ("JobHoldMaxRequeue", "scontrol release 7,8"),
        ("JobHeldAdmin", "administrators to release"),
        *((why, "may never clear") for why in ("QOSMinCpuNotSatisfied", "InvalidAccount")),
        *((why, "may never clear") for why in ("PartitionConfig", "BadConstraints")),
        ("AssocGrpBillingMinutes", "may never clear"),
        ("ReqNodeNotAvail, Reserved for maintenance", "when that clears"),
    ],
)
def test_a_wait_is_told_with_ids_reason_and_remedy(reason, remedy):
    states = dict.fromkeys("78", JobState("PENDING", 0, reason))
    (line,) = waits(states | {"9": JobState("PENDING", 0, "Priority")}, only_odd=True)
    assert "job 7, 8 " in line and reason in line and remedy in line


def test_the_limit_of_one_partition_says_nothing_of_another(answers):
    answers["squeue", ""] = (
        "7|PENDING|0:00|PartitionTimeLimit|a\n8|PENDING|0:00|PartitionTimeLimit|a,b"
    )
    states = Queue("run").states(["7", "8"])
    assert states["7"].never_starts and not states["8"].never_starts
