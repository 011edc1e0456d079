"""How planning, a no-change rerun and a cluster job's start-up grow with the cohort.

    python benchmarks/scale.py SCRATCH [--scans 100 1000 10000]

One simulated scan is really processed. Its files are then linked under every subject's name, which
gives the same folder as processing them all, since every row names a link to the same image.
"""

import argparse
import json
import os
import sys
import time
from pathlib import Path

from measure import TISSUEFLOW, Cost, measure, print_table
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._files.atlas_files import load_atlas
from tissueflow._files.nifti import write_nifti
from tissueflow._resources import WORKFLOW
from tissueflow._study.config import default_config, resolve_config
from tissueflow._workflow.folder.begin import begin_run
from tissueflow._workflow.plan.request import read_request
from tissueflow._workflow.snakemake.process import batch_flags, workflow_flags

MODEL = "sub-00000"


def write_study(folder: Path, image: Path, count: int) -> Path:
    folder.mkdir()
    rows = ["subject\tsite\tage\tT1w"]
    for number in range(count):
        os.link(image, folder / f"{number}.nii.gz")
        rows.append(f"{number:05}\tsite{number % 20}\t{20 + number % 61}\t{number}.nii.gz")
    (folder / "study.tsv").write_text("\n".join(rows) + "\n")
    return folder / "study.tsv"


def fill_with_results(out: Path, model: Path, count: int) -> None:
    provenance = f"{MODEL}/anat/{MODEL}_dseg.json"
    text = (model / provenance).read_text()
    for name in (f"sub-{number:05}" for number in range(count)):
        for file in json.loads(text)["files"]:
            target = out / file.replace(MODEL, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            os.link(model / file, target)
        (out / provenance.replace(MODEL, name)).write_text(text.replace(MODEL, name))


def snakemake_costs(sheet: Path, out: Path) -> tuple[float, Cost, Cost]:
    """Saving the plan, building one batch's DAG, and a cluster job's start."""
    request = read_request(sheet, out, resolve_config({}, sheet.parent))
    plan, cluster = request.plan(), request.config["cluster"]
    start = time.perf_counter()
    begin_run(plan, plan.to_do)
    saving = time.perf_counter() - start
    names = [todo.name for todo in plan.to_do[: cluster["batch_size"]]]
    flags = batch_flags(plan.layout, plan.layout.own("batch.json"), names, plan.config, False)
    dag = measure(sys.executable, "-m", "snakemake", *workflow_flags(), *flags, "-nq", "--cores=1")
    job = measure(
        *(sys.executable, "-m", "snakemake", "--snakefile", WORKFLOW / "Snakefile", "--dry-run"),
        *("--mode", "remote", "--cores", 1, "--target-jobs", f"export:scan={MODEL},method=knn"),
        *("--config", f"study={sheet}", f"output={out}"),
    )
    return saving, dag, job


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path, help="a new folder")
    parser.add_argument("--scans", type=int, nargs="+", default=[100, 1000, 10000])
    arguments = parser.parse_args()
    scratch = arguments.scratch.resolve()
    image, model = scratch / "head.nii.gz", scratch / "model"
    head = simulate_head(load_atlas(default_config()["atlas"])).images["T1w"]
    write_nifti(image, head.with_data(head.data.astype("i2")))
    measure(*TISSUEFLOW, "run", write_study(scratch / "one", image, 1), model)
    rows = []
    for count in arguments.scans:
        sheet, out = write_study(scratch / f"study{count}", image, count), scratch / f"out{count}"
        planning = measure(*TISSUEFLOW, "run", sheet, out, "--dry-run")
        saving, dag, job = snakemake_costs(sheet, out)
        fill_with_results(out, model, count)
        rerun = measure(*TISSUEFLOW, "run", sheet, out)
        costs = [f"{c.seconds:.1f} s, {c.peak_mb:.0f} MB" for c in (planning, dag, rerun, job)]
        rows.append([count, costs[0], f"{saving:.1f} s", *costs[1:]])
    header = ["Scans", "First plan", "Saving it", "A batch's DAG", "No change", "A job's start"]
    print_table(header, rows)
    print(f"Each input has {image.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
