"""Make the sets with known truth from public files, as FOLDER/study.tsv and its images.

    python benchmarks/derive.py SET FOLDER FILE [FILE ...]

phantom    BrainWeb's noise-free T1w and its crisp labels: four mixes of noise and bias
atrophy    BrainWeb's anatomical models: ventricles grown by 0, 4 and 8 mm; one and three contrasts
scanners   one such model: eight protocols, then 3% less GM, then a brain 4% narrower
artefacts  any T1w: with and without banded slices, and a helmet of coils
planted    any T1w and its structures in FreeSurfer's numbers: the same after a known atrophy
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from derived import anatomy, scanner
from derived.anatomy import AS_TISSUE, GM, WM
from tissueflow._algorithms.image.conform import reorient
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._cohort.tsv import format_table
from tissueflow._files.images import read_image
from tissueflow._files.nifti import write_nifti
from tissueflow._files.store import write_text

Rows = Iterator[dict[str, Any]]  # cells of the sheet, with a Volume where a file goes
Random = np.random.Generator

GLIAL = 8  # in the normal phantom; it has the signal of GM
FLUID, HIPPOCAMPI = (0, 4, 5, 14, 15, 24, 31, 43, 44, 63, 72), (17, 53)


def phantom(rng: Random, t1w: Volume, labels: Volume) -> Rows:
    values = np.rint(labels.data).astype("u1")
    truth = t1w.with_data(AS_TISSUE[np.where(values == GLIAL, GM, values)])
    clean = t1w.with_data(t1w.data / np.median(t1w.data[values == WM]))
    for noise, bias in (3, 0), (3, 40), (3, 100), (9, 20):
        image = scanner.received(clean, truth.data > 0, noise, bias, rng)
        yield {"subject": f"noise{noise}bias{bias}", "T1w": image} | _known(truth)


def atrophy(rng: Random, *models: Volume) -> Rows:
    for model, growth in zip(models, (0, 4, 8), strict=False):
        shares = anatomy.fractions_of(model.with_data(np.rint(model.data)))
        shares = anatomy.with_wider_ventricles(shares, growth)
        truth = shares.with_data(AS_TISSUE[shares.data.argmax(0)])
        images = {}
        for contrast, signals in anatomy.SIGNALS.items():
            clean = shares.with_data(np.tensordot(signals, shares.data, 1))
            images[contrast] = scanner.received(clean, truth.data > 0, 3, 20, rng)
        yield {"subject": f"grown{growth}", "site": "T1w", "T1w": images["T1w"]} | _known(truth)
        yield {"subject": f"grown{growth}all", "site": "all"} | images | _known(truth)


def scanners(rng: Random, model: Volume) -> Rows:
    labels, usual = np.rint(model.data).astype("u1"), scanner.PROTOCOLS["mprage"]
    cases = [(name, "scanners", labels, each) for name, each in scanner.PROTOCOLS.items()]
    cases.append(("thinned", "changed", anatomy.with_less_gm(labels, 0.03, rng), usual))
    cases.append(("shrunk", "changed", anatomy.with_smaller_brain(labels, 0.96), usual))
    for name, site, head, protocol in cases:
        signal = model.with_data(anatomy.t1_signals(protocol.csf, protocol.gm)[head])
        parts = {"gm": head == GM, "wm": head == WM, "tiv": anatomy.cavity_of(head)}
        image = scanner.scanned(signal, parts["gm"] | parts["wm"], protocol, rng)
        true = {f"true_{part}_ml": float(at.sum()) * model.voxel_ml for part, at in parts.items()}
        yield {"subject": name, "site": site, "T1w": image} | true


def artefacts(rng: Random, head: Volume) -> Rows:
    yield {"subject": "slices", "head": "thick", "T1w": scanner.in_slices(head, 3)}
    yield {"subject": "banded", "head": "thick", "T1w": scanner.in_slices(head, 3, 0.92)}
    yield {"subject": "plain", "head": "whole", "T1w": head}
    yield {"subject": "helmet", "head": "whole", "T1w": scanner.under_helmet(head, rng)}


def planted(rng: Random, t1w: Volume, structures: Volume) -> Rows:
    labels = np.rint(resample(structures, t1w.shape, t1w.affine, nearest=True).data)
    parts = {"brain": ~np.isin(labels, FLUID), "hippocampus": np.isin(labels, HIPPOCAMPI)}
    later, source = anatomy.atrophied(t1w, 0.02 * parts["brain"] + 0.06 * parts["hippocampus"])
    true = {}
    for part, at in parts.items():
        left = ndimage.map_coordinates(at.astype("f4"), source, order=5, mode="nearest")
        true[f"true_{part}_change_pct"] = 100 * (left.sum(dtype=float) / at.sum() - 1)
    yield {"subject": "planted", "session": "1", "T1w": t1w}
    yield {"subject": "planted", "session": "2", "T1w": later} | true


def _known(truth: Volume) -> dict[str, Volume]:
    return {"reference": truth, "mask": truth.with_data((truth.data > 0).astype("u1"))}


SETS = {each.__name__: each for each in (phantom, atrophy, scanners, artefacts, planted)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("set", choices=SETS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    sources, rows = [read_ras(path) for path in args.files], []
    for row in SETS[args.set](np.random.default_rng(args.seed), *sources):
        for role, cell in row.items():
            if isinstance(cell, Volume):
                row[role] = f"{row['subject']}{row.get('session', '')}_{role}.nii.gz"
                write_nifti(args.folder / row[role], cell)
        rows.append(row)
    columns = dict.fromkeys(name for row in rows for name in row)
    write_text(args.folder / "study.tsv", format_table(columns, rows))


def read_ras(path: Path) -> Volume:
    return reorient(read_image(path))


if __name__ == "__main__":
    main()
