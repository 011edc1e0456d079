"""The tutorial as it is written, on a study in which one group has lost GM in a known place."""

import json
import re
import shlex
from contextlib import chdir
from dataclasses import replace
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest

from running import CHECKOUT, cohort, finish, jobs_run, result, start, tissueflow, write_sheet
from tissueflow._algorithms.image.coarse import coarsened
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._algorithms.template_space.warp import grid_points
from tissueflow._algorithms.tissue import Tissue
from tissueflow._files.store import write_text
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.lock import lock

PAGE = (CHECKOUT / "docs/tutorial.md").read_text()
SPACE = "space-MNI152NLin2009aSym"
SITES = {"north": (3.0, 2, 10), "east": (3.2, 3, 30), "south": (3.0, 4, 20)}  # mm, noise, bias
PLACE, RADIUS_MM, LOST_SHARE = np.array([44, -62, 30]), 18, 0.6
SUBJECTS = [f"{number:02}" for number in range(1, 13)]

pytestmark = pytest.mark.xdist_group("tutorial")  # one worker makes the shared run


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.M | re.S)


def from_place(shape, affine):
    return np.linalg.norm(grid_points(shape, affine).T - PLACE, axis=-1).T


def write_study(root, atlas):
    layers = [coarsened(atlas.priors.with_data(layer), 2) for layer in atlas.priors.data]
    healthy = layers[0].with_data(np.array([layer.data for layer in layers]))
    ill = replace(healthy, data=healthy.data.copy())
    lost = LOST_SHARE * ill.data[Tissue.GM] * (from_place(ill.shape, ill.affine) < RADIUS_MM)
    ill.data[Tissue.GM] -= lost
    ill.data[Tissue.CSF] += lost
    atlases = {"control": Atlas(atlas.template, healthy), "patient": Atlas(atlas.template, ill)}
    rows, rng = [], np.random.default_rng(0)
    for index, subject in enumerate(SUBJECTS):
        site, group = list(SITES)[index % 3], ("control", "patient")[index % 2]
        spacing, noise, bias = SITES[site]
        head = simulate_head(
            atlases[group],
            seed=index,
            spacing=spacing,
            noise_pct=noise,
            bias_pct=bias,
            tilt_deg=tuple(rng.uniform(-10, 10, 3)),
            size=rng.uniform(0.88, 0.96),
        ).images["T1w"]
        path = root / f"sub-{subject}/anat/sub-{subject}_T1w.nii.gz"
        path.parent.mkdir(parents=True)
        nib.Nifti1Image(head.data, head.affine).to_filename(path)
        rows.append({"participant_id": f"sub-{subject}", "site": site, "group": group})
    write_sheet(root / "participants.tsv", rows)


@pytest.fixture(scope="module")
def study(atlas, tmp_path_factory):
    """Two subjects come first, as from a job array and with no warp. Then the page is followed."""
    root = tmp_path_factory.mktemp("tutorial")
    bids, out = root / "bids", root / "out"
    write_study(bids, atlas)
    seen = SimpleNamespace(root=root, bids=bids, out=out)
    seen.too_early = tissueflow(bids, out, "group", status=2)
    calls = [
        start(bids, out, "participant", "--participant-label", "01", "--cores", 1),
        start(bids, out, "participant", "--participant_label", "sub-02", "--n_cpus", 1),
    ]
    seen.printed = [finish(call) for call in calls]
    seen.had_table = (out / "cohort.tsv").exists()
    seen.status = tissueflow("status", out)
    seen.early_group = tissueflow(bids, out, "group")
    seen.early_rows = cohort(out)

    def follow(block):
        for line in block.splitlines():
            words = shlex.split(line, comments=True)[1:]
            tissueflow(*(root / w if w in ("bids", "out", "vbm.yaml") else w for w in words))

    (root / "vbm.yaml").write_text(blocks("yaml")[0] + "  voxel_mm: 4\n")
    process, after_review = blocks("sh")
    seen.jobs = jobs_run(out, lambda: follow(process))
    review = [row | {"rating": "accept", "note": ""} for row in cohort(out).values()]
    columns = "scan", "method", "result", "rating", "note"
    stamp = {"rated_at": "2026-01-31T09:30:00.000Z"}
    write_sheet(out / "ratings.tsv", [{key: row[key] for key in columns} | stamp for row in review])
    follow(after_review)
    return seen


def test_participant_calls_share_a_folder_and_group_sums_them_up(study):
    assert "Run the level `participant` first" in study.too_early
    assert all("1 ok, 0 flagged, 0 failed" in printed for printed in study.printed)
    assert not study.had_table
    assert re.search(r"\b2 +0 +0 +10\b", study.status), study.status
    assert list(study.early_rows) == ["01", "02"]
    assert "10 not run" in study.early_group


def test_no_call_replaces_the_atlas_under_another(study, tmp_path):
    layout = Layout(tmp_path)
    with lock(layout, {"sub-01"}):
        write_text(layout.work / "participant/sub-01_batch.json", "")
        call = study.bids, tmp_path, "participant", "--participant-label", "02"
        assert "with another atlas" in tissueflow(*call, status=2)


def test_turning_the_warp_on_reruns_nothing_earlier(study):
    assert study.jobs["01"] == {"warp", "modulate", "regions-knn", "publish"}


def test_the_planted_loss_is_found_and_nothing_else(study):
    with chdir(study.root):
        exec(blocks("python")[0], {})
    found = nib.load(study.root / "less_gm_in_patients.nii.gz")
    away = from_place(found.shape, found.affine)[found.get_fdata() != 0]
    assert len(away) >= 10
    assert away.max() < RADIUS_MM + 4


def test_modulated_maps_and_regions_hold_the_tables_volumes(study):
    for subject, row in cohort(study.out).items():
        for tissue in "gm", "wm":
            kind = f"{SPACE}_label-{tissue.upper()}_desc-modulated_probseg"
            image, own = nib.load(result(study.out, subject, kind)), float(row[f"{tissue}_ml"])
            assert image.get_fdata().sum() * 4**3 / 1000 == pytest.approx(own, rel=1e-3)
            sides = [float(row[f"region_{side}_{tissue}_ml"]) for side in ("left", "right")]
            assert sum(sides) == pytest.approx(own, rel=1e-3)
        record = json.loads((study.out / f"sub-{subject}/anat/sub-{subject}_dseg.json").read_text())
        kept = record["jobs"]["modulate"]["measures"]["kept"]
        assert list(kept.values()) == pytest.approx([1, 1], abs=0.005)


def test_the_group_maps_are_those_of_the_scans(study):
    paths = [result(study.out, subject, f"{SPACE}_label-GM_probseg") for subject in SUBJECTS]
    maps = np.array([nib.load(path).get_fdata() for path in paths])
    mean = nib.load(study.out / f"group/{SPACE}_label-GM_desc-mean_probseg.nii.gz").get_fdata()
    mask = nib.load(study.out / f"group/{SPACE}_desc-analysis_mask.nii.gz").get_fdata() > 0
    np.testing.assert_allclose(mean, maps.mean(0), atol=1e-6)
    assert np.array_equal(mask, mean.astype("f4") > 0.2)
    row = cohort(study.out)["01"]
    expected = np.corrcoef(maps[0][mask], maps[1:].mean(0)[mask])[0, 1]
    assert float(row["qc_warp_likeness"]) == pytest.approx(expected, abs=1e-3)
    assert row["rating"] == "accept" and float(row["qc_warp_fit"]) > 0.8
    assert "figures/sub-01/warp_warp.webp" in (study.out / "report.html").read_text()
