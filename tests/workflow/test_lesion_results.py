"""Lesions from the sheet to the tables."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import from_matvec

from algorithms.lesion_cases import dice, lesioned_head
from running import cohort, result, voxels, write_sheet
from running import tissueflow as run_command
from tissueflow import Tissue


def test_lesions_are_found_or_given_and_a_bad_mask_costs_only_itself(atlas, tmp_path):
    head, images, lesions = lesioned_head(atlas, spacing=3.0)
    arrays = {role: image.data for role, image in images.items()}
    arrays |= {"mask": head.mask.astype("u1"), "lesions": lesions.astype("u1")}
    files = {role: tmp_path / f"{role}.nii" for role in arrays}
    for role, array in arrays.items():
        image = nib.Nifti1Image(array, images["T1w"].affine)
        image.as_reoriented([[0, -1], [1, 1], [2, 1]]).to_filename(files[role])
    for role in "FLAIR", "lesions":  # the head moved before the FLAIR, and the mask was drawn on it
        files[f"moved {role}"] = tmp_path / f"moved_{role}.nii"
        affine = from_matvec(np.eye(3), [0, 6, 4]) @ images["T1w"].affine
        nib.Nifti1Image(arrays[role], affine).to_filename(files[f"moved {role}"])
    extras = {
        "flair": {"FLAIR": files["FLAIR"]},
        "alone": {},
        "given": {"FLAIR": files["moved FLAIR"], "lesion_mask": files["moved lesions"]},
        "bad": {"lesion_mask": files["mask"]},
    }
    common = {"T1w": files["T1w"], "mask": files["mask"]}
    rows = [{"subject": name, **common, **extra} for name, extra in extras.items()]
    out, config = tmp_path / "out", tmp_path / "config.yaml"
    config.write_text("lesions: {max_t1w_only_ml: 1}")
    run_command("run", write_sheet(tmp_path / "study.tsv", rows), out, "--config", config)

    table, truth = cohort(out), voxels(files["lesions"]) > 0
    for name, source, least in (
        ("flair", "FLAIR", 0.68),
        ("alone", "T1w", 0.08),
        ("given", "given", 0.99),
    ):
        found = voxels(result(out, name, "label-L_mask")) > 0
        assert dice(found, truth) >= least
        assert (voxels(result(out, name))[found] == Tissue.WM).all()
        assert voxels(result(out, name, "label-WM_probseg"))[found] == pytest.approx(1)
        assert float(table[name]["lesion_ml"]) == pytest.approx(found.sum() * 0.027)
        assert table[name]["lesion_source"] == source
    assert [row["status"] for row in table.values()] == ["ok", "flagged", "ok", "flagged"]
    assert "taken for lesions" in table["alone"]["reason"]
    assert "drawn on the FLAIR" in table["given"]["warnings"]
    assert "marks most of the brain" in table["bad"]["reason"]
    assert table["bad"]["lesion_ml"] == "n/a"
    assert not result(out, "bad", "label-L_mask").exists()
