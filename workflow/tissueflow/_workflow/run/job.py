"""The command of every stage: `python -IS job.py INTERFACE LOG KEY ...`.

It imports next to nothing, because a local run hands the work to a process that is already warm.
"""

import _socket
import os
import sys

SOCKET_VARIABLE = "TISSUEFLOW_WARM_SOCKET"


def main(arguments: list[str]) -> int:
    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(os.environ[SOCKET_VARIABLE])
    except (KeyError, OSError):
        here = "-P", "-m", "tissueflow._workflow.run.execute"
        os.execv(sys.executable, [sys.executable, *here, *arguments])
    log = _socket.SOL_SOCKET, _socket.SCM_RIGHTS, sys.stdout.fileno().to_bytes(4, sys.byteorder)
    connection.sendmsg([os.fsencode("\0".join([os.getcwd(), *arguments]))], [log])
    status = connection.recv(1)
    return status[0] if status else 1  # nothing comes back from a killed job


if __name__ == "__main__":
    os._exit(main(sys.argv[1:]))
