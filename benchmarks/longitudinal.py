"""The time and memory that change over time adds, by the number of a person's sessions.

    python benchmarks/longitudinal.py [--sessions 2 4 8] [--voxel-mm 1]

It runs the three interfaces of a person on one simulated head, in a process of their own.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from measure import print_table
from tissueflow import interfaces
from tissueflow._algorithms.longitudinal.simulate import scan_again
from tissueflow._algorithms.simulate.heads import HEAD_CENTRE_MM, simulate_head
from tissueflow._files.atlas_files import kept_atlas
from tissueflow._files.intermediates import write_images, write_shares, write_volume
from tissueflow._study.config import default_config

SIZE, LOSS_PCT = 0.94, 1.0  # of the atlas's width; from one session to the next
FILES = {
    "in_files": "T1w.nii.gz",
    "probabilities_files": "probabilities.nii.gz",
    "cavity_files": "cavity.nii.gz",
    "affine_files": "affine.tsv",
}


def write_sessions(folder: Path, count: int, voxel_mm: float) -> None:
    """What the stages of each scan would leave, here from the truth."""
    atlas = kept_atlas(default_config()["atlas"])
    head = simulate_head(atlas, spacing=voxel_mm, noise_pct=0, bias_pct=0, size=SIZE)
    for number in range(count):
        visit = scan_again(head, number, loss_pct=100 - 100 * (1 - LOSS_PCT / 100) ** number)
        image, maps, cavity, affine = (folder / f"{number}_{name}" for name in FILES.values())
        write_images(image, visit.image, native_affine=visit.image.affine)
        rest = (1 - visit.tissues.data.sum(0)).clip(0)
        shares = np.array(
            [rest * ~visit.cavity.data, *visit.tissues.data, rest * visit.cavity.data]
        )
        write_shares(maps, visit.image.with_data(shares / shares.sum(0)))
        write_volume(cavity, visit.cavity)
        to_atlas = np.diag([1 / SIZE] * 3 + [1]) @ visit.to_first
        to_atlas[:3, 3] += HEAD_CENTRE_MM
        np.savetxt(affine, to_atlas)


def compare(folder: Path, count: int) -> list[str]:
    lists = {
        key: [str(folder / f"{n}_{name}") for n in range(count)] for key, name in FILES.items()
    }
    start = time.process_time()
    built = interfaces.BuildPersonTemplate(**lists).run(cwd=str(folder)).outputs.get()
    files = {name: built[name] for name in ("warps_file", "to_template_file", "to_person_file")}
    found = interfaces.MeasureChange(**files).run(cwd=str(folder)).outputs.measures["scans"]
    interfaces.MapChange(**files).run(cwd=str(folder))
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    first, second, *_ = (scan["volumes_ml"]["brain"] for scan in found.values())
    return [f"{seconds / count:.1f}", f"{megabytes:.0f}", f"{100 * (second / first - 1):+.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, nargs="+", default=[2, 4, 8])
    parser.add_argument("--voxel-mm", type=float, default=1)
    args = parser.parse_args()
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with TemporaryDirectory() as name, fresh:
        fresh.submit(write_sessions, Path(name), max(args.sessions), args.voxel_mm).result()
        rows = [[n, *fresh.submit(compare, Path(name), n).result()] for n in args.sessions]
    change = f"First change, % (truly -{LOSS_PCT:g})"
    print_table(["Sessions", "CPU s a session", "Peak MB", change], rows)


if __name__ == "__main__":
    main()
