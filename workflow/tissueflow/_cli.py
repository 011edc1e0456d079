"""The `tissueflow` command. Each action imports what it needs, which keeps `--help` instant."""

import argparse
import io
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from tissueflow import __version__
from tissueflow._errors import UsageError
from tissueflow._methods import METHODS

_INTERRUPTED = 130
_STOP_WITHIN_S = 12  # time enough to cancel cluster jobs
_COMMANDS, _LEVELS = ("run", "check", "demo", "status"), ("participant", "group")
_STUDY_HELP = "a BIDS folder, or a sample sheet with the columns `subject` and `T1w`"


def main(argv: list[str] | None = None) -> int:
    """Exit status: 0 no scan failed, 1 some did, 2 a bad call, config or sheet."""
    words = sys.argv[1:] if argv is None else argv
    split = words.index("--") if "--" in words else len(words)
    own = words[:split]
    is_bids_app = bool(set(own) & set(_LEVELS)) and own[0] not in _COMMANDS
    arguments = (_bids_app_parser() if is_bids_app else _parser()).parse_args(own)
    arguments.snakemake = tuple(words[split + 1 :])
    if isinstance(sys.stdout, io.TextIOWrapper):  # a site's name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under `nohup`
            signal.signal(number, _stop)
    try:
        return arguments.action(arguments)
    except UsageError as error:
        print(f"tissueflow: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"tissueflow: {error}. Fix that, and run the same command again.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nStopped. The same command resumes from here.", file=sys.stderr)
        return _INTERRUPTED


def _stop(*_: object) -> None:
    """Unwind, and end by force if a library swallows the exception or waits for its threads."""
    force = threading.Timer(_STOP_WITHIN_S, os._exit, [_INTERRUPTED])
    force.daemon = True
    force.start()
    raise KeyboardInterrupt


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tissueflow",
        description="Classify brain MRI into grey matter, white matter and CSF.",
        epilog="As a BIDS App: tissueflow BIDS OUT participant|group [--help]",
    )
    parser.add_argument("--version", action="version", version=f"tissueflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, text: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        subparser.set_defaults(action=action)
        return subparser

    run = command("run", _run, "process a study; run again to redo only what changed")
    run.add_argument("study", metavar="STUDY", type=Path, help=_STUDY_HELP)
    _add_run_arguments(run)
    check = command("check", _check, "validate every input, and process nothing")
    check.add_argument("study", metavar="STUDY", type=Path, help=_STUDY_HELP)
    check.add_argument("--config", metavar="FILE", type=Path, help="validate these settings too")
    _add_filter(check)
    _add_run_arguments(command("demo", _demo, "simulate a small multi-site study, and run it"))
    status = command("status", _status, "count done, running, failed and pending scans by site")
    status.add_argument("out", metavar="OUT", type=Path, help="the output folder of a run")
    return parser


def _bids_app_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tissueflow",
        description="`participant` processes subjects, and many such calls may share one OUT. "
        "`group` then writes the tables and the report.",
        allow_abbrev=False,
    )
    parser.set_defaults(action=_bids_app)
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add = parser.add_argument
    add("study", metavar="BIDS", type=Path, help="a BIDS folder")
    add("out", metavar="OUT", type=Path, help="the output folder")
    add("level", choices=_LEVELS)
    add("--participant-label", "--participant_label", metavar="ID", help="only these", **many)
    add("--session-label", "--session_label", metavar="ID", help="only these sessions", **many)
    _add_filter(parser)
    add("--config", metavar="FILE", type=Path, help="settings; `group` keeps those it omits")
    add("--method", metavar="NAME", choices=METHODS, help=f"of {', '.join(METHODS)}", **many)
    cores = "--cores", "--n_cpus", "--n-cpus", "--nprocs", "--nthreads"
    add(*cores, metavar="N", type=_positive, help="default: all")
    add("--dry-run", "-n", action="store_true", help="say what would run and why")
    add("--version", action="version", version=f"tissueflow {__version__}")
    ignore = parser.add_argument_group("accepted for launchers, and of no effect").add_argument
    skips = "--skip_bids_validator", "--skip-bids-validator", "--skip_bids_validation"
    ignore(*skips, "--skip-bids-validation", action="store_true")
    ignore("--mem_mb", "--mem-mb", "--mem", "--mem_gb", "--mem-gb", metavar="N")
    ignore("--omp-nthreads", "--omp_nthreads", metavar="N")
    ignore("-w", "--work-dir", "--work_dir", metavar="FOLDER", help="intermediates are in OUT/work")
    ignore("-v", "--verbose", action="count")
    ignore("--notrack", action="store_true")
    return parser


def _add_filter(parser: argparse.ArgumentParser) -> None:
    flags, text = (
        ("--bids-filter-file", "--bids_filter_file"),
        "which images to take, as in fMRIPrep",
    )
    parser.add_argument(*flags, metavar="FILE", type=os.path.abspath, help=text)


def _add_run_arguments(parser: argparse.ArgumentParser) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.epilog = "Arguments after `--` go to Snakemake."
    add = parser.add_argument
    add("out", metavar="OUT", type=Path, help="the output folder")
    add("--config", metavar="FILE", type=Path, help="a YAML file of settings")
    add("--method", metavar="NAME", choices=METHODS, help=f"of {', '.join(METHODS)}", **many)
    add("--subject", metavar="ID", help="process only these subjects", **many)
    add("--session", "--session-label", metavar="ID", help="process only these sessions", **many)
    _add_filter(parser)
    add("--site", metavar="NAME", help="process only these sites", **many)
    add("--cores", metavar="N", type=_positive, help="cores of a local run (default: all)")
    add("--dry-run", "-n", action="store_true", help="say what would run and why")
    add("--slurm", action="store_true", help="submit the scans to SLURM, packed into jobs")
    add("--account", metavar="NAME", help="SLURM account")
    add("--partition", metavar="NAME", help="SLURM partition")
    add("--jobs", metavar="N", type=_positive, help="most SLURM jobs at once")


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _settings(
    path: Path | None, flags: dict[str, Any], earlier: dict[str, Any] | None = None
) -> dict[str, Any]:
    """The file's settings over any `earlier` ones, then the flags that were given over those."""
    from tissueflow._study.config import read_config, resolve_config
    from tissueflow._study.former_keys import without_former_keys

    own = without_former_keys(read_config(path), path) if path else {}
    if flags.get("bids_filter"):  # the earlier one need not exist any more
        own["bids_filter"] = None
    for name, value in without_former_keys(earlier or {}, "the folder's settings").items():
        if isinstance(own.setdefault(name, value), dict) and isinstance(value, dict):
            own[name] = value | own[name]
    config = resolve_config(
        own, path.absolute().parent if path else Path.cwd(), path or "the defaults"
    )
    for name, value in flags.items():
        if isinstance(value, dict):
            config[name] |= {key: given for key, given in value.items() if given}
        elif value:
            config[name] = value
    return config


def _launch(arguments: argparse.Namespace) -> Any:
    from tissueflow._workflow.run.launch import Launch
    from tissueflow._workflow.snakemake.process import do_without_a_home

    do_without_a_home()
    slurm = getattr(arguments, "slurm", False)
    return Launch(arguments.cores, slurm, arguments.dry_run, arguments.snakemake)


def _run(arguments: argparse.Namespace, defaults: dict[str, Any] | None = None) -> int:
    from tissueflow._workflow.plan.request import read_request
    from tissueflow._workflow.run.launch import run

    launch = _launch(arguments)
    cluster = {key: getattr(arguments, key) for key in ("account", "partition", "jobs")}
    if not arguments.slurm and (idle := [f"--{key}" for key in cluster if cluster[key]]):
        print(
            f"warning: without --slurm, {' and '.join(idle)} will have no effect, and the scans "
            "are processed on this machine. To submit them, press Ctrl-C and add --slurm.",
            file=sys.stderr,
        )
    select = {"subjects": arguments.subject, "sessions": arguments.session, "sites": arguments.site}
    flags = {
        "methods": list(dict.fromkeys(arguments.method or [])),
        "bids_filter": arguments.bids_filter_file,
        "select": select,
        "cluster": cluster,
    }
    config = _settings(arguments.config, flags, defaults)
    return run(read_request(arguments.study, arguments.out, config), launch)


def _bids_app(arguments: argparse.Namespace) -> int:
    from tissueflow._workflow.plan.request import read_request
    from tissueflow._workflow.run.bids_app import group, last_settings, participant

    flags = {
        "methods": list(dict.fromkeys(arguments.method or [])),
        "bids_filter": arguments.bids_filter_file,
        "select": {"subjects": arguments.participant_label, "sessions": arguments.session_label},
    }
    earlier = last_settings(arguments.out) if arguments.level == "group" else None
    config = _settings(arguments.config, flags, earlier)
    request = read_request(arguments.study, arguments.out, config)
    return (group if arguments.level == "group" else participant)(request, _launch(arguments))


def _check(arguments: argparse.Namespace) -> int:
    from tissueflow._study.check import check_study
    from tissueflow._study.read import read_study

    config = _settings(arguments.config, {"bids_filter": arguments.bids_filter_file})
    study = read_study(arguments.study, config["masks_from"], config["bids_filter"])
    if config.get("longitudinal", {}).get("enabled"):
        study.warnings.extend(study.time_notes)
    result = check_study(study, config["quality"]["max_voxel_mm"])
    print(result.text)
    return 1 if result.problems else 0


def _demo(arguments: argparse.Namespace) -> int:
    from tissueflow._demo import SETTINGS, SHEET, write_demo_study

    folder = arguments.out / "sourcedata"
    if _launch(arguments).only_asks and not (folder / SHEET).exists():
        print(f"The demo's heads would be simulated in {folder}, and then classified.")
        return 0
    arguments.study = write_demo_study(folder)
    return _run(arguments, SETTINGS)


def _status(arguments: argparse.Namespace) -> int:
    from tissueflow._workflow.folder.layout import Layout
    from tissueflow._workflow.folder.status import status_text

    print(status_text(Layout(arguments.out.resolve())))
    return 0
