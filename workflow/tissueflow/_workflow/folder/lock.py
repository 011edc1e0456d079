"""Keep runs into one output folder out of each other's way, whichever hosts they are on.

No one sign of life holds everywhere. `lockf` reaches other hosts on NFS and GPFS, but not on Lustre
mounted with `localflock`, and a process id means nothing elsewhere. So a run holds a lease: a file
that is locked, names its process, and is touched every few seconds. Clocks differ between hosts, so
a lease is dead only once it has been watched and has not changed.
"""

import errno
import fcntl
import json
import os
import random
import secrets
import signal
import socket
import sys
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

from tissueflow._errors import UsageError
from tissueflow._workflow.folder.layout import Layout

TOUCH_EVERY_S = 5.0
SILENCE_S = 30.0  # a lease that stays untouched for this long has lost its process
_PATIENCE_S = 3.0  # the processes of a killed run need a moment to notice
_LOCKED_BYTE = 2**30  # past the content, since SMB lets nobody read what is locked
_OWN: set[Path] = set()  # opening a lease of our own would release its lock

Scans = Collection[str] | None  # their names; None stands for all


@dataclass(frozen=True)
class _Lease:
    """Another process's, at one moment."""

    path: Path
    touched: float
    holder: str = "a process of another host"
    scans: Scans = None
    alive: bool | None = None  # None where only its next touch can tell


@contextmanager
def lock(layout: Layout, scans: Scans = None) -> Iterator[None]:
    """Claim the folder, or only some scans, so that runs of the others can go on beside."""
    with ExitStack() as held:
        try:
            held.enter_context(_claim(layout.out / ".runs", scans, _PATIENCE_S))
            # Forks inherit this lock, and the first release knows no other.
            file = held.enter_context((layout.out / ".lock").open("a+b"))
        except OSError as error:
            raise UsageError(
                f"{layout.out}: cannot write here ({error.strerror}). Give another output folder."
            ) from error
        deadline = time.monotonic() + _PATIENCE_S
        while _is_flocked(file, fcntl.LOCK_EX if scans is None else fcntl.LOCK_SH):
            if time.monotonic() > deadline:
                raise _in_use(layout.out, "a process that holds its .lock")
            time.sleep(0.1)
        yield


def take_turn(layout: Layout) -> AbstractContextManager[None]:
    """Wait until no other process is in such a block: for files that runs side by side share."""
    return _claim(layout.out / ".runs" / "turn", None, float("inf"))


def claims(layout: Layout) -> list[Scans]:
    """What each other living run has claimed. It writes nothing."""
    leases = _look(layout.out / ".runs")
    doubtful = {
        each.path: each.touched
        for each in leases
        if each.alive is None and abs(time.time() - each.touched) > SILENCE_S
    }
    if doubtful:
        time.sleep(1.5 * TOUCH_EVERY_S)
        leases = [e for e in _look(layout.out / ".runs") if e.touched != doubtful.get(e.path)]
    found = [each.scans for each in leases if each.alive is not False]
    with suppress(OSError), (layout.out / ".lock").open("rb") as file:
        return found or [None] * _is_flocked(file, fcntl.LOCK_SH)
    return found


@contextmanager
def _claim(folder: Path, scans: Scans, patience_s: float) -> Iterator[None]:
    start, told = time.monotonic(), False
    first_seen: dict[Path, float] = {}
    unchanged_since: dict[tuple[Path, float], float] = {}

    def rivals() -> Iterator[_Lease]:
        """Those in the way. The leases of dead processes are cleared."""
        for other in _look(folder):
            if scans is None or other.scans is None or {*scans} & {*other.scans}:
                first_seen.setdefault(other.path, other.touched)
                since = unchanged_since.setdefault((other.path, other.touched), time.monotonic())
                if other.alive or (other.alive is None and time.monotonic() - since < SILENCE_S):
                    yield other
                else:
                    with suppress(OSError):  # another run may have been quicker
                        other.path.unlink()

    while True:
        if not (found := list(rivals())):
            with _lease(folder, scans):
                if not any(rivals()):  # of two that come at once, at least one sees the other
                    yield
                    return
        waited_s = time.monotonic() - start
        for other in found:
            is_alive = other.alive or other.touched != first_seen[other.path]
            if is_alive and waited_s > patience_s:
                raise _in_use(folder.parent, other.holder)
            if waited_s > 1.5 * TOUCH_EVERY_S and not told:
                told, until = True, f"a sign of life, or {SILENCE_S:.0f} s without one, from "
                print(f"Waiting for {'' if is_alive else until}{other.holder}.", file=sys.stderr)
        time.sleep(random.uniform(0.05, 0.4))


@contextmanager
def _lease(folder: Path, scans: Scans) -> Iterator[None]:
    path, released, pid = folder / f"{secrets.token_hex(8)}.json", threading.Event(), os.getpid()
    content = {"host": socket.gethostname(), "machine": _machine(), "pid": pid, "born": _birth(pid)}
    content["subjects"] = None if scans is None else sorted(scans)

    def keep_touching() -> None:
        while not released.wait(TOUCH_EVERY_S):
            try:
                os.utime(path)
            except OSError as error:  # any other is a file server's bad moment
                if error.errno in (errno.ENOENT, errno.ESTALE) and not os.path.exists(path):
                    if not released.is_set():  # this process was suspended, and taken for dead
                        print(f"{path} is gone: another run took over.", file=sys.stderr)
                        os.kill(pid, signal.SIGTERM)
                    return

    folder.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    _OWN.add(path)
    try:
        partial.write_text(json.dumps(content))
        with partial.rename(path).open("ab") as file:  # SMB does not rename an open file
            with suppress(OSError):  # some file systems have no locks
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _LOCKED_BYTE)
            threading.Thread(target=keep_touching, daemon=True).start()
            yield
    finally:
        released.set()
        for each in partial, path:
            with suppress(OSError):
                each.unlink()


def _look(folder: Path) -> list[_Lease]:
    found = []
    for path in set(folder.glob("*.json")) - _OWN:
        # NFS answers ESTALE, and not ENOENT, for what another host has just deleted.
        with suppress(OSError, ValueError):
            try:
                found.append(_read(path))
            except PermissionError:
                found.append(_Lease(path, path.stat().st_mtime))
    return found


def _read(path: Path) -> _Lease:
    with path.open("rb") as file:  # opening makes NFS ask the server for the time
        content, touched, alive = json.load(file), os.fstat(file.fileno()).st_mtime, None
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, _LOCKED_BYTE)
        except OSError as error:
            alive = isinstance(error, BlockingIOError | PermissionError) or None
    if not alive and content["machine"] == _machine():
        alive = _birth(content["pid"]) == content["born"]
    holder = f"process {content['pid']} on {content['host']}"
    return _Lease(path, touched, holder, content["subjects"], alive)


def _is_flocked(file: IO[bytes], kind: int) -> bool:
    """Otherwise the lock is now ours, or the file system has none."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError) or error.errno == errno.EACCES
    return False


def _in_use(out: Path, holder: str) -> UsageError:
    return UsageError(
        f"{out}: in use by another run, {holder}. "
        "Wait for it, or stop it. `tissueflow status` shows how far it is."
    )


def _machine() -> str:
    """The same for processes that can see each other's ids; containers have their own."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _birth(pid: int) -> int | None:
    """When the process began, in ticks since boot, since ids are used again; None if it ended."""
    with suppress(psutil.Error):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return round(100 * (process.create_time() - psutil.boot_time()))
    return None
