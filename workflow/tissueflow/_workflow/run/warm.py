"""Fork local jobs from one process that has the libraries loaded.

Importing nipype, SciPy and SimpleITK takes longer than most stages compute, and memory that is new
to a process is slow. So a fork whose job went well takes the next one, if that follows at once. A
job still has its rule's log, and dies with the command that asked for it.
"""

import atexit
import gc
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from tissueflow import interfaces
from tissueflow._resources import PACKAGE, WORKFLOW
from tissueflow._workflow.run.execute import LIBRARY_ENVIRONMENT, execute
from tissueflow._workflow.run.job import SOCKET_VARIABLE
from tissueflow._workflow.run.lifetime import CHECK_EVERY_S, exiting_with

_LIBRARIES = (
    *("nipype.interfaces.base", "nibabel", "SimpleITK", "PIL.WebPImagePlugin", "isal.igzip"),
    *("scipy.fft", "scipy.ndimage", "scipy.optimize", "scipy.spatial", "numpy.ma", "numpy.random"),
    *("nipype.utils.profiler", "PIL.PngImagePlugin"),
)
_IDLE_S = 2.0  # after which a fork with no job gives its memory back
# By default glibc gives each large array back to the system, and pays to have it zeroed again.
_KEEP_FREED_MEMORY = {
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"
    ":glibc.malloc.mmap_threshold=1000000000:glibc.malloc.trim_threshold=1000000000"
}


def let_jobs_find_the_package() -> None:
    """Through the environment, since a path in a rule would rerun the cohort after a reinstall."""
    os.environ["TISSUEFLOW_PYTHON"] = sys.executable
    os.environ["TISSUEFLOW_JOB"] = str(Path(__file__).with_name("job.py"))
    if PACKAGE.is_relative_to(WORKFLOW):
        paths = [str(PACKAGE.parent), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def start_warm_process() -> None:
    """Serve the jobs of this process and its children from now on, unless some process does."""
    # Outside Linux, the system's libraries do not survive a fork.
    if sys.platform != "linux" or SOCKET_VARIABLE in os.environ:
        return
    private = tempfile.mkdtemp(prefix="tissueflow-")  # only this user may connect
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    # Where there can be no socket, as under a very long TMPDIR, each job loads for itself.
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(Path(private, "jobs")))
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            stdin=listener.fileno(),
            env=_KEEP_FREED_MEMORY | dict(os.environ) | LIBRARY_ENVIRONMENT,
        )
        atexit.register(server.wait)
        atexit.register(server.kill)  # last in, first out
        os.environ[SOCKET_VARIABLE] = listener.getsockname()


def _serve(listener: socket.socket, parent: int) -> None:
    gc.disable()  # loading makes many objects, and no garbage
    for library in _LIBRARIES:
        import_module(library)
    for name in interfaces.__all__:
        getattr(interfaces, name)
    import_module("threadpoolctl").threadpool_info()  # it remembers where the libraries are
    gc.freeze()  # or each job's first collection would copy all the libraries' pages
    gc.enable()
    server, busy = os.getpid(), set[socket.socket]()
    idle: dict[socket.socket, float] = {}  # since when; the latest is last
    while os.getppid() == parent:
        ready = select.select([*busy, *idle, listener], [], [], CHECK_EVERY_S)[0]
        for worker in set(ready) - {listener}:
            busy.discard(worker)
            idle.pop(worker, None)
            if _asks_for_more(worker):
                idle[worker] = time.monotonic()
            else:
                worker.close()
        if listener in ready:
            with listener.accept()[0] as connection:
                not_its_own = listener, connection, *busy
                worker = idle.popitem()[0] if idle else _fork_worker(server, *not_its_own)
                with suppress(OSError):  # if it has just been killed, so is the job
                    socket.send_fds(worker, [b"."], [connection.fileno()])
                busy.add(worker)
        for worker, since in list(idle.items()):
            if time.monotonic() - since > _IDLE_S:
                del idle[worker]
                worker.close()
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def _asks_for_more(worker: socket.socket) -> bool:
    try:
        return bool(worker.recv(1))
    except ConnectionError:  # killed before it read its job, which must not end the other jobs
        return False


def _fork_worker(server: int, *not_its_own: socket.socket) -> socket.socket:
    ours, theirs = socket.socketpair()
    if os.fork():
        theirs.close()
        return ours
    try:
        for other in ours, *not_its_own:
            other.close()
        while descriptors := socket.recv_fds(theirs, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as connection:
                status = _work(connection, server)
                if not status:  # before the job ends, so that the next one finds this worker idle
                    theirs.send(b".")
                with suppress(ConnectionError):  # the next job may already be on its way here
                    connection.send(bytes([status]))
            if status:
                break
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def _work(connection: socket.socket, server: int) -> int:
    message, (log,), _, _ = socket.recv_fds(connection, 2**18, 1)
    folder, *arguments = os.fsdecode(message).split("\0")
    # Python shows a warning once in a process, unless the filters have changed since.
    with _printing_to(log), warnings.catch_warnings(), exiting_with(server, connection):
        os.chdir(folder)
        status = execute(*arguments)
    gc.collect()
    return status


@contextmanager
def _printing_to(log: int) -> Iterator[None]:
    """Closes the log afterwards: over NFS, the folder of an open file cannot be removed."""
    before = {stream: os.dup(stream.fileno()) for stream in (sys.stdout, sys.stderr)}
    for stream in before:
        os.dup2(log, stream.fileno())
    os.close(log)
    yield  # after an error the fork ends, and says why in this log
    for stream, descriptor in before.items():
        stream.flush()
        os.dup2(descriptor, stream.fileno())
        os.close(descriptor)


if __name__ == "__main__":
    inherited = socket.socket(fileno=sys.stdin.fileno())
    with suppress(KeyboardInterrupt):
        _serve(inherited, int(sys.argv[1]))
    shutil.rmtree(Path(inherited.getsockname()).parent, ignore_errors=True)  # a killed run cannot
