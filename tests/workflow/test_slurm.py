"""On a real SLURM with accounting: `.ci/slurm start` brings up one node.

Most jobs have only a deleted result to publish again, and wait at a gate while a test ends them.
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest

from running import (
    CHECKOUT,
    cohort,
    finish,
    jobs_run,
    result,
    same_labels,
    snakemake,
    start,
    tissueflow,
    wait_for,
    write_sheet,
)

pytestmark = pytest.mark.xdist_group("slurm")

CONF = Path("/etc/slurm/slurm.conf")
OFTEN = "seconds-between-status-checks: 1\n"


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.fixture(autouse=True)
def _test_cluster():
    is_ours = CONF.exists() and "\nClusterName=tissueflow\n" in CONF.read_text()
    if not is_ours or subprocess.run(["scontrol", "ping"], capture_output=True).returncode:
        pytest.skip("the test cluster is not running: `.ci/slurm start`, as root")


@pytest.fixture
def site(study, tmp_path):
    """Both scans of `study` need publishing. `start` runs that under a profile, behind a gate."""
    for subject in "ab":
        result(study.out, subject).unlink()
    gate, folder, runs = tmp_path / "gate", tmp_path / "site", []
    gate.touch()
    folder.mkdir()
    waiting = f"precommand: while test -e {gate}; do sleep 0.2; done\n"

    def write(profile):
        (folder / "config.yaml").write_text(OFTEN + waiting + profile)
        return folder

    def begin(profile, *flags):
        environment = {"SNAKEMAKE_PROFILE": str(write(profile))}
        runs.append(
            start("run", study.sheet, study.out, "--slurm", *flags, environment=environment)
        )
        return runs[-1]

    yield SimpleNamespace(start=begin, write=write, open=gate.unlink)
    gate.unlink(missing_ok=True)
    for run in runs:
        run.kill()


@pytest.fixture
def denied(tmp_path, monkeypatch):
    """Put a script in the place of one of SLURM's commands."""

    def replace(command, script):
        (tmp_path / command).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / command).chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return replace


def queue(folder, states="all"):
    """The jobs that were submitted from the folder, or one in it."""
    names = "id", "partition", "account", "mem", "minutes", "nice", "folder"
    rows = ask("squeue", "--all", "-h", f"--states={states}", "--format=%i|%P|%a|%m|%l|%y|%Z")
    jobs = [SimpleNamespace(**dict(zip(names, row.split("|"), strict=True))) for row in rows]
    return sorted(
        (j for j in jobs if Path(j.folder).is_relative_to(folder)), key=lambda j: int(j.id)
    )


def running(folder, count, run):
    def enough():
        time.sleep(0.3)
        return len(jobs := queue(folder, "running")) == count and jobs

    return wait_for(enough, run)


def preempt_one():
    ask("sbatch", "--partition=urgent", "--mem=10", "--output=/dev/null", "--wrap=true")


def snapshot(out):
    return {path: path.stat().st_mtime_ns for path in out.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--partition nosuch", "invalid partition specified: nosuch"),
        ("--account nosuch", "Invalid account or account/partition combination specified"),
        (
            "--partition short -- --set-resources knn:runtime=60",
            "60 min, and partition short allows a job 5 min",
        ),
    ],
)
def test_a_refusal_ends_the_run_at_once_and_withdraws_nothing(study, flags, words):
    before = snapshot(study.out)
    assert words in study.run("--slurm", *flags.split(), config="knn: {k: 31}", status=2)
    assert snapshot(study.out) == before
    assert queue(study.out) == []


def test_a_missing_account_that_looks_like_a_full_queue_is_refused(study, denied):
    denied("sbatch", "echo 'sbatch: error: AssocMaxSubmitJobLimit' >&2; exit 1")
    before = snapshot(study.out)
    assert "account may be missing" in study.run("--slurm", config="knn: {k: 31}", status=2)
    assert snapshot(study.out) == before


def test_too_much_memory_for_the_partition_is_refused(study):
    config = "knn: {k: 31}\ncluster: {memory_mb: 2000, partition: short}"
    printed = study.run("--slurm", config=config, status=2)
    assert "2000 MB of memory, and partition short allows a job 1500 MB" in printed


def test_jobs_wait_for_drained_nodes_and_shrink_to_a_qos_time_limit(study, site):
    node = f"node={ask('sinfo', '--noheader', '--format=%N')[0]}"
    ask("scontrol", "update", node, "state=drain", "reason=test")
    try:
        run = site.start("retries: 0\nslurm-qos: brief\n", "--jobs", 1)
        wait_for(lambda: len(queue(study.out)) > 1, run)
    finally:
        ask("scontrol", "update", node, "state=resume")
    site.open()
    assert "QOSMaxWallDurationPerJobLimit" in finish(run)
    assert [job.minutes for job in queue(study.out, "completed")] == ["3:00"]


def test_ends_that_squeue_shows_become_reasons(study, site):
    run = site.start("retries: 0\n")
    first, second = running(study.out, 2, run)
    ask("scancel", first.id)
    ask("scontrol", "update", f"job={second.id}", "EndTime=now+1")
    finish(run, 1)
    reasons = " ".join(row["reason"] for row in cohort(study.out).values())
    assert f"SLURM job {first.id} ended as CANCELLED" in reasons
    assert f"SLURM job {second.id} ended as TIMEOUT" in reasons


def test_ends_that_sacct_shows_become_reasons(study, site, tmp_path, monkeypatch):
    (tmp_path / "squeue").write_text("#!/bin/sh\n")  # as if it forgot each job at once
    (tmp_path / "squeue").chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        profile = "retries: 0\nslurm-status-command: sacct\nslurm-no-requeue: true\n"
        run = site.start(profile, "--partition", "scavenge")
    running(study.out, 2, run)
    preempt_one()
    (preempted,) = wait_for(lambda: queue(study.out, "preempted"), run)
    (other,) = queue(study.out, "running")
    node = f"node={ask('sinfo', '--noheader', '--format=%N')[0]}"
    try:
        ask("scontrol", "update", node, "state=down", "reason=test")
        finish(run, 1)
    finally:
        subprocess.run(["scontrol", "update", node, "state=resume"])
    reasons = " ".join(row["reason"] for row in cohort(study.out).values())
    assert f"SLURM job {preempted.id} ended as PREEMPTED" in reasons
    assert f"SLURM job {other.id} ended as NODE_FAIL" in reasons


@pytest.mark.parametrize("route", ["squeue", "sacct"])
def test_preempted_and_cancelled_jobs_are_retried_with_more(study, site, finished, route):
    run = site.start(
        f"slurm-status-command: {route}\n"
        "default-storage-provider: fs\n"
        "shared-fs-usage: [persistence, software-deployment, sources, source-cache]\n"
        "default-resources:\n  slurm_account: guest\n  slurm_extra: \"'--nice=7'\"\n"
        "  mem_mb_per_cpu: 100\n  clusters: tissueflow\n",
        *("--partition", "scavenge"),
    )
    firsts = running(study.out, 2, run)
    preempt_one()
    (preempted,) = wait_for(lambda: queue(study.out, "preempted"), run)
    ask("scancel", *(job.id for job in firsts if job.id != preempted.id))
    wait_for(lambda: queue(study.out, "cancelled"), run)
    site.open()
    finish(run)

    assert same_labels(study.out, finished.out, "ab")
    jobs = queue(study.out)
    assert {(job.partition, job.account, job.nice) for job in jobs} == {("scavenge", "guest", "7")}
    for asked in "mem", "minutes":
        amounts = sorted(int(re.match(r"\d+", getattr(job, asked))[0]) for job in jobs)
        assert amounts[2:] == [2 * amount for amount in amounts[:2]]
    assert min(int(job.mem.rstrip("M")) for job in jobs) > 900


def test_the_run_as_a_job_waits_its_turn_under_a_submit_limit(study, site, finished, tmp_path):
    """The manual's script takes one of the two places that the QOS allows."""
    page = (CHECKOUT / "docs/clusters.md").read_text()
    script = re.search(r"^```sh\n(#!/bin/sh\n.*?)^```", page, re.M | re.S)[1]
    for name, path in ("STUDY", study.sheet), ("OUT", study.out):
        script = script.replace(name, shlex.quote(str(path)))
    (tmp_path / "run.sh").write_text(script)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(CHECKOUT / "workflow"),
        "SNAKEMAKE_PROFILE": str(site.write("retries: 0\n")),
        "SBATCH_QOS": "two",
    }
    subprocess.run(["sbatch", "run.sh"], cwd=tmp_path, env=environment, check=True)
    site.open()
    deadline = time.monotonic() + 600
    while queue(tmp_path, "pending,running,completing") and time.monotonic() < deadline:
        time.sleep(0.5)
    printed = (tmp_path / "tissueflow.log").read_text()
    assert len(queue(tmp_path, "completed")) == len(queue(tmp_path)) == 3, printed
    assert "wait their turn" in printed
    assert "QOSMaxSubmitJobPerUserLimit" in printed
    assert same_labels(study.out, finished.out, "ab")


def test_neither_a_bad_scan_nor_a_killed_job_costs_a_pack_its_results(finished, files, tmp_path):
    out, config = tmp_path / "my $out 100%j", tmp_path / "config.yaml"
    config.write_text("keep_intermediates: false")
    nib.Nifti1Image(np.zeros((60, 60, 60), "u1"), np.eye(4)).to_filename(tmp_path / "empty.nii")
    b = finished.rows[1]
    rows = [b, b | {"subject": "c"}, b | {"subject": "bad", "mask": tmp_path / "empty.nii"}]
    flags = "--config", config, "--slurm", "--jobs", 1, "--", "--seconds-between-status-checks", 1
    run = start("run", write_sheet(tmp_path / "study.tsv", rows), out, *flags)

    def done_and_dropped():
        done = (s for s in "bc" if result(out, s).exists())
        return next((s for s in done if not (out / f"work/sub-{s}").exists()), None)

    first = result(out, wait_for(done_and_dropped, run))
    made = first.stat().st_mtime_ns
    (job,) = queue(out)
    ask("scancel", job.id)
    assert f"SLURM job {job.id} ended as CANCELLED" in finish(run, 1)

    assert first.stat().st_mtime_ns == made
    assert same_labels(out, finished.out, "b")
    assert result(out, "b").read_bytes() == result(out, "c").read_bytes()
    assert "empty.nii" in cohort(out)["bad"]["reason"]
    assert [path.name for path in out.glob("work/sub-*")] == ["sub-bad"]
    assert len(queue(out)) <= 3


def test_forcing_everything_makes_the_atlas_once(study):
    study.rows.pop(0)
    flags = "--slurm", "--", "-pF", "--until", "conform", "--latency-wait", 0
    flags += "--slurm-keep-successful-logs", "--seconds-between-status-checks", 1
    assert jobs_run(study.out, lambda: study.run(*flags)) == {"b": {"conform"}}
    assert "rule atlas:" in (study.out / "work/snakemake.log").read_text()
    (log,) = study.out.glob("work/slurm/*.log")
    assert "rule atlas:" not in log.read_text()


def test_another_executor_runs_its_own_jobs(study, site, finished):
    finish(site.start("executor: local\n"))
    assert same_labels(study.out, finished.out, "ab")
    assert queue(study.out) == []


def test_bare_snakemake_runs_on_the_stock_plugin(study, site, finished, tmp_path):
    site.open()
    profiles = "--profile", CHECKOUT / "config/slurm", "--profile", site.write("")
    printed = snakemake(study.sheet, study.out, *profiles, "--directory", tmp_path)
    assert printed.count("has been submitted with SLURM jobid") == 2
    assert same_labels(study.out, finished.out, "ab")
    assert set(cohort(study.out)) == {"a", "b"}


@pytest.mark.parametrize(("minutes", "jobs"), [(10, 1), (0, 3)])
def test_a_person_travels_with_its_scans_or_follows_them(people, minutes, jobs):
    config = f"cluster: {{job_minutes: {minutes}}}\nkeep_intermediates: false"
    people.run("--slurm", "--", "--seconds-between-status-checks", 1, config=config)
    assert people.record()["scans"] == ["sub-p_ses-1", "sub-p_ses-2"]
    assert len(queue(people.out, "completed")) == len(queue(people.out)) == jobs


def test_held_jobs_are_named_or_submitted_again_where_sinfo_is_denied(study, site, denied):
    denied("sinfo", "exit 1")
    run = site.start("", "--jobs", 1, "--partition", "short,main")
    (first,) = running(study.out, 1, run)
    ask("scontrol", "update", "partition=main", "state=down")
    ask("scontrol", "update", "partition=short", "state=down")
    try:
        ask("scontrol", "requeuehold", first.id)  # as a failed prolog does
        second = wait_for(lambda: queue(study.out)[1:], run)[0]
        ask("scontrol", "uhold", second.id)
    finally:
        ask("scontrol", "update", "partition=main", "state=up")
        ask("scontrol", "update", "partition=short", "state=up")
    told = f"{second.id} is waiting: JobHeldUser. Release it with `scontrol release {second.id}`"
    assert told in tissueflow("status", study.out)
    assert any(told in line for line in run.stdout)
    ask("scontrol", "release", second.id)
    site.open()
    finish(run)


def test_ctrl_c_cancels_the_jobs_and_so_does_the_run_after_a_kill(study, site):
    killed = site.start("", "--jobs", 1, "--partition", "hidden")
    (orphan,) = running(study.out, 1, killed)
    assert "A run is going on" in tissueflow("status", study.out)
    killed.kill()
    assert f"Submitted SLURM job {orphan.id}: sub-" in finish(killed, -signal.SIGKILL)
    status = tissueflow("status", study.out)
    assert f"jobs for this folder: {orphan.id}." in status and "they go on" in status

    run = site.start("")
    running(study.out, 2, run)
    assert [job.id for job in queue(study.out, "cancelled")] == [orphan.id]
    run.send_signal(signal.SIGINT)
    finish(run, 130)
    assert queue(study.out, "pending,running") == []


def test_the_cluster_script_never_overwrites_a_slurm_conf(tmp_path):
    conf = tmp_path / "slurm.conf"
    conf.write_text("ClusterName=production\n")
    script = (CHECKOUT / ".ci/slurm").read_text().replace("/etc/slurm/slurm.conf", str(conf))
    statuses = [
        subprocess.run(["bash", "-c", script, "-", v]).returncode for v in ("start", "stop")
    ]
    assert statuses == [1, 0]
    assert conf.read_text() == "ClusterName=production\n"
