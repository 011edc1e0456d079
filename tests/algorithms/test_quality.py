from collections import defaultdict

import numpy as np
import pytest

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.evaluate.flags import QualitySettings
from tissueflow._algorithms.evaluate.grade import quality_score
from tissueflow._algorithms.evaluate.quality import WholeScan, assess_quality
from tissueflow._algorithms.evaluate.quality_measures import QUALITY_MEASURES
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.tissue import Tissue
from tissueflow._study.config import default_config

SIDES_MM = np.array([2.0, 3.0, 4.0])
FIT = {
    "atlas_fit": 0.6,
    "mask_overlap": 0.96,
    "rotation_deg": 12,
    "scales": [0.9, 1.0, 0.95],
    "outside_fov_pct": 0,
    "to_template": np.eye(4),
}
# Cubes of 40, 36 and 26 voxels within each other, which fill the grid.
LABELS = np.pad(np.full((26,) * 3, Tissue.WM), 5, constant_values=Tissue.GM)
LABELS = np.pad(LABELS, 2, constant_values=Tissue.CSF).astype(np.uint8)
BIAS = np.broadcast_to(np.linspace(0.8, 1.2, 40), (1, 40, 40, 40))


def assess(*, levels=(0, 70, 100, 20), noise=5, labels=LABELS, mask=LABELS > 0, fit=(), **stages):
    image = np.array(levels)[LABELS] + np.random.default_rng(0).normal(0, noise, LABELS.shape)
    priors = np.stack([tissue == LABELS for tissue in Tissue]).astype(np.float32)
    brain = Brain(image * BIAS, ("T1w",), SIDES_MM[None], mask, priors)
    result = Classification(labels * mask, priors, bias=BIAS)
    settings = QualitySettings(**default_config()["quality"])
    sides, air = stages.pop("sides", SIDES_MM), stages.pop("air", 1)
    head = Volume(np.pad(brain.images[0], 9, constant_values=air), np.diag([*sides, 1]))
    whole = WholeScan(head, np.pad(mask, 9), stages.pop("contrast_agent", ""))
    return assess_quality(brain, result, whole, {"normalize": FIT | dict(fit)} | stages, settings)


@pytest.mark.parametrize(("pct", "flags", "warnings"), [(3, 0, 0), (4.5, 0, 1), (6, 1, 0)])
def test_faint_ghosts_are_a_warning_and_strong_ones_a_flag(monkeypatch, pct, flags, warnings):
    monkeypatch.setattr("tissueflow._algorithms.evaluate.quality.ghosting_pct", lambda *_: pct)
    quality = assess()
    said = [sum("ghosts" in text for text in texts) for texts in (quality.flags, quality.warnings)]
    assert said == [flags, warnings]


def test_measures_against_known_truth():
    quality = assess(sample={"survival": 0.8})
    expected = {
        "mask_ml": 40**3 * 0.024,
        "brain_ml": 40**3 * 0.024,
        "wm_pct": 100 * 26**3 / 40**3,
        "csf_pct": 100 - 100 * 36**3 / 40**3,
        "class_order": 0.3,
        "cnr": 30 / np.sqrt(50),
        "cjv": 10 / 30,
        "bias_range_pct": 40,
        "pruning_survival_pct": 80,
        "stretch": 1 / 0.9,
        "exposed_wm_pct": 0,
    }
    assert {name: quality.measures[name] for name in expected} == pytest.approx(expected, rel=0.02)
    assert QUALITY_MEASURES.keys() - quality.measures.keys() == {"flat_cut_cm2", "ripples_pct"}
    assert quality.flags == quality.warnings == []


def test_half_a_mask_exposes_the_cut_in_square_millimetres():
    half = np.indices(LABELS.shape)[0] < 20
    measures = assess(mask=half).measures
    surface = 2 * (40 * 120 + 40 * 160 + 120 * 160)
    assert measures["exposed_wm_pct"] == pytest.approx(100 * (26 * 3) * (26 * 4) / surface)
    assert measures["unmasked_pct"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"levels": (0, 70, 50, 200)}, "does not look T1-weighted"),
        ({"fit": {"atlas_fit": 0.1, "rotation_deg": 170}}, "does not match the atlas"),
        ({"fit": {"rotation_deg": 90}}, "orientation contradicts the anatomy"),
        ({"fit": {"scales": [1, 1, 1.5]}}, "voxel sizes"),
        ({"fit": {"outside_fov_pct": 9}}, "about 9% lies outside the image"),
        ({"fit": {"mask_overlap": 0.8}}, "not shaped like a brain"),
        ({"mask": LABELS == Tissue.WM}, "cuts into the brain"),
        ({"mask": np.indices(LABELS.shape)[0] > 5}, "cut off by the brain mask"),
        ({"sides": SIDES_MM * 1.5}, "5184 ml is implausible"),
        ({"labels": np.where(LABELS == Tissue.WM, Tissue.GM, LABELS)}, "0% WM"),
        ({"labels": np.full_like(LABELS, Tissue.WM)}, "100% WM"),
        ({"labels": np.roll(LABELS, 4, axis=0)}, "where the atlas has none"),
        (
            {"contrast_agent": "its name has ce-gad", "noise": 30},
            "gadolinium (its name has ce-gad)",
        ),
        ({"conform": {"contrast_agent": "a tag"}}, "gadolinium (a tag)"),
        ({"noise": 30}, "hardly be told apart"),
        ({"align-T2w": {"aligned": True}, "align-FLAIR": {"aligned": False}}, "the FLAIR did not"),
    ],
)
def test_each_fault_has_one_flag_with_a_fix(change, said):
    quality = assess(**change)
    [flag] = quality.flags
    assert said in flag
    assert "; " in flag
    assert np.isfinite(list(quality.measures.values())).all()


@pytest.mark.parametrize(
    ("scale", "turn", "shift", "warns"),
    [(1.02, 1, 2, True), (0.93, 1, 2, False), (1.02, 8, 2, False), (1.02, 1, 20, False)],
)
def test_only_the_atlas_s_own_size_and_position_are_template_space(scale, turn, shift, warns):
    moved = np.eye(4) + shift * np.eye(4, k=3)
    quality = assess(fit={"scales": [1, 1, scale], "rotation_deg": turn, "to_template": moved})
    assert (quality.flags, len(quality.warnings)) == ([], warns)


def test_a_check_that_could_not_be_made_is_named_with_the_cause():
    unchecked = assess(air=0, strip={"unchecked": ["skull: it is cut"]}).unchecked
    assert [text.split(":")[0] for text in unchecked] == ["ghosts", "ripples", "skull"]
    assert "blank" in unchecked[0] and "too coarse" in unchecked[1]
    assert assess().unchecked == unchecked[1:2]


def test_a_scan_at_one_limit_and_otherwise_perfect_scores_fifty():
    limits = QualitySettings(**default_config()["quality"])

    def score(**values):
        return quality_score(defaultdict(lambda: np.nan, values), limits)

    assert (score(), score(clipped_pct=0)) == (100, 100)
    assert score(cnr=limits.min_cnr) == score(zipper_pct=limits.max_zipper_pct) == 50
    assert score(ghosting_pct=2 * limits.max_ghosting_pct) == pytest.approx(20)
    assert score(cnr=-1) == pytest.approx(0, abs=1e-6)
