"""One awkward scan in the space of a custom atlas: other tools must be able to use the results."""

import json
import os
import re
import shutil
import subprocess
import sysconfig

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from report.cohorts import read
from running import cohort, snakemake, tissueflow
from tissueflow import ScanError
from tissueflow._algorithms.image.coarse import coarsened
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._algorithms.template_space.parts import Part, find_parts
from tissueflow._algorithms.template_space.warp import grid_points
from tissueflow._algorithms.tissue import Tissue
from tissueflow.interfaces import FitWarp, WarpMaps

TO_CUSTOM = np.eye(4)  # from ICBM152
TO_CUSTOM[:3] = np.c_[Rotation.from_rotvec([0.15, 0, 0.1]).as_matrix(), [30, 20, -15]]

pytestmark = pytest.mark.xdist_group("template_space")  # one worker makes the shared run


@pytest.fixture(scope="module")
def head(atlas):
    return simulate_head(atlas, spacing=3.0, tilt_deg=(14, -6, 9), shift_mm=(20, -35, 10))


@pytest.fixture(scope="module")
def out(atlas, head, tmp_path_factory):
    root = tmp_path_factory.mktemp("custom")
    maps = {"template": atlas.template.data, "gm": atlas.priors.data[1], "wm": atlas.priors.data[2]}
    for name, data in maps.items():
        coarse = coarsened(atlas.template.with_data(data), 3)
        nib.Nifti1Image(coarse.data, TO_CUSTOM @ coarse.affine).to_filename(root / f"{name}.nii")
    is_right = grid_points(coarse.shape, coarse.affine)[0] > 0
    nib.Nifti1Image(is_right.astype("u1"), TO_CUSTOM @ coarse.affine).to_filename(root / "own.nii")
    (root / "own.tsv").write_text("index\tname\n1\tright\n")
    config = {
        "atlas": {name: f"{name}.nii" for name in maps},
        "regions": {"image": "own.nii", "names": "own.tsv"},
        "template_space": {"enabled": True, "voxel_mm": 2},
        "anatomy": {"enabled": True},
    }
    (root / "config.yaml").write_text(json.dumps(config))
    path = root / "bids/sub-01/anat/sub-01_chunk-1_T1w.nii.gz"
    path.parent.mkdir(parents=True)
    image = nib.Nifti1Image(head.images["T1w"].data, head.images["T1w"].affine)
    image.as_reoriented([[2, -1], [0, -1], [1, 1]]).to_filename(path)
    tissueflow("run", root / "bids", root / "out", "--config", root / "config.yaml")
    return root / "out"


def path(out, kind):
    return out / f"sub-01/anat/sub-01_chunk-1_{kind}"


def moved_by_itk(out, source, transform, target, interpolator=sitk.sitkLinear):
    """What ITK makes of `source` on the grid of `target`, and `target` itself."""
    image, grid = (sitk.ReadImage(path(out, f"{kind}.nii.gz")) for kind in (source, target))
    moved = sitk.Resample(image, grid, sitk.ReadTransform(path(out, transform)), interpolator)
    return sitk.GetArrayFromImage(moved), sitk.GetArrayFromImage(grid)


def test_the_maps_lie_on_the_custom_atlas(out):
    warped = nib.load(path(out, "space-template_label-WM_probseg.nii.gz"))
    white = nib.load(out.parent / "wm.nii")
    centres = [
        nib.affines.apply_affine(image.affine, ndimage.center_of_mass(image.get_fdata()))
        for image in (warped, white)
    ]
    assert np.linalg.norm(centres[0] - centres[1]) < 2
    assert warped.header.get_zooms() == (2, 2, 2)


def test_itk_reproduces_our_images(out):
    native, warped = "label-GM_probseg", "space-template_label-GM_probseg"
    theirs, ours = moved_by_itk(out, native, "from-T1w_to-template_mode-image_xfm.h5", warped)
    assert np.abs(theirs - ours).max() < 0.001
    theirs, ours = moved_by_itk(out, warped, "from-template_to-T1w_mode-image_xfm.h5", native)
    assert np.corrcoef(theirs.ravel(), ours.ravel())[0, 1] > 0.97
    affine, nearest = "from-T1w_to-template_mode-image_xfm.mat", sitk.sitkNearestNeighbor
    theirs, ours = moved_by_itk(out, "dseg", affine, "space-template_dseg", nearest)
    assert np.mean(theirs != ours) < 1e-4


def test_a_finished_warp_is_made_again_only_after_what_it_rests_on(out):
    def would_run(*flags):
        wanted = (
            path(out, "dseg.nii.gz"),
            "-n",
            *flags,
            "--configfile",
            out / "code/tissueflow/config.yaml",
        )
        return set(re.findall(r"rule (\w+):", snakemake(out.parent / "bids", out, *wanted)))

    path(out, "from-T1w_to-template_mode-image_xfm.h5").touch()  # as asking for it by name does
    assert would_run() == set()
    after_warp = {
        "warp",
        "modulate",
        "regions",
        "parcellate",
        "thickness",
        "warp_thickness",
        "publish",
    }
    assert would_run("--forcerun", "warp") == after_warp
    assert would_run("--forcerun", "export") == {"export", *after_warp}


def test_the_built_in_regions_follow_a_custom_atlas(out, atlas):
    ml = {name: float(v) for name, v in cohort(out)["01"].items() if name.startswith("region_")}
    assert ml["region_right_2_gm_ml"] == pytest.approx(ml["region_right_gm_ml"], rel=0.015)
    assert ml["region_left_gm_ml"] == pytest.approx(ml["region_right_2_gm_ml"], rel=0.05)
    share = ml["region_cerebellum_brainstem_gm_ml"] / ml["region_cerebrum_gm_ml"]
    grey = atlas.priors.data[Tissue.GM]
    parts = resample(find_parts(atlas), grey.shape, atlas.priors.affine, nearest=True).data
    below = parts & Part.BELOW_TENTORIUM.value > 0
    assert share == pytest.approx(grey[below].sum() / grey[~below].sum(), abs=0.02)
    assert 15 < ml["region_ventricles_csf_ml"] < 21
    assert "region_ventricles_gm_ml" not in ml


def test_the_structures_follow_a_custom_atlas_and_coarse_voxels_leave_the_large_ones(out):
    rows = {row["region"]: row for row in read(out / "regions.tsv")}
    parts = cohort(out)["01"]
    below = [name for name in rows if re.search("Cerebellum|Brain-Stem|VentralDC", name)]
    assert sum(float(rows[name]["volume_ml"]) for name in below) == pytest.approx(
        sum(float(parts[f"region_cerebellum_brainstem_{tissue}_ml"]) for tissue in ("gm", "wm")),
        rel=0.05,
    )
    for name in "Left-Hippocampus", "ctx-lh-cuneus":
        assert rows[name]["volume_ml"] == rows[name]["thickness_mm"] == "n/a"
        assert "3 mm are too coarse" in rows[name]["reason"]
    assert parts["thickness_mm"] == "n/a" and "no thickness" in parts["warnings"]


def test_the_output_passes_the_bids_validator(out):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    if validator is None:
        pytest.skip("needs `pip install bids-validator-deno`")
    assert (out / "sub-01/anat/sub-01_space-template_chunk-1_label-WM_probseg.nii.gz").exists()
    command = [validator, out, "--format", "json", "--datasetTypes", "derivative"]
    offline = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    report = json.loads(subprocess.run(command, capture_output=True, env=offline).stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []


def test_a_warp_from_a_wrong_affine_is_flagged(out, tmp_path):
    np.savetxt(tmp_path / "flipped.txt", np.diag([1, -1, -1, 1]))
    found = FitWarp(
        gm_file=path(out, "label-GM_probseg.nii.gz"),
        wm_file=path(out, "label-WM_probseg.nii.gz"),
        affine_file=tmp_path / "flipped.txt",
    ).run(cwd=str(tmp_path))
    assert "fits the template poorly" in found.outputs.measures["flags"][0]


def test_wrong_inputs_are_named(out, tmp_path):
    maps = {
        f"{tissue.name.lower()}_file": path(out, f"label-{tissue.name}_probseg.nii.gz")
        for tissue in (Tissue.GM, Tissue.WM, Tissue.CSF)
    }
    swapped = {
        "to_scan_file": path(out, "from-T1w_to-template_mode-image_xfm.h5"),
        "to_template_file": path(out, "from-template_to-T1w_mode-image_xfm.h5"),
        "template_file": out / "work/atlas/template.nii.gz",
    }
    for wrong, cause in [
        ({}, "swapped"),
        ({"wm_file": path(out, "dseg.nii.gz")}, "outside 0 to 1"),
        ({"wm_file": path(out, "space-template_label-WM_probseg.nii.gz")}, "on the grid of"),
    ]:
        with pytest.raises(ScanError, match=cause):
            WarpMaps(**maps | wrong, **swapped).run(cwd=str(tmp_path))
