"""What the readers find reaches the table, and whatever they read decides a rerun."""

import nibabel as nib
import numpy as np

from inputs.bids_folders import put
from inputs.image_writers import write_dicom
from running import cohort, jobs_planned, tissueflow, write_sheet
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._workflow.plan.checksums import Checksums


def test_an_enhanced_exam_with_a_mask_from_smriprep(atlas, tmp_path):
    head = simulate_head(atlas, spacing=4.0)
    t1w = head.images["T1w"]
    write_dicom(tmp_path / "exam", t1w.data[:, :, :3], t1w.affine, 1, SeriesDescription="scout")
    write_dicom(tmp_path / "exam", t1w.data, t1w.affine, 2, ContrastBolusAgent="Dotarem")
    mask = tmp_path / "smriprep/sub-a/anat/sub-a_desc-brain_mask.nii.gz"
    mask.parent.mkdir(parents=True)
    nib.Nifti1Image(head.mask.astype("u1"), t1w.affine).to_filename(mask)
    (tmp_path / "config.yaml").write_text("masks_from: smriprep")
    sheet, out = write_sheet(tmp_path / "s.tsv", [{"subject": "a", "T1w": "exam"}]), tmp_path / "o"
    tissueflow("run", sheet, out, "--config", tmp_path / "config.yaml", "--cores", 1)

    row = cohort(out)["a"]
    assert "gadolinium (ContrastBolusAgent is 'Dotarem')" in row["reason"]
    assert "2 'mprage' (48 images) is used as the T1w" in row["warnings"]
    assert row["qc_mask_ml"] == row["qc_brain_ml"]
    assert abs(float(row["qc_mask_ml"]) - head.mask.sum() * t1w.voxel_ml) < 1
    assert jobs_planned(sheet, out, masks_from="smriprep") == {}
    (tmp_path / "exam.json").write_text('{"ContrastBolusIngredient": "GADOLINIUM"}')
    assert jobs_planned(sheet, out, masks_from="smriprep") == {"a": {"assess-knn", "publish"}}


def test_the_checksum_covers_spms_placement_and_the_choice_of_series(tmp_path):
    def checksum(name):
        return Checksums(tmp_path / "none.json").of(tmp_path / name)

    for folder, side in (("one", 1), ("two", 2)):
        (tmp_path / folder).mkdir()
        image = nib.Spm2AnalyzeImage(np.ones((4, 4, 4), "u1"), np.diag([side, 1, 1, 1]))
        image.to_filename(tmp_path / folder / "a.img")
    seen = [checksum("one/a.img")]
    (tmp_path / "two/a.mat").replace(tmp_path / "one/a.mat")
    seen += [checksum("one/a.img")]
    (tmp_path / "one/a.mat").unlink()
    seen += map(checksum, ("one/a.img", "two", "two#1", "two#2"))
    assert len(set(seen) - {""}) == 6


def test_results_say_which_space_they_are_in(finished):
    assert nib.load(finished.rows[0]["T1w"]).header["sform_code"] == 2
    images = list((finished.out / "sub-a/anat").glob("*.nii.gz"))
    assert any("space-MNI" in path.name for path in images)
    for path in images:
        header = nib.load(path).header
        code = 4 if "space-MNI" in path.name else 2
        assert (header["sform_code"], header["qform_code"]) == (code, code), path.name
        np.testing.assert_allclose(header.get_qform(), header.get_sform(), atol=1e-3)


def test_a_doubled_file_fails_its_own_subject_until_a_filter_picks_one(atlas, tmp_path):
    t1w, bids, out = simulate_head(atlas, spacing=4.0).images["T1w"], tmp_path / "b", tmp_path / "o"
    for name in "sub-1_T1w.nii", "sub-1_T1w.nii.gz", "sub-2_T1w.nii.gz":
        (folder := bids / name[:5] / "anat").mkdir(parents=True, exist_ok=True)
        nib.Nifti1Image(t1w.data, t1w.affine).to_filename(folder / name)
    tissueflow("run", bids, out, "--cores", 1, status=1)
    rows = cohort(out)
    assert "has a duplicate, sub-1_T1w.nii.gz" in rows["1"]["reason"]
    assert (rows["1"]["status"], float(rows["2"]["gm_ml"]) > 300) == ("failed", True)
    put(tmp_path, {"filter.json": {"t1w": {"extension": ".nii.gz"}}})
    planned = jobs_planned(bids, out, bids_filter="filter.json")
    assert (list(planned), "conform" in planned["1"]) == (["1"], True)
