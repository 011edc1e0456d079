"""One head, first without anatomy and then with it. Its stages are then given altered files."""

from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest

from algorithms.head_cases import dice
from report.cohorts import read
from running import cohort, result, tissueflow, voxels, write_sheet
from tissueflow import ScanError
from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.template_space.warp import grid_points, labels_at
from tissueflow._files.intermediates import read_stored
from tissueflow.interfaces import MeasureThickness, Parcellate

pytestmark = pytest.mark.xdist_group("anatomy")  # one worker makes the shared run

SHAPE, GRID = (108, 132, 112), nib.affines.from_matvec(1.5 * np.eye(3), (-80, -114, -76))
LEFT_HIPPOCAMPUS = names.HIPPOCAMPUS[0]


def in_template():
    """Where the head's voxels come from: it is the template, smaller and bent by up to 3 mm."""
    points = grid_points(SHAPE, GRID)
    return (
        1.08 * points + 3 * np.sin(np.roll(points, 1, 0) / 17) + [[[[0]]], [[[1]]], [[[0]]]]
    ).reshape(3, -1)


def stored(data):
    return nib.Nifti1Image(data, GRID).as_reoriented([[2, -1], [0, -1], [1, 1]])


@pytest.fixture(scope="module")
def run(atlas, tmp_path_factory):
    root = tmp_path_factory.mktemp("anatomy")
    image = values_at(atlas.template, in_template()).reshape(SHAPE)
    image *= 1 + np.random.default_rng(0).normal(0, 0.02, SHAPE).astype("f4")
    stored(image).to_filename(root / "t1.nii")
    sheet, out = (
        write_sheet(root / "study.tsv", [{"subject": "a", "T1w": root / "t1.nii"}]),
        root / "out",
    )
    tissueflow("run", sheet, out)
    times = {path: path.stat().st_mtime_ns for path in out.glob("work/*/logs/*.log")}
    (root / "config.yaml").write_text("anatomy: {enabled: true}")
    tissueflow("run", sheet, out, "--config", root / "config.yaml")
    rerun = {path.stem for path, time in times.items() if path.stat().st_mtime_ns != time}
    regions = {row["region"]: row for row in read(out / "regions.tsv")}
    return SimpleNamespace(out=out, t1=root / "t1.nii", rerun=rerun, regions=regions)


def labelled(run):
    kinds = {"in": "desc-preproc_T1w", "tissues": "dseg", "mask": "desc-brain_mask"}
    return {f"{name}_file": result(run.out, "a", kind) for name, kind in kinds.items()}


def test_turning_it_on_reruns_nothing_earlier(run):
    assert run.rerun <= {"publish"}
    assert not any(name.startswith("region_") for name in cohort(run.out)["a"])


def test_the_nuclei_are_found_where_the_head_was_bent_to(run):
    zones = read_stored(run.out / "work/atlas/zones.nii.gz").volume
    truth = labels_at(zones.with_data(zones.data[0]), in_template())[0].reshape(SHAPE)
    truth, found = (
        np.asarray(stored(truth).dataobj),
        voxels(result(run.out, "a", "desc-aparcaseg_dseg")),
    )
    overlaps = [dice(truth == number, found == number) for number in np.ravel(names.NUCLEI)]
    assert min(overlaps) > 0.75 and np.mean(overlaps) > 0.87


def test_the_table_counts_the_image_and_both_show_a_brain(run):
    image = nib.load(result(run.out, "a", "desc-aparcaseg_dseg"))
    labels = np.asarray(image.dataobj)
    np.testing.assert_allclose(image.affine, nib.load(run.t1).affine, atol=1e-4)
    assert np.array_equal(labels > 0, voxels(result(run.out, "a")) > 0)
    for number, name in names.NAMES.items():
        ml = float(run.regions[name]["volume_ml"])
        assert ml == pytest.approx((labels == number).sum() * 1.5**3 / 1000, abs=1e-3)
        if twin := names.right_twin(name):
            x = nib.affines.apply_affine(image.affine, np.argwhere(labels == number))[:, 0]
            assert not x.size or x.mean() < 0, name
            assert run.regions[twin]["reason"] == "n/a"
    usual_ml = {
        "Left-Hippocampus": 4,
        "Right-Thalamus": 8,
        "Brain-Stem": 22,
        "Left-Cerebellum-Cortex": 58,
    }
    for name, ml in usual_ml.items():
        assert float(run.regions[name]["volume_ml"]) == pytest.approx(ml, rel=0.25), name


def test_thickness_is_alike_in_the_tables_and_both_maps(run):
    mean = float(cohort(run.out)["a"]["thickness_mm"])
    cortex = [row for name, row in run.regions.items() if name.startswith("ctx-")]
    mm, areas = ([float(row[column]) for row in cortex] for column in ("thickness_mm", "area_mm2"))
    assert np.average(mm, weights=areas) == pytest.approx(mean, abs=1e-3)
    own = voxels(result(run.out, "a", "thickness"))
    assert np.array_equal(own > 0, voxels(result(run.out, "a", "desc-aparcaseg_dseg")) >= 1000)
    warped = nib.load(result(run.out, "a", "space-MNI152NLin2009aSym_thickness"))
    assert warped.header["sform_code"] == 4
    for image in own, warped.get_fdata():
        assert image[image > 0].mean() == pytest.approx(mean, rel=0.12)


def test_a_hippocampus_that_has_wasted_is_measured_smaller(run, tmp_path):
    """With the warp of the sound head, so that only the scan's intensities can tell."""
    files, anat = labelled(run), run.out / "sub-a/anat"
    whole = voxels(result(run.out, "a", "desc-aparcaseg_dseg")) == LEFT_HIPPOCAMPUS
    lost = whole & ~np.roll(whole, -1, axis=1)  # its top layer of voxels
    t1, tissues = voxels(files["in_file"]).copy(), voxels(files["tissues_file"]).copy()
    t1[lost], tissues[lost] = np.percentile(t1[(tissues == 3) & (t1 > 0)], 25), 3
    for name, data in ("in_file", t1), ("tissues_file", tissues):
        files[name] = tmp_path / f"{name}.nii"
        nib.Nifti1Image(data.astype("f4"), nib.load(run.t1).affine).to_filename(files[name])
    found = Parcellate(
        **files,
        to_template_file=next(anat.glob("*from-T1w*.h5")),
        to_scan_file=next(anat.glob("*to-T1w*.h5")),
        template_file=run.out / "work/atlas/template.nii.gz",
        atlas_priors_file=run.out / "work/atlas/atlas_priors.nii.gz",
        zones_file=run.out / "work/atlas/zones.nii.gz",
    ).run(cwd=str(tmp_path))
    volumes = found.outputs.measures["by_region"]["volume_ml"]
    left, right = (
        1 - volumes[name] / float(run.regions[name]["volume_ml"])
        for name in ("Left-Hippocampus", "Right-Hippocampus")
    )
    assert left == pytest.approx(lost.sum() / whole.sum(), rel=0.25) and abs(right) < 0.01


def test_wrong_files_are_named(run, tmp_path):
    structures = {"structures_file": result(run.out, "a", "desc-aparcaseg_dseg")}
    for wrong, cause in [
        ({"tissues_file": structures["structures_file"]}, "beyond 0 to 3"),
        ({"mask_file": run.out / "work/atlas/template.nii.gz"}, "on the grid of"),
        ({"structures_file": result(run.out, "a")}, "show no cortex"),
    ]:
        with pytest.raises(ScanError, match=cause):
            MeasureThickness(**labelled(run) | structures | wrong).run(cwd=str(tmp_path))
