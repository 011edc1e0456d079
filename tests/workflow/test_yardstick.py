"""Accuracy on labelled scans and on one head scanned twice, by the yardstick's own scorers."""

import subprocess
import sys
from importlib import import_module
from statistics import mean

import nibabel as nib
import pytest

from algorithms.head_cases import dice
from running import CHECKOUT, cohort, result, tissueflow, voxels
from tissueflow import classify

SCRIPTS = CHECKOUT.parent / "shared/yardstick"


@pytest.fixture
def script(yardstick, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.delitem(sys.modules, "score", raising=False)
    yield import_module
    sys.modules.pop("score", None)  # benchmarks/ has a module of that name too


def built_and_run(name, folder, config=""):
    subprocess.run([sys.executable, "-B", SCRIPTS / f"{name}.py", "build", folder], check=True)
    sheet, out = folder / f"{name}.tsv", folder / "out"
    (folder / "config.yaml").write_text(config)
    tissueflow("run", sheet, out, "--config", folder / "config.yaml", timeout=2400)
    return sheet, out


def scored(script, sheet, out, *options):
    tissueflow("run", sheet, out, *options)
    return {row["subject"]: row for row in script("score").score(sheet, out) if "kappa" in row}


def site_mean(scores, site, measure):
    return mean(row[measure] for row in scores.values() if row["site"] == site)


def flagged(out):
    return {name: row["reason"] for name, row in cohort(out).items() if row["status"] != "ok"}


def test_peoples_structures_thickness_and_change(script, tmp_path):
    config = "{anatomy: {enabled: true}, longitudinal: {enabled: true}}"
    people = script("people")
    means = people.means(people.score(*built_and_run("people", tmp_path, config)))
    least = {
        "kappa": 0.82,
        "dice_structures": 0.77,
        "dice_hippocampus": 0.78,
        "thickness_r": 0.88,
        "motion_flagged": 1,
    }
    most = {
        "thickness_offset_mm": 0.2,
        "rescan_nuclei_pct": 2,
        "rescan_thickness_pct": 1.8,
        "null_change_pct": 0.25,
        "planted_brain_error_pct": 0.25,
        "planted_hippocampus_error_pct": 1.5,
        "sound_flagged": 0,
    }
    assert {name: means[name] for name, bar in least.items() if means[name] < bar} == {}
    assert {name: means[name] for name, bar in most.items() if means[name] > bar} == {}


def test_classification_with_the_true_mask(script, yardstick, tmp_path):
    sheet, out = yardstick / "masked.tsv", tmp_path / "out"
    scores = scored(script, sheet, out)
    bars = {"bwn3rf0": 0.941, "bwn3rf40": 0.943, "bwn3rf100": 0.941, "bwn9rf20": 0.892}
    for subject, bar in bars.items():
        assert scores[subject]["kappa"] >= bar, subject
    for site, bar in {"atrophy": 0.96, "multi": 0.963, "ibsr": 0.708}.items():
        assert site_mean(scores, site, "kappa") >= bar, site
    for subject, row in cohort(out).items():
        assert float(row["kappa"]) == pytest.approx(scores[subject]["kappa"], abs=0.001)
        assert row["status"] == "ok" and float(row["lesion_ml"]) < 0.2, subject


def test_whole_heads_beat_deepbet_with_atropos(script, yardstick, tmp_path):
    peers = {"bwn3rf40": 0.964, "m18v4": 0.970, "ibsr17": 0.855}
    ibsr = [f"ibsr{number}" for number in ("01", "04", "07", "11", "13")]
    scores = scored(script, yardstick / "heads.tsv", tmp_path, "--subject", *peers, *ibsr)
    for subject, bar in peers.items():
        assert scores[subject]["kappa_gw"] > bar, subject
    for subject, bar in {"bwn3rf40": 0.9645, "m18v4": 0.97, "ibsr17": 0.967}.items():
        ours = voxels(result(tmp_path, subject, "desc-brain_mask")) > 0
        assert dice(ours, voxels(yardstick / f"images/{subject}_mask.nii.gz") > 0) >= bar, subject
    assert site_mean(scores, "ibsr", "lost_pct") < 0.4
    assert all(cohort(tmp_path)[subject]["status"] == "ok" for subject in scores)
    assert site_mean(scores, "ibsr", "leak_pct") < 0.9


def test_real_scans_and_one_head_twice(script, tmp_path):
    sheet, out = built_and_run("clinic", tmp_path)
    scores = script("clinic").score(sheet, out)
    least = {
        "elderly": {
            "kappa": 0.77,
            "nuclei_as_gm": 0.83,
            "lesion_dice": 0.64,
            "lesion_as_wm": 0.88,
        },
        "freesurfer": {"putamen_as_gm": 0.81, "thalamus_as_gm": 0.68, "wm_as_wm": 0.9},
        "lesions": {"lesion_dice": 0.65, "lesion_as_wm": 0.77},
    }
    for site, bars in least.items():
        for measure, bar in bars.items():
            assert site_mean(scores, site, measure) >= bar, (site, measure)
    assert max(abs(scores[subject]["tiv_error_pct"]) for subject in ("mrb1", "mrb5")) < 3
    for pair, most in {"coilB": 0.6, "scannerB": 1.9, "bandsB": 0.5, "arrayB": 0.5}.items():
        assert max(abs(scores[pair][f"{t}_gap_pct"]) for t in ("gm", "wm")) < most, pair

    causes, reasons = {"gadolinium": "enhanced", "tumour": "thick", "ms19": "cut off"}, flagged(out)
    assert reasons.keys() == causes.keys()
    assert all(cause in reasons[subject] for subject, cause in causes.items()), reasons
    healthy = [row for row in cohort(out).values() if row["site"] in ("pairs", "freesurfer")]
    assert max(float(row["lesion_ml"]) for row in healthy) < 0.2


def test_a_heavy_load_of_real_lesions_shows_in_part_on_the_t1w_alone(yardstick):
    t1w, truth = (
        nib.load(SCRIPTS / f"data/clinic/lesions/ms19_{role}.nii.gz") for role in ("T1w", "truth")
    )
    found = classify(t1w)
    assert found.lesion_ml > 4.5
    assert any("dark patches" in said for said in found.flags + found.warnings)
    assert (truth.get_fdata()[found.lesions.get_fdata() > 0] > 0).mean() > 0.75


def test_one_anatomy_on_eight_scanners(script, tmp_path):
    sheet, out = built_and_run("travel", tmp_path)
    travel = script("travel")
    errors = travel.summary(travel.errors(sheet, out))
    limits = {
        "mean": (0.7, 0.5, 1.75),
        "sd": (0.35, 0.43, 0.62),
        "thinned-mprage": (0.2, 0.2, 0.2),
        "shrunk-mprage": (0.2, 0.2, 0.75),
    }
    for row, most in limits.items():
        for measure, limit in zip(("gm_ml", "wm_ml", "tiv_ml"), most, strict=True):
            assert abs(errors[row][measure]) < limit, (row, measure)
    assert not flagged(out)


@pytest.mark.parametrize("name", ["faults", "reports"])
def test_reported_faults_come_out_right_or_named(name, script, tmp_path):
    _, out = built_and_run(name, tmp_path)
    verdicts = script(name).verdicts(out)
    assert {case: found for case, found in verdicts.items() if found[0] == "WRONG"} == {}
