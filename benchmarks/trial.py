"""Simulate a trial: two groups at three sites, whose brains shrink at different rates.

    python benchmarks/trial.py FOLDER

Each person is scanned twice, about two years apart. The scanners differ in contrast, noise and
bias, and each one's scale drifts between the visits by more than a healthy brain changes.
"""

import argparse
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from tissueflow._algorithms.longitudinal.simulate import scan_again
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._cohort.tsv import format_table
from tissueflow._files.atlas_files import kept_atlas
from tissueflow._files.nifti import write_nifti
from tissueflow._files.store import write_text
from tissueflow._study.config import default_config

RATES = {"control": -0.5, "patient": -2.0}  # percent of the brain's volume a year
SITES: dict[str, dict[str, Any]] = {
    "north": {"grey": 0.72, "noise_pct": 2, "bias_pct": 10},
    "east": {"grey": 0.66, "noise_pct": 3, "bias_pct": 40},
    "south": {"grey": 0.76, "noise_pct": 2, "bias_pct": 25},
}
DRIFTS = {"north": 1.005, "east": 0.994, "south": 1.008}  # of every length
LOST_BEFORE_PCT = 10
START = date(2020, 3, 2)


def write_person(folder: Path, atlas: Atlas, number: int, voxel_mm: float) -> Iterator[dict]:
    site, group = list(SITES)[number % len(SITES)], list(RATES)[number % len(RATES)]
    head = simulate_head(atlas, seed=number, spacing=voxel_mm, noise_pct=0, bias_pct=0)
    interval = int(np.random.default_rng(number).integers(650, 850))
    for visit, days in enumerate((0, interval)):
        left = (100 - LOST_BEFORE_PCT) * (1 + RATES[group] / 100 * days / 365.25)
        scale = DRIFTS[site] ** visit
        image = scan_again(
            head, 2 * number + visit, loss_pct=100 - left, scanner_scale=scale, **SITES[site]
        ).image
        row = {"subject": f"{number:02}", "session": str(visit + 1), "site": site, "group": group}
        name = f"{row['subject']}_{row['session']}_T1w.nii.gz"
        write_nifti(folder / name, image.with_data(np.rint(image.data).astype(np.int16)))
        yield row | {"date": str(START + timedelta(days)), "T1w": name}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int, default=6)
    parser.add_argument("--voxel-mm", type=float, default=3)
    args, atlas = parser.parse_args(), kept_atlas(default_config()["atlas"])
    people = (write_person(args.folder, atlas, n + 1, args.voxel_mm) for n in range(args.people))
    rows = [row for person in people for row in person]
    write_text(args.folder / "study.tsv", format_table(rows[0], rows))


if __name__ == "__main__":
    main()
