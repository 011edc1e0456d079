"""Keep processes from outliving a run that was killed."""

import os
import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

CHECK_EVERY_S = 0.2


def exit_with(parent: int) -> None:
    """End this process once `parent` is gone."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(CHECK_EVERY_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def exiting_with(parent: int, connection: socket.socket) -> Iterator[None]:
    """During the block, end this process if `parent` goes or the connection's other end closes."""
    ending, ended = socket.socketpair()

    def watch() -> None:
        ready: list[socket.socket] = []
        while os.getppid() == parent and not ready:
            ready = select.select([connection, ended], [], [], CHECK_EVERY_S)[0]
        if ended not in ready:
            os._exit(1)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ending.close()
        watcher.join()
        ended.close()
