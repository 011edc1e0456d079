"""A slip of the hand loses nothing, and is named."""

import os
import shutil
import signal
import time

import psutil
import pytest

from running import cohort, finish, jobs_run, result, start, tissueflow, write_sheet
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.lock import lock

WARPED = "template_space: {enabled: true, voxel_mm: 4}\n"


def files_in(out):
    found = (path for part in ("sub-*", "figures", "group") for path in out.glob(f"{part}/**/*"))
    return {path: path.read_bytes() for path in found if path.is_file()}


def test_a_forgotten_config_is_named_and_costs_no_current_file(study):
    study.rows.pop(0)
    study.run(config=WARPED)
    before, printed = files_in(study.out), []
    assert any("group" in path.parts for path in before)
    work = (study.out / "work").rename(study.out.parent / "work")
    assert jobs_run(study.out, lambda: printed.append(study.run())) == {}
    earlier = study.out / "code/tissueflow/earlier_config.yaml"
    first = printed[0].splitlines()[0]
    assert "template_space.enabled is false, not true" in first and str(earlier) in first
    assert files_in(study.out) == before
    assert "qc_warp_fit" not in cohort(study.out)["b"]
    assert "0 scans to process" in tissueflow(
        "run", study.sheet, study.out, "-n", "--config", earlier
    )

    shutil.rmtree(study.out / "work")
    work.rename(study.out / "work")
    warped = result(study.out, "b", "space-MNI152NLin2009aSym_label-GM_probseg")
    ran = jobs_run(study.out, lambda: study.run(config="quality: {min_cnr: 0.1}"))
    assert ran == {"b": {"assess-knn", "publish"}}
    assert warped.read_bytes() == before[warped]
    assert (
        study.planned(quality={"min_cnr": 0.1}, template_space={"enabled": True, "voxel_mm": 4})
        == {}
    )
    for name in (
        "change.tsv",
        "change.json",
        "regions.tsv",
    ):  # the last, with no .json, is the user's
        (study.out / name).touch()
    study.run(config="knn: {k: 31}")
    assert not warped.exists() and not list(study.out.glob("change.*"))
    assert (study.out / "regions.tsv").exists()


def test_cluster_options_without_slurm_are_warned_of(study):
    printed = study.run("--partition", "short", "--account", "lab", "--dry-run")
    assert "warning: without --slurm, --account and --partition will have no effect" in printed


def test_a_killed_participant_is_named_and_is_not_running(study):
    result(study.out, "a").unlink()  # its `started` is left, as by a call that was killed
    printed = tissueflow(study.sheet, study.out, "group")
    assert "stopped or killed: sub-a." in printed and "1 not run" in printed
    for claimed, row in ("sub-b", "0001"), ("sub-a", "0100"):
        with lock(Layout(study.out), {claimed}):
            assert tissueflow("status", study.out).splitlines()[1].split() == ["x", *row]


def test_a_sheets_text_and_a_shared_problem_stay_short_and_plain(study):
    study.rows += [{"subject": n, "site": "\x1b[2J", "T1w": f"{n}.nii"} for n in range(300)]
    for printed in study.run(status=1), tissueflow("status", study.out):
        assert "\x1b" not in printed
        assert "299 more" in printed and len(printed.splitlines()) < 12


def test_sessions_are_selected_and_a_launchers_options_accepted(files, tmp_path):
    rows = [{"subject": "p", "session": name, "T1w": files["a"]["T1w"]} for name in ("1", "2")]
    call = write_sheet(tmp_path / "study.tsv", rows), tmp_path / "out", "participant", "--dry-run"
    options = "--skip_bids_validator", "--nthreads", 2, "--mem_mb", 4000, "-w", tmp_path, "-vv"
    assert "1 scan (sub-p_ses-2)" in tissueflow(*call, *options, "--session-label", "ses-2")
    assert "no session '3'" in tissueflow(*call, "--session-label", "3", status=2)


def test_intermediates_from_a_clock_that_runs_ahead_are_used(study):
    result(study.out, "b").unlink()
    for path in study.out.glob("work/**/*"):
        os.utime(path, (path.stat().st_mtime + 86400,) * 2)
    assert jobs_run(study.out, study.run) == {"b": {"publish"}}


def test_a_run_needs_no_home(study):
    result(study.out, "b").unlink()
    study.run(environment={"HOME": f"{study.sheet}/none", "XDG_CACHE_HOME": ""})
    assert result(study.out, "b").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_command_that_waits_for_its_input_stops_at_the_first_signal(tmp_path, number):
    os.mkfifo(config := tmp_path / "config.yaml")
    process = start("run", tmp_path / "study.tsv", tmp_path / "out", "--config", config)
    with config.open("w"):  # returns once the command has opened it
        # Python misses a signal in the instant before a system call, so let the read begin.
        time.sleep(0.2)
        while psutil.Process(process.pid).status() != psutil.STATUS_SLEEPING:
            time.sleep(0.05)
        process.send_signal(number)
        assert "Stopped" in finish(process, 130)
