"""What the warped maps show together: their mean, a mask for the analysis, and the odd ones out."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.template_space.likeness import Average
from tissueflow._cohort.columns import Column, Group
from tissueflow._cohort.table import Row, Table
from tissueflow._files.images import space_of
from tissueflow._files.nifti import write_nifti

FOLDER = "group"
_MEAN, _MASK = "label-GM_desc-mean_probseg.nii.gz", "desc-analysis_mask.nii.gz"
_GM = "_label-GM_probseg.nii.gz"
_COLUMNS = (
    ("fit", "Warp fit", "Dice overlap of the warped GM and WM with the atlas's. Higher is better."),
    ("strain", "Warp strain", "SD of the warp's log Jacobian in the brain. High in atrophy."),
    ("likeness", "Likeness", "Correlation of the warped GM with the mean of the other scans."),
)


def withdraw_group_maps(out: Path) -> None:
    for kind in _MEAN, _MASK:
        for path in (out / FOLDER).glob(f"space-*_{kind}"):
            path.unlink()


def add_template_space(out: Path, table: Table, method: str) -> list[str]:
    """Write the maps of `method`, add the columns, and return notes. One map is open at a time."""
    last = max(i for i, column in enumerate(table.columns) if column.group == Group.QUALITY)
    table.columns[last + 1 : last + 1] = [
        Column(f"qc_warp_{name}", Group.QUALITY, title, text) for name, title, text in _COLUMNS
    ]
    rows = table.by_method().get(method, [])
    warped = [(row, out / name) for row in rows if (name := _warped_gm(row))]
    members = [path for row, path in warped if row.is_trusted]
    for row, _ in warped:
        measures = row.outcome.measures("warp")
        row.cells.update(qc_warp_fit=measures["fit"], qc_warp_strain=measures["strain"])
    if not members:
        return ["There is no mean GM map, since no scan that is ok or accepted has a warp."]

    average = Average(_read(path).data for path in members)
    grid, space = _read(members[0]), members[0].name.removesuffix(_GM).rpartition("_")[2]
    code = space_of(members[0])
    write_nifti(out / FOLDER / f"{space}_{_MEAN}", grid.with_data(average.mean), space=code)
    write_nifti(
        out / FOLDER / f"{space}_{_MASK}", grid.with_data(average.mask.view(np.uint8)), space=code
    )
    for row, path in warped:
        row.cells["qc_warp_likeness"] = average.likeness(_read(path).data, row.is_trusted)
    if left_out := len(rows) - len(members):
        return [f"The mean GM map leaves out {left_out} scan(s): flagged, rejected or not warped."]
    return []


def _warped_gm(row: Row) -> str | None:
    start = f"{row.outcome.scan.folder / row.outcome.scan.name}_space-"
    names = (row.outcome.record or {})["files"]
    return next((name for name in names if name.startswith(start) and name.endswith(_GM)), None)


def _read(path: Path) -> Volume:
    image: Any = nib.load(path)
    return Volume(image.get_fdata(dtype=np.float32), image.affine)
