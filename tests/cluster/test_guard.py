"""Each holder is a process. On "another host" it has another name, and may share no locks."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from tissueflow._errors import UsageError
from tissueflow._workflow.folder import lock as guard
from tissueflow._workflow.folder.layout import Layout

PRELUDE = """
import fcntl, os, socket, sys, time
from pathlib import Path
from tissueflow._workflow.folder import lock as guard
from tissueflow._workflow.folder.layout import Layout
layout, host, reach, *subjects = Layout(Path(sys.argv[1])), *sys.argv[2:]
guard.TOUCH_EVERY_S = 0.1
if host != "here":
    socket.gethostname = lambda: host
for name in {"flock", "lockf"} - {reach}:
    setattr(fcntl, name, lambda *arguments: None)
"""
HOLD = "with guard.lock(layout, subjects or None): print(flush=True); time.sleep(600)"
COUNT = """
for _ in range(5):
    with guard.take_turn(layout):
        count = int((layout.out / "count").read_text())
        time.sleep(0.02)
        (layout.out / "count").write_text(str(count + 1))
"""


def take(layout, scans=None):
    with guard.lock(layout, scans):
        pass


@pytest.fixture
def layout(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "_PATIENCE_S", 0.1)
    monkeypatch.setattr(guard, "SILENCE_S", 2.0)
    monkeypatch.setattr(guard, "TOUCH_EVERY_S", 1.0)
    return Layout(tmp_path)


@pytest.fixture
def start(layout):
    processes = []

    def start(host, reach, *subjects, code=HOLD, before=""):
        command = [
            sys.executable,
            "-c",
            PRELUDE + before + code,
            layout.out,
            host,
            reach,
            *subjects,
        ]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE))
        assert code != HOLD or processes[-1].stdout.readline()
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.mark.parametrize(
    ("host", "reach"), [("here", "no lock"), ("login2", "lockf"), ("login2", "no lock")]
)
def test_a_living_run_is_seen_and_a_killed_one_needs_no_unlocking(layout, start, host, reach):
    holder = start(host, reach)
    assert guard.claims(layout)
    with pytest.raises(UsageError, match=f"in use by another run, process {holder.pid} on"):
        take(layout)
    holder.kill()
    take(layout)
    assert not guard.claims(layout)
    assert not list(layout.out.glob(".runs/*.json"))


def test_a_suspended_run_on_another_host_keeps_the_folder_where_lockf_reaches(layout, start):
    start("login2", "lockf").send_signal(signal.SIGSTOP)
    for path in layout.out.glob(".runs/*.json"):
        os.utime(path, (0, 0))
    with pytest.raises(UsageError, match="on login2"):
        take(layout)


def test_a_run_that_was_taken_for_dead_stops_when_it_wakes(layout, start):
    holder = start("login2", "no lock")
    holder.send_signal(signal.SIGSTOP)
    with guard.lock(layout):
        holder.send_signal(signal.SIGCONT)
        assert holder.wait(30) == -signal.SIGTERM


@pytest.mark.parametrize("skew_s", [-700, 700])
def test_a_run_lives_whatever_its_clock_says(layout, start, skew_s):
    skewed = f"touch = os.utime; os.utime = lambda p: touch(p, (time.time() + {skew_s},) * 2)\n"
    holder = start("login2", "no lock", before=skewed)
    (lease,) = layout.out.glob(".runs/*.json")
    os.utime(lease, (lease.stat().st_mtime + skew_s,) * 2)
    assert guard.claims(layout) == [None]
    with pytest.raises(UsageError, match="on login2"):
        take(layout)
    assert holder.poll() is None
    holder.kill()
    holder.wait()
    assert guard.claims(layout) == []


def test_a_mount_without_locks_is_usable(layout, monkeypatch):
    def unsupported(*arguments):
        raise OSError(524, "Unknown error 524")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(fcntl, "lockf", unsupported)
    with guard.lock(layout):
        assert len(list(layout.out.glob(".runs/*.json"))) == 1
    assert guard.claims(layout) == []


@pytest.mark.parametrize(("number", "is_held"), [(errno.ESTALE, False), (errno.EACCES, True)])
def test_a_lease_that_nfs_has_lost_or_smb_will_not_show(
    layout, start, monkeypatch, number, is_held
):
    start("login2", "no lock")
    opened = Path.open

    def refuse(path, mode="r", *arguments, **options):
        if path.suffix == ".json" and mode == "rb":
            raise OSError(number, os.strerror(number))
        return opened(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", refuse)
    assert bool(guard.claims(layout)) == is_held
    with pytest.raises(UsageError, match="in use") if is_held else nullcontext():
        take(layout)


def test_runs_of_different_subjects_go_side_by_side(layout, start):
    start("here", "flock", "01", "02")
    start("node2", "no lock", "03")
    take(layout, {"04"})
    for subjects in {"02"}, {"03", "04"}, None:
        with pytest.raises(UsageError, match="in use by another run"):
            take(layout, subjects)


def test_turns_never_overlap(layout, start):
    (layout.out / "count").write_text("0")
    counters = [start(f"node{number}", "no lock", code=COUNT) for number in range(4)]
    assert [counter.wait(120) for counter in counters] == [0] * 4
    assert (layout.out / "count").read_text() == "20"


def test_a_run_of_format_1_is_seen(layout, start):
    code = (
        "f = open(layout.out / '.lock', 'ab'); fcntl.flock(f, fcntl.LOCK_EX); print(flush=True); "
    )
    start("here", "flock", code=code + "time.sleep(600)").stdout.readline()
    assert guard.claims(layout)
    with pytest.raises(UsageError, match="in use by another run"):
        take(layout, {"01"})
