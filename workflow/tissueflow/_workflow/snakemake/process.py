"""Run Snakemake in a process of its own, which can be killed.

On Linux it is a fork of this one, which has loaded Snakemake to read the rules.
"""

import atexit
import gc
import getpass
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import yaml

from tissueflow._files.store import write_bulk_json
from tissueflow._resources import SNAKEFILE, WORKFLOW
from tissueflow._study.config import Config
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.run.lifetime import exiting_with
from tissueflow._workflow.snakemake.arguments import SITE_PROFILE


def workflow_flags() -> list[str]:
    """The shipped profile is spelt out, since Snakemake takes 0.3 s to read one."""
    profile = yaml.safe_load((WORKFLOW / "profiles/default/config.yaml").read_text())
    flags = [f"--{key}" + ("" if value is True else f"={value}") for key, value in profile.items()]
    return [*flags, "--workflow-profile=none", "--snakefile", str(SNAKEFILE)]


def batch_flags(
    layout: Layout, file: Path, units: list[str], config: Config, shares_atlas: bool
) -> list[str]:
    """For planned units. With `shares_atlas`, others read it, so `--forceall` leaves it alone."""
    write_bulk_json(file, {"units": units, "config": config, "shares_atlas": shares_atlas})
    return ["scans", "--config", f"batch={file.relative_to(layout.work)}", "-d", str(layout.work)]


def run_snakemake(
    arguments: Iterable[str], log: Path | None = None, look: Callable[[], object] = lambda: None
) -> int:
    """Returns its exit status. It appends to `log`, and `look` is called twice a second."""
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    process = context.Process(target=_main, args=([*arguments], log, os.getpid()))  # type: ignore
    process.start()
    try:
        while process.exitcode is None:
            process.join(0.5)
            look()
        return process.exitcode
    finally:  # any moment is a safe one to stop at, and Snakemake's own way out can take minutes
        process.kill()
        process.join()


def do_without_a_home() -> None:
    """Snakemake wants a user's name and a cache, which a container may not give it."""
    try:
        getpass.getuser()
    except (KeyError, OSError):
        os.environ["USER"] = str(os.getuid())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "snakemake")
    with suppress(OSError):
        if cache.is_absolute():  # a user with no name keeps the `~`
            cache.mkdir(parents=True, exist_ok=True)
    if not os.access(cache, os.W_OK):
        os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(prefix="tissueflow-")
        atexit.register(shutil.rmtree, os.environ["XDG_CACHE_HOME"], ignore_errors=True)


def _main(arguments: list[str], log: Path | None, parent: int) -> None:
    gc.freeze()  # or the first collection would copy all of the parent's pages
    for number in signal.SIGTERM, signal.SIGHUP, signal.SIGINT:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    os.environ.pop(SITE_PROFILE, None)  # it would turn a local run into a submitted one
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if log:
        os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666), 1)
        os.dup2(1, 2)
    from snakemake.cli import main

    sys.argv = ["snakemake", *workflow_flags(), *arguments]
    with exiting_with(parent):
        main()
