"""Keep processes from outliving a run that was killed."""

import os
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

CHECK_EVERY_S = 0.2


@contextmanager
def exiting_with(parent: int, *connections: socket.socket) -> Iterator[None]:
    """During the block, end this process if `parent` goes or a connection's other end closes."""
    ending, ended = socket.socketpair()

    def watch() -> None:
        ready: list[socket.socket] = []
        while os.getppid() == parent and not ready:
            ready = select.select([*connections, ended], [], [], CHECK_EVERY_S)[0]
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
