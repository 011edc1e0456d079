"""Run the real workflow on small simulated studies, and see what it did."""

import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nibabel as nib
import numpy as np

from tissueflow._study.config import resolve_config
from tissueflow._workflow.plan.request import read_request

CHECKOUT = Path(__file__).resolve().parents[1]
KNN_ONWARD = {"knn", "refine", "export-knn", "assess-knn", "publish"}
ALL_JOBS = {"conform", "strip", "normalize", "lesions", "correct", "match", "sample"} | KNN_ONWARD


def _heed_signals():
    """A background shell and nohup hand on ignored signals, which a terminal does not."""
    for number in signal.SIGINT, signal.SIGHUP:
        signal.signal(number, signal.SIG_DFL)


def start(*arguments, module="tissueflow", checkout=CHECKOUT, environment=(), **options):
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout / "workflow")} | dict(environment),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=_heed_signals,
        **options,
    )


def finish(process, status=0, timeout=900):
    """What the process printed, once it has ended with that status."""
    try:
        printed, _ = process.communicate(timeout=timeout)
    finally:
        process.kill()
    assert process.returncode == status, printed
    return printed


def tissueflow(*arguments, status=0, timeout=900, **options):
    return finish(start(*arguments, **options), status, timeout)


def snakemake(study, out, *arguments, status=0, **options):
    config = ("--config", f"study={study}", f"output={out}")
    return finish(start(*arguments, *config, module="snakemake", **options), status)


def write_sheet(path, rows):
    columns = list(dict.fromkeys(column for row in rows for column in row))
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, delimiter="\t")
        writer.writeheader()
        writer.writerows(rows)
    return path


def cohort(out, method="knn"):
    with (out / "cohort.tsv").open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        return {row["subject"]: row for row in rows if row["method"] == method}


def result(out, subject, kind="dseg"):
    return out / f"sub-{subject}/anat/sub-{subject}_{kind}.nii.gz"


def voxels(path):
    return np.asanyarray(nib.load(path).dataobj)


def same_labels(first, second, subjects):
    return all(
        np.array_equal(voxels(result(first, s)), voxels(result(second, s))) for s in subjects
    )


def jobs_run(out, action):
    """The jobs that wrote their log during `action()`, by subject."""

    def logs():
        return {(log, log.stat().st_mtime_ns) for log in out.glob("work/**/sub-*/logs/*.log")}

    before, jobs = logs(), {}
    action()
    for log, _ in logs() - before:
        unit = str(log.parents[1].relative_to(out / "work"))
        jobs.setdefault(unit.replace("sub-", "", 1), set()).add(log.stem)
    return jobs


def jobs_planned(sheet, out, **settings):
    """The jobs that a run would start, by subject. It takes a tenth of the time of a run."""
    plan = read_request(sheet, out, resolve_config(settings, sheet.parent)).plan()
    return {unit.name.replace("sub-", "", 1): set(unit.stale) for unit in plan.to_do}


def wait_for(condition, process):
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
