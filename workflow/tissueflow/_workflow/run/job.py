"""The command of every stage: `python -m tissueflow._workflow.run.job INTERFACE LOG KEY ...`.

It imports next to nothing, because a local run hands the work to a process that is already warm.
"""

import os
import socket
import sys

SOCKET_VARIABLE = "TISSUEFLOW_WARM_SOCKET"


def main(arguments: list[str]) -> int:
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[SOCKET_VARIABLE])
        except (KeyError, OSError):
            return _run_here(arguments)
        message = os.fsencode("\0".join([os.getcwd(), *arguments]))
        socket.send_fds(connection, [message], [sys.stdout.fileno()])
        status = connection.recv(1)
    return status[0] if status else 1  # nothing comes back from a killed job


def _run_here(arguments: list[str]) -> int:
    from tissueflow._workflow.run.execute import execute
    from tissueflow._workflow.run.lifetime import exit_with

    exit_with(os.getppid())
    return execute(*arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
