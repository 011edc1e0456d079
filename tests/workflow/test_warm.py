"""The warm process, with a stand-in for the stages."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from running import CHECKOUT, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")

SERVER = """
import os, socket, sys, time, warnings
from tissueflow._workflow.run import warm

def execute(action):
    warnings.warn("a doubt")
    print(action, "by", os.getpid(), flush=True)
    while action == "wait" and not os.path.exists("go"):
        time.sleep(0.01)
    return int(action == "fail")

warm.execute, warm._LIBRARIES, warm.interfaces.__all__ = execute, (), []
warm._serve(socket.socket(fileno=0), os.getppid())
"""


@pytest.fixture
def warm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warm")
    with ExitStack() as stack:
        listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        listener.bind(str(folder / "jobs"))
        listener.listen()
        environment = os.environ | {"PYTHONPATH": str(CHECKOUT / "workflow")}
        server = subprocess.Popen([sys.executable, "-c", SERVER], stdin=listener, env=environment)
        stack.callback(server.wait)
        stack.callback(server.kill)

        def submit(action):
            connection = stack.enter_context(socket.socket(socket.AF_UNIX))
            connection.settimeout(60)
            connection.connect(listener.getsockname())
            log = folder / f"{len(list(folder.iterdir()))}.log"
            with log.open("w") as file:
                socket.send_fds(connection, [os.fsencode(f"{folder}\0{action}")], [file.fileno()])
            return SimpleNamespace(connection=connection, log=log)

        def start(action):
            job = submit(action)
            wait_for(lambda: " by " in job.log.read_text(), server)
            job.pid = int(job.log.read_text().split()[-1])
            return job

        def run(action="pass"):
            job = start(action)
            assert job.connection.recv(1) == bytes([action == "fail"])
            return job

        yield SimpleNamespace(server=server, folder=folder, submit=submit, start=start, run=run)


def is_gone(pid):
    return not Path(f"/proc/{pid}").exists()


def test_a_fork_takes_the_next_job_unless_its_last_one_failed(warm):
    first, failed, last = warm.run(), warm.run("fail"), warm.run()
    assert first.pid == failed.pid != last.pid


def test_each_job_has_its_own_log_with_its_own_warnings(warm):
    jobs = warm.run(), warm.run()
    for job in jobs:
        assert job.log.read_text().count("UserWarning: a doubt") == 1
        assert job.log.read_text().count("pass by") == 1
    held = {path.resolve() for path in Path(f"/proc/{jobs[0].pid}/fd").iterdir()}
    assert not held & {job.log for job in jobs}


def test_a_job_ends_with_its_command_and_no_other_does(warm):
    stopped, other = warm.start("wait"), warm.start("wait")
    stopped.connection.close()
    wait_for(lambda: is_gone(stopped.pid), warm.server)
    (warm.folder / "go").touch()
    assert other.connection.recv(1) == b"\0"


def test_a_fork_that_is_killed_before_it_reads_its_job_costs_no_other(warm):
    other, idle = warm.start("wait"), warm.run()
    os.kill(idle.pid, signal.SIGSTOP)
    try:
        warm.submit("pass")
        warm.run()  # so the job before it has been handed over
    finally:
        os.kill(idle.pid, signal.SIGKILL)
    wait_for(lambda: is_gone(idle.pid), warm.server)
    warm.run()
    (warm.folder / "go").touch()
    assert other.connection.recv(1) == b"\0"


def test_a_spare_fork_gives_its_memory_back_while_another_works(warm):
    both = warm.start("wait"), warm.start("wait")
    (warm.folder / "go").touch()
    assert [job.connection.recv(1) for job in both] == [b"\0", b"\0"]
    deadline = time.monotonic() + 30
    while not any(is_gone(job.pid) for job in both):
        assert time.monotonic() < deadline
        warm.run()
        time.sleep(0.1)
