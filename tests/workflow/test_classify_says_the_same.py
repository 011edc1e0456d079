"""`classify` flags and warns as the workflow does."""

import re

import nibabel as nib
import numpy as np

from running import cohort, tissueflow, write_sheet
from tissueflow import classify


def test_of_a_broken_flair_a_coarse_t2w_and_a_wrong_lesion_mask(files, tmp_path):
    given = {role: files["b"][role] for role in ("T1w", "mask")}
    t1w = nib.load(given["T1w"])
    made = {
        "FLAIR": np.ones((*t1w.shape, 2), "f4"),
        "lesion_mask": np.asanyarray(nib.load(given["mask"]).dataobj),
    }
    for role, data in made.items():
        given[role] = tmp_path / f"{role}.nii"
        nib.Nifti1Image(data, t1w.affine).to_filename(given[role])
    given["T2w"] = tmp_path / "T2w.nii"
    nib.load(files["b"]["T2w"]).slicer[::3].to_filename(given["T2w"])  # too coarse to vote
    tissueflow("run", write_sheet(tmp_path / "s.tsv", [{"subject": "b", **given}]), tmp_path / "o")
    row = cohort(tmp_path / "o")["b"]
    for role, path in given.items():
        row = {name: cell.replace(str(path), role) for name, cell in row.items()}

    found = classify(**{role.lower(): nib.load(path) for role, path in given.items()})
    assert "without the FLAIR" in row["reason"] and "without lesions" in row["reason"]
    assert "T2w" in row["warnings"]
    assert wording(found.flags) == wording([row["reason"]])
    assert wording(found.warnings) == wording([row["warnings"]])


def wording(texts):
    """Without figures, which the workflow's rounded intermediates can move."""
    return sorted(re.sub(r"[\d.]+", "", "; ".join(texts)).split("; "))
