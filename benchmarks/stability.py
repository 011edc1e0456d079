"""How far GM and WM volumes move when the same head is delivered in another way.

    python benchmarks/stability.py SHEET [--subjects A B]

Each T1w goes through the whole default pipeline, skull-stripping included, once per variant.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from measure import print_table
from tissueflow import Tissue, classify
from tissueflow._algorithms.image.volume import Volume
from tissueflow._files.images import read_image
from tissueflow._study.read import read_study

SEEDS = 4
SHIFT_MM = (31.3, -17.7, 52.1)
TILT_DEG = (12, 5, -7)
PADDING_MM = 12
RAMP = 0.2  # the added field runs from 1 - RAMP to 1 + RAMP across the grid


def turned(head: Volume, order: int) -> Volume:
    """The head tilted within a grid of the same voxels."""
    rotation = Rotation.from_euler("xyz", TILT_DEG, degrees=True).as_matrix()
    matrix = rotation * head.spacing / head.spacing[:, None]
    shape = np.array(head.shape) + 2 * np.ceil(PADDING_MM / head.spacing).astype(int)
    offset = np.array(head.shape) / 2 - matrix @ shape / 2
    data = ndimage.affine_transform(head.data, matrix, offset, tuple(shape), order=order)
    return head.with_data(data.clip(0))


def variants(head: Volume) -> Iterator[tuple[str, Volume]]:
    top = np.percentile(head.data, 99.9)
    ramp = np.linspace(1 - RAMP, 1 + RAMP, head.shape[1], dtype=np.float32)[:, None]
    yield "Another origin", Volume(head.data, from_matvec(np.eye(3), SHIFT_MM) @ head.affine)
    yield "Rescaled", head.with_data(head.data / 3777)
    yield "uint8", head.with_data(np.rint(255 * (head.data / top).clip(0, 1)))
    yield "Added bias", head.with_data(head.data * ramp)
    yield "Turned, cubic", turned(head, 3)
    yield "Turned, linear", turned(head, 1)


def volumes(head: Volume, seed: int = 0) -> np.ndarray:
    result = classify(nib.Nifti1Image(head.data, head.affine), config={"seed": seed})
    return np.array([result.volumes_ml[tissue] for tissue in (Tissue.GM, Tissue.WM)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sheet", type=Path)
    parser.add_argument("--subjects", nargs="+")
    args = parser.parse_args()
    rows: list[dict[str, str]] = []
    for scan in read_study(args.sheet).scans:
        if args.subjects and scan.subject not in args.subjects:
            continue
        head = read_image(scan.files["T1w"])
        first = volumes(head)
        rows.append(
            {"Scan": scan.subject, "Voxel, mm": " x ".join(f"{s:.2g}" for s in head.spacing)}
        )
        seeded = [first, *(volumes(head, seed) for seed in range(1, SEEDS))]
        spread = 100 * np.std(seeded, axis=0, ddof=1) / first
        rows[-1]["SD over seeds"] = "{:.2f} / {:.2f}".format(*spread)
        for name, variant in variants(head):
            change = 100 * (volumes(variant) / first - 1)
            rows[-1][name] = "{:+.2f} / {:+.2f}".format(*change)
    print("Change in GM / WM volume, %\n")
    print_table(list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
