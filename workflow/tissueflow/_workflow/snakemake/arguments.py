"""What the arguments after `--` ask of Snakemake.

Its own parser reads them, since they may be bundled (`-np`), shortened (`--sum`) or in a profile.
"""

import io
import os
from argparse import Namespace
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

from tissueflow._errors import UsageError

SITE_PROFILE = "SNAKEMAKE_PROFILE"

OURS = ("config", "configfile", "directory", "snakefile")
ALTERING = ("touch", "delete_all_output", "delete_temp_output")
IN_PLACE_OF_A_RUN = (
    *("archive", "cleanup_metadata", "cleanup_shadow", "conda_cleanup_envs", "d3dag", "dag"),
    *("conda_create_envs_only", "container_cleanup_images", "containerize", "detailed_summary"),
    *("filegraph", "generate_unit_tests", "lint", "list_changes", "list_conda_envs", "summary"),
    *("list_input_changes", "list_params_changes", "list_rules", "list_target_rules", "unlock"),
    *("list_untracked", "print_compilation", "rulegraph", "deploy_sources", *ALTERING),
)


@dataclass(frozen=True)
class Intent:
    runs: bool = True  # if not, Snakemake starts no job
    is_dry: bool = False
    alters: bool = False  # it starts no job, but touches or deletes files
    forces: bool = False
    targets: tuple[str, ...] = ()


def parse(*arguments: str) -> Namespace | None:
    """With the profiles that they name, and no other. None for --help or --version."""
    from snakemake.cli import parse_args

    said = io.StringIO()
    try:
        with patch.dict(os.environ), redirect_stdout(said), redirect_stderr(said):
            os.environ.pop(SITE_PROFILE, None)
            return parse_args(["--workflow-profile=none", *arguments])[1]
    except (Exception, SystemExit) as error:
        if getattr(error, "code", None) == 0:
            return None
        why = said.getvalue().strip().rpartition("\n")[2] or error
        raise UsageError(f"Snakemake refused a profile or what follows `--`: {why}") from error


def read_intent(*arguments: str) -> Intent:
    if not arguments or not (asked := parse(*arguments)):
        return Intent(runs=not arguments)
    for name in (name for name in OURS if getattr(asked, name)):
        raise UsageError(
            f"--{name} cannot be passed on to Snakemake. "
            "Put settings in a file, and name it with --config before the `--`."
        )
    only_reports = (asked.report or asked.reporter) and not asked.report_after_run
    other_task = only_reports or any(getattr(asked, name) for name in IN_PLACE_OF_A_RUN)
    is_dry = asked.dryrun or asked.executor == "dryrun"
    alters = asked.executor == "touch" or any(getattr(asked, name) for name in ALTERING)
    return Intent(
        runs=not (is_dry or other_task or alters),
        is_dry=is_dry and not other_task,
        alters=alters and not is_dry,
        forces=bool(asked.forceall or asked.forcerun or asked.force),
        targets=tuple(asked.targets),
    )
