import hashlib
import json

import nibabel as nib
import numpy as np
import pytest

import tissueflow as api
from running import cohort, result, same_labels, snakemake, tissueflow, voxels, write_sheet
from tissueflow._algorithms.evaluate.score import score_labels
from tissueflow._algorithms.simulate.heads import simulate_head

TISSUES = ("GM", "WM", "CSF")


def test_a_whole_head_is_labelled_well(finished, files):
    row = cohort(finished.out)["a"]
    measured = score_labels(voxels(result(finished.out, "a")), voxels(files["a"]["reference"]))
    assert (row["status"], row["site"], row["age"]) == ("ok", "x", "30")
    assert float(row["kappa"]) == pytest.approx(measured["kappa"], abs=1e-4)
    assert measured["kappa"] > 0.85


def test_a_given_mask_is_used_as_given(finished, files):
    assert np.array_equal(
        voxels(result(finished.out, "b", "desc-brain_mask")), voxels(files["b"]["mask"])
    )
    labels = voxels(result(finished.out, "b"))
    assert score_labels(labels, voxels(files["b"]["reference"]))["kappa"] > 0.9


def test_results_are_on_the_inputs_own_grid(finished, files):
    original = nib.load(files["a"]["T1w"])
    kinds = [
        "dseg",
        "desc-brain_mask",
        "desc-preproc_T1w",
        *(f"label-{t}_probseg" for t in TISSUES),
    ]
    for kind in kinds:
        image = nib.load(result(finished.out, "a", kind))
        assert image.shape == original.shape
        np.testing.assert_allclose(image.affine, original.affine, atol=1e-4)


def test_probabilities_and_volumes_agree_with_the_labels(finished):
    labels = voxels(result(finished.out, "b"))
    maps = np.stack([voxels(result(finished.out, "b", f"label-{t}_probseg")) for t in TISSUES])
    own = np.take_along_axis(maps, labels[None].clip(1) - 1, 0)[0]
    assert 0 <= maps.min() <= maps.max() <= 1
    assert np.array_equal(own[labels > 0], maps.max(axis=0)[labels > 0])
    assert np.median(maps.sum(axis=0)[labels > 0]) == pytest.approx(1, abs=1e-5)
    for value, tissue in enumerate(TISSUES, 1):
        stated = float(cohort(finished.out)["b"][f"{tissue.lower()}_ml"])
        assert stated == pytest.approx((labels == value).sum() * 2.5**3 / 1000, rel=1e-4)


def test_the_affine_leads_to_the_labels_in_template_space(finished, atlas):
    moved = nib.load(result(finished.out, "b", "space-MNI152NLin2009aSym_dseg"))
    native = nib.load(result(finished.out, "b"))
    to_template = np.loadtxt(next(finished.out.glob("sub-b/anat/*_xfm.txt")))
    white = np.argwhere(native.get_fdata() == 2)
    there = nib.affines.apply_affine(
        np.linalg.inv(moved.affine) @ to_template @ native.affine, white
    )
    there = tuple(np.rint(there).astype(int).T)
    assert (moved.get_fdata()[there] == 2).mean() > 0.99
    assert atlas.priors.data[api.Tissue.WM][there].mean() > 0.6


def test_each_scan_records_where_it_came_from(finished, files):
    record = json.loads((finished.out / "sub-a/anat/sub-a_dseg.json").read_text())
    checksum = hashlib.sha256(files["a"]["T1w"].read_bytes()).hexdigest()
    assert record["inputs"]["T1w"]["sha256"] == checksum
    assert record["versions"]["tissueflow"] == api.__version__
    assert (record["format"], record["seed"], record["settings"]["knn"]["k"]) == (1, 0, 45)
    assert "[2/2]" in finished.printed


def test_bare_snakemake_on_one_core_gives_the_same_labels(finished, tmp_path):
    """Scan b gets the same check in test_module.py."""
    snakemake(write_sheet(tmp_path / "a.tsv", finished.rows[:1]), tmp_path / "out", "--cores", 1)
    assert same_labels(tmp_path / "out", finished.out, "a")
    assert cohort(tmp_path / "out")["a"]["kappa"] == cohort(finished.out)["a"]["kappa"]


def test_more_threads_give_the_same_labels(study, finished):
    passed_on = ("--forcerun", "sample", "--set-threads", "sample=2", "knn=2")
    assert "threads: 2" in study.run("--cores", 2, "--", *passed_on)
    assert same_labels(study.out, finished.out, "ab")
    # Labels alone would hide a few other samples; the samples and the probabilities do not.
    for subject in "ab":
        samples = f"work/sub-{subject}/samples.tsv"
        assert (study.out / samples).read_bytes() == (finished.out / samples).read_bytes()
        maps = [result(out, subject, "label-GM_probseg") for out in (study.out, finished.out)]
        assert np.array_equal(voxels(maps[0]), voxels(maps[1]))


def test_the_python_api_agrees_with_the_workflow(finished, files):
    images = {role.lower(): nib.load(files["b"][role]) for role in ("T1w", "T2w", "mask")}
    found = api.classify(**images)
    labels, expected = np.asanyarray(found.labels.dataobj), voxels(result(finished.out, "b"))
    assert score_labels(labels, expected)["kappa"] > 0.98
    assert found.volumes_ml[api.Tissue.GM] == pytest.approx(
        float(cohort(finished.out)["b"]["gm_ml"]), rel=0.01
    )
    assert found.flags == []
    with pytest.raises(api.UsageError, match="mixture"):
        api.classify(**images, method="mixtur")


def test_all_methods_write_their_own_results(study, files):
    methods = ("pvgrad", "knn", "mixture", "emmrf", "mmtpm")
    study.run("--subject", "b", "--method", *methods)
    for method in methods:
        labels = voxels(result(study.out, "b", f"desc-{method}_dseg"))
        assert score_labels(labels, voxels(files["b"]["reference"]))["kappa"] > 0.75, method
        assert result(study.out, "b", f"label-GM_desc-{method}_probseg").exists()
        assert cohort(study.out, method)["b"]["status"] == "ok"
    first = result(study.out, "b", "desc-pvgrad_dseg")
    assert result(study.out, "b").read_bytes() == first.read_bytes()
    assert voxels(result(study.out, "b", "desc-mixtureBias_T2w")).std() > 0
    fractions = voxels(result(study.out, "b", "label-GM_probseg")).sum() * 2.5**3 / 1000
    assert float(cohort(study.out, "pvgrad")["b"]["gm_ml"]) == pytest.approx(fractions, rel=1e-4)


def test_own_atlas_and_regions(study, atlas, files, tmp_path):
    affine = atlas.template.affine @ np.diag([2, 2, 2, 1])
    x = affine[0, 3] + 2 * np.indices(atlas.template.data[::2, ::2, ::2].shape)[0]
    maps = {"template": atlas.template.data, "gm": atlas.priors.data[1], "wm": atlas.priors.data[2]}
    maps = {name: data[::2, ::2, ::2] for name, data in maps.items()}
    for name, data in maps.items():
        nib.Nifti1Image(data, affine).to_filename(tmp_path / f"{name}.nii")
    # The template's grid ends in the brain stem, so the regions reach 20 mm past it.
    sides = np.pad(np.where(x < -20, 1, 7).astype("u1"), 10, "edge")
    wider = affine @ nib.affines.from_matvec(np.eye(3), [-10] * 3)
    nib.Nifti1Image(sides, wider).to_filename(tmp_path / "sides.nii")
    (tmp_path / "names.tsv").write_text("index\tname\n1\tleft\n")
    config = """
    atlas: {template: template.nii, gm: gm.nii, wm: wm.nii}
    regions: {image: sides.nii, names: names.tsv}
    """
    study.run("--subject", "b", config=config)
    assert nib.load(result(study.out, "b", "space-template_dseg")).shape == x.shape
    assert (
        score_labels(voxels(result(study.out, "b")), voxels(files["b"]["reference"]))["kappa"] > 0.9
    )
    record = json.loads((study.out / "sub-b/anat/sub-b_dseg.json").read_text())
    volumes = record["jobs"]["export-knn"]["measures"]
    left, rest = (volumes["regions"][name]["gm_ml"] for name in ("left", "7"))
    assert left + rest == pytest.approx(volumes["gm_ml"])
    assert 0.25 < left / volumes["gm_ml"] < 0.45


def test_the_atlas_is_made_before_the_scans_that_wait_for_it(finished):
    log = (finished.out / "work/snakemake.log").read_text()
    assert log.index("rule atlas:") < log.rindex("rule conform:")


def test_status_counts_by_site(finished):
    lines = [line.split() for line in tissueflow("status", finished.out).splitlines()]
    assert lines[0] == ["site", "done", "running", "failed", "pending"]
    assert lines[1:4] == [["x", *"1000"], ["y", *"1000"], ["total", *"2000"]]


def test_the_cavity_is_measured_and_filled_with_csf(finished, files):
    labels, cavity, mask = (
        voxels(result(finished.out, "a", kind)) > 0
        for kind in ("dseg", "desc-intracranial_mask", "desc-brain_mask")
    )
    assert np.array_equal(labels, cavity) and cavity[mask].all() and mask.sum() < cavity.sum()
    for subject, row in cohort(finished.out).items():
        found = np.count_nonzero(voxels(result(finished.out, subject, "desc-intracranial_mask")))
        assert float(row["tiv_ml"]) == pytest.approx(found * 2.5**3 / 1000, abs=0.1)
        assert found == pytest.approx(np.count_nonzero(voxels(files[subject]["mask"])), rel=0.07)


def test_pruning_reaches_the_labels(atlas, tmp_path):
    """Fails if the vote gets the wrong samples, or if anything but the vote decides."""
    head = simulate_head(atlas, spacing=2.5, ventricle_growth_mm=8)
    row = {"subject": "wide"}
    for role, data in (
        ("T1w", head.images["T1w"].data),
        ("mask", head.mask),
        ("reference", head.labels),
    ):
        row[role] = tmp_path / f"{role}.nii"
        nib.Nifti1Image(data.astype("f4"), head.images["T1w"].affine).to_filename(row[role])
    sheet, config, kappas = write_sheet(tmp_path / "study.tsv", [row]), tmp_path / "config.yaml", []
    for pruning in "B", "none":
        # The head is grown from the atlas, so after a warp few samples would be wrong.
        config.write_text(f"sampling: {{pruning: {pruning}}}\nnormalize: {{warp: false}}")
        tissueflow("run", sheet, tmp_path / "out", "--config", config)
        kappas.append(float(cohort(tmp_path / "out")["wide"]["kappa"]))
    assert kappas[0] > 0.955 and kappas[0] - kappas[1] > 0.006, kappas
