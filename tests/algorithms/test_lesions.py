from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from algorithms.classifier_cases import phantom
from algorithms.lesion_cases import DEFAULTS, SPACING, dice, lesioned_head, prepared
from tissueflow._algorithms.brain import Classification, brain_box
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.lesions.as_white import with_lesions_as_wm, with_lesions_filled
from tissueflow._algorithms.lesions.find import LesionSettings, find_lesions
from tissueflow._algorithms.lesions.given import given_lesions
from tissueflow._algorithms.lesions.patches import Patches, grown
from tissueflow._algorithms.tissue import Tissue
from tissueflow._api import classify_brain
from tissueflow._errors import ScanError
from tissueflow._methods import CLASSIFIERS

VOXEL_ML = SPACING.prod() / 1000


@pytest.fixture(scope="module")
def ill(atlas):
    return prepared(atlas, *lesioned_head(atlas, bias_pct=60, tilt_deg=(10, 0, 5)))


@pytest.fixture(scope="module")
def healthy(atlas):
    return prepared(
        atlas, *lesioned_head(atlas, np.inf, seed=1, noise_pct=5, ventricle_growth_mm=4)
    )


@pytest.fixture
def find(atlas):
    def run(case, is_flair_aligned=True, **changes):
        chosen = LesionSettings(**DEFAULTS["lesions"] | changes)
        return find_lesions(case.brain, atlas, case.voxels_to_template, chosen, is_flair_aligned)

    return run


def test_a_flair_shows_the_lesions_under_a_strong_field(ill, find):
    found = find(ill)
    assert dice(found.mask, ill.lesions) > 0.97
    assert found.measures == {"source": "FLAIR", "warnings": []}


def test_a_flair_of_thick_slices_serves(ill, find):
    thick = ndimage.uniform_filter1d(ill.brain.images[1], 3, axis=2)
    assert dice(find(ill.with_flair(thick)).mask, ill.lesions) > 0.8


def test_a_t1w_alone_shows_most_and_is_flagged(ill, find):
    found = find(ill.t1w_alone())
    assert dice(found.mask, ill.lesions) > 0.85
    assert (found.mask & (ill.labels == Tissue.GM)).sum() * VOXEL_ML < 0.2
    assert "taken for lesions" in found.measures["doubts"][0]
    tolerated = find(ill.t1w_alone(), max_t1w_only_ml=100).measures
    assert (tolerated["doubts"], tolerated["warnings"]) == ([], found.measures["doubts"])


def test_a_healthy_head_with_wide_ventricles_has_none(healthy, find):
    for found in find(healthy), find(healthy.t1w_alone()):
        assert found.mask.sum() * VOXEL_ML < 0.2
        assert not found.measures["warnings"] + found.measures.get("doubts", [])


def test_the_dark_centre_of_a_helmet_coil_is_no_lesion(healthy, find):
    case = healthy.t1w_alone()
    offsets_mm = (np.indices(case.labels.shape).T - np.array(case.labels.shape) / 2) * SPACING
    field = 1 - 0.85 * np.exp(-(offsets_mm**2).sum(-1).T / (2 * 55**2))
    shaded = replace(case.brain, images=(case.brain.images * field).astype(np.float32))
    assert find(replace(case, brain=shaded)).mask.sum() * VOXEL_ML < 0.2


def test_bright_cortex_on_a_clean_flair_is_no_lesion(healthy, find):
    flair = np.array([0, 1.6, 1, 0.2], np.float32)[healthy.labels]
    assert find(healthy.with_flair(flair)).mask.sum() * VOXEL_ML < 0.2


def test_what_a_flair_does_not_cover_comes_from_the_t1w(ill, find):
    flair = ill.brain.images[1].copy()
    flair[:, : flair.shape[1] // 2] = np.nan
    found = find(ill.with_flair(flair))
    assert dice(found.mask, ill.lesions) > 0.9
    assert "the FLAIR covers" in found.measures["warnings"][0]


def test_an_unusable_flair_leaves_the_t1w_result(ill, find):
    alone, t1 = find(ill.t1w_alone()).mask, ill.brain.images[0]
    assert (find(ill, is_flair_aligned=False).mask == alone).all()
    for flair, cause in (t1.max() - t1, "bright CSF"), (np.full_like(t1, np.nan), "no signal"):
        found = find(ill.with_flair(flair))
        assert (found.mask == alone).all()
        assert cause in found.measures["warnings"][0]


def test_none_are_looked_for_when_turned_off_or_in_a_scan_that_is_no_t1w(ill, find):
    assert find(ill, enabled=False).mask is None
    for images in ill.brain.images[::-1], np.zeros_like(ill.brain.images):
        assert find(replace(ill, brain=replace(ill.brain, images=images))).mask is None


def test_filled_lesions_look_like_the_white_matter_that_they_replace(ill):
    filled = with_lesions_filled(replace(ill.brain, lesions=ill.lesions))
    around = ndimage.binary_dilation(ill.lesions) & ~ill.lesions
    for before, after in zip(ill.brain.images, filled.images, strict=True):
        assert after[ill.lesions].mean() == pytest.approx(before[around].mean(), rel=0.02)
        assert after[ill.lesions].std() == pytest.approx(before[around].std(), rel=0.2)
        assert (after == before)[~ill.lesions].all()


def test_lesions_are_wm_in_labels_and_probabilities(ill):
    grey = Classification(ill.brain.mask * np.uint8(Tissue.GM), ill.brain.priors)
    result = with_lesions_as_wm(grey, ill.lesions)
    assert ((result.labels == Tissue.WM) == ill.lesions).all()
    assert (result.probabilities[Tissue.WM][ill.lesions] == 1).all()
    np.testing.assert_allclose(result.probabilities.sum(0), 1, atol=1e-4)


@pytest.mark.parametrize("method", CLASSIFIERS)
def test_the_signal_in_lesions_steers_no_other_method(method):
    brain = phantom((3.0, 3.0, 3.0), bias=0.1).brain
    lesions = brain.priors[Tissue.WM] > 0.99
    lesions[: len(lesions) // 2] = False
    plain = DEFAULTS | {
        "correct": DEFAULTS["correct"] | {"bias_enabled": False, "denoise_enabled": False}
    }
    dark, bright = (
        classify_brain(
            replace(
                brain, images=np.where(lesions, gain * brain.images, brain.images), lesions=lesions
            ),
            method,
            plain,
        )
        for gain in (0.5, 1.5)
    )
    assert lesions.sum() > 200
    assert (dark.labels[lesions] == Tissue.WM).all()
    assert (dark.probabilities == bright.probabilities).all()


def cube(start, stop):
    data = np.zeros((40, 40, 40), bool)
    data[start:stop, start:stop, start:stop] = True
    return Volume(data, np.diag([2.0, 2.0, 2.0, 1.0]))


@pytest.mark.parametrize(("start", "stop", "warns"), [(12, 16, 0), (0, 0, 0), (9, 16, 1)])
def test_a_given_mask_is_kept_within_the_brain(start, stop, warns):
    brain, marked = cube(10, 30), cube(start, stop)
    found = given_lesions(marked, brain)
    assert (found.mask == (marked.data & brain.data)[brain_box(brain)]).all()
    assert len(found.measures["warnings"]) == warns


@pytest.mark.parametrize(
    ("start", "stop", "cause"), [(0, 12, "outside"), (10, 30, "most of the brain")]
)
def test_a_mask_that_cannot_be_of_lesions_is_refused(start, stop, cause):
    with pytest.raises(ScanError, match=cause):
        given_lesions(cube(start, stop), cube(10, 30))


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 4))
def test_growing_and_choosing_agree_with_scipy(seed, reach):
    seeds, into = np.random.default_rng(seed).random((2, 9, 8, 7)) < [[[[0.03]]], [[[0.5]]]]
    region = grown(seeds, into, np.ones(3), reach)
    assert (region == ndimage.binary_dilation(seeds, iterations=reach, mask=into)).all()
    patches = Patches(region | into, np.ones(3))
    reached = ndimage.binary_propagation(seeds, mask=region | into)
    assert (patches.mask(patches.mm3(seeds) > 0) == reached).all()
