from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from algorithms.classifier_cases import phantom
from algorithms.lesion_cases import DEFAULTS, dice, lesioned_head, prepared, smooth_noise
from tissueflow._algorithms.brain import Classification
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.lesions.as_white import with_lesions_as_wm, with_lesions_filled
from tissueflow._algorithms.lesions.find import LesionSettings, find_lesions
from tissueflow._algorithms.lesions.patches import Patches, grown
from tissueflow._algorithms.tissue import Tissue
from tissueflow._api import classify_brain
from tissueflow._methods import CLASSIFIERS

VOXEL_ML = 0.008


@pytest.fixture(scope="module")
def ill(atlas):
    return prepared(*lesioned_head(atlas, bias_pct=60, tilt_deg=(10, 0, 5)))


@pytest.fixture(scope="module")
def healthy(atlas):
    """With the dark centre of a helmet coil, which is no lesion."""
    head, images, none = lesioned_head(atlas, 0, seed=1, noise_pct=4, ventricle_growth_mm=4)
    offsets_mm = 2 * (np.indices(none.shape).T - np.array(none.shape) / 2)
    field = np.float32(1 - 0.6 * np.exp(-(offsets_mm**2).sum(-1).T / (2 * 55**2)))
    return prepared(head, {name: v.with_data(v.data * field) for name, v in images.items()}, none)


def find(case, is_flair_aligned=True, **changes):
    return find_lesions(
        case.brain, case.atlas_gm, LesionSettings(**DEFAULTS["lesions"] | changes), is_flair_aligned
    )


def test_most_simulated_lesions_are_nearer_to_wm_than_to_gm_on_the_t1w_as_real_ones_are(ill):
    regions = ill.labels == Tissue.GM, ill.lesions, (ill.labels == Tissue.WM) & ~ill.lesions
    grey, lesion, white = (np.median(ill.brain.images[0][region]) for region in regions)
    assert 0.3 < (white - lesion) / (white - grey) < 0.5


def test_a_flair_shows_the_lesions_under_a_strong_field(ill):
    found = find(ill)
    assert dice(found.mask, ill.lesions) > 0.78
    assert found.measures == {"source": "FLAIR", "warnings": []}


def test_a_flair_of_thick_slices_serves(ill):
    thick = ndimage.uniform_filter1d(ill.brain.images[1], 3, axis=2)
    assert dice(find(ill.with_flair(thick)).mask, ill.lesions) > 0.67


def test_a_t1w_alone_shows_a_part_and_says_so(ill):
    found = find(ill.t1w_alone(), max_t1w_only_ml=1)
    assert (found.mask & ill.lesions).sum() > 0.07 * ill.lesions.sum()
    assert (found.mask & ill.lesions).sum() > 0.9 * found.mask.sum()
    assert (found.mask & (ill.labels == Tissue.GM)).sum() * VOXEL_ML < 0.2
    assert "shows only part of them" in found.measures["doubts"][0]
    tolerated = find(ill.t1w_alone(), max_t1w_only_ml=100).measures
    assert (tolerated["doubts"], tolerated["warnings"]) == ([], found.measures["doubts"])


def test_a_healthy_head_with_wide_ventricles_has_none(healthy):
    for found in find(healthy), find(healthy.t1w_alone()):
        assert found.mask.sum() * VOXEL_ML < 0.2
        assert not found.measures["warnings"] + found.measures.get("doubts", [])


def test_cortex_is_no_lesion_where_the_atlas_has_put_white_matter(healthy):
    case = healthy.t1w_alone()
    priors, (x, y, z) = case.brain.priors.copy(), np.array(case.labels.shape) // 2
    for misfit in (
        np.s_[x - 4 : x + 4, y - 4 : y + 4, z + 12 : z + 22],
        np.s_[x + 14 : x + 22, y + 12 : y + 20, z + 6 : z + 14],
    ):
        assert (case.labels[misfit] == Tissue.GM).sum() * VOXEL_ML > 0.5
        priors[:, *misfit] = np.eye(4)[Tissue.WM].reshape(4, 1, 1, 1)
    case = replace(case, brain=replace(case.brain, priors=priors), atlas_gm=priors[Tissue.GM])
    assert find(case).mask.sum() * VOXEL_ML < 0.2


def test_an_uneven_flair_makes_no_lesions_and_is_warned_of(healthy):
    flair = healthy.brain.images[1]
    found = find(
        healthy.with_flair(flair * (1 + 0.14 * smooth_noise(Volume(flair, np.eye(4)), 1, 0)))
    )
    assert found.mask.sum() * VOXEL_ML < 0.2
    assert "uneven" in found.measures["warnings"][0]


def test_bright_cortex_on_a_clean_flair_is_no_lesion(healthy):
    flair = np.array([0, 1.6, 1, 0.2], np.float32)[healthy.labels]
    assert find(healthy.with_flair(flair)).mask.sum() * VOXEL_ML < 0.2


def test_what_a_flair_does_not_cover_comes_from_the_t1w(ill):
    flair = ill.brain.images[1].copy()
    flair[:, : flair.shape[1] // 2] = np.nan
    found = find(ill.with_flair(flair))
    back = np.isnan(flair)
    assert (found.mask == find(ill.t1w_alone()).mask)[back].all()
    assert dice(found.mask & ~back, find(ill).mask & ~back) > 0.95
    assert "the FLAIR covers" in found.measures["warnings"][0]


def test_an_unusable_flair_leaves_the_t1w_result(ill):
    alone, t1 = find(ill.t1w_alone()).mask, ill.brain.images[0]
    assert (find(ill, is_flair_aligned=False).mask == alone).all()
    unfit = {"bright CSF": t1.max() - t1, "no signal": t1 * np.nan, "looks T1-weighted": t1**1.2}
    for cause, flair in unfit.items():
        found = find(ill.with_flair(flair))
        assert (found.mask == alone).all()
        assert cause in found.measures["warnings"][0]


def test_none_are_looked_for_when_turned_off_or_in_a_scan_that_is_no_t1w(ill):
    assert find(ill, enabled=False).mask is None
    for images in ill.brain.images[::-1], np.zeros_like(ill.brain.images):
        found = find(replace(ill, brain=replace(ill.brain, images=images)))
        assert found.mask is None and "too little contrast" in found.measures["unchecked"][0]


def test_filled_lesions_look_like_the_white_matter_that_they_replace(ill):
    filled = with_lesions_filled(replace(ill.uncorrected, lesions=ill.lesions))
    around = ndimage.binary_dilation(ill.lesions, iterations=3) & (
        ill.brain.priors[Tissue.WM] > 0.8
    )
    around &= ~ndimage.binary_dilation(ill.lesions)
    for before, after in zip(ill.uncorrected.images, filled.images, strict=True):
        assert after[ill.lesions].mean() == pytest.approx(before[around].mean(), rel=0.02)
        assert after[ill.lesions].std() == pytest.approx(before[around].std(), rel=0.2)
        assert (after == before)[~ill.lesions].all()


def test_the_grey_rim_of_a_lesion_is_wm_but_the_cortex_beside_it_stays():
    x, y, z = np.indices((30, 30, 30))
    radius = np.sqrt((x - 16) ** 2 + (y - 15) ** 2 + (z - 15) ** 2)
    true = np.select([x > 24, x > 21], [Tissue.CSF, Tissue.GM], Tissue.WM).astype(np.uint8)
    labels = np.where((radius < 6.5) & (true == Tissue.WM), np.uint8(Tissue.GM), true)
    maps = np.stack([labels == tissue for tissue in Tissue]).astype(np.float32)
    result = with_lesions_as_wm(Classification(labels, maps), radius < 5, np.ones(3))
    assert (result.labels == true)[(x < 19) | (x > 21)].all()
    assert (result.probabilities.argmax(0) == result.labels).all()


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


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 4))
def test_growing_and_choosing_agree_with_scipy(seed, reach):
    seeds, into = np.random.default_rng(seed).random((2, 9, 8, 7)) < [[[[0.03]]], [[[0.5]]]]
    region = grown(seeds, into, np.ones(3), reach)
    assert (region == ndimage.binary_dilation(seeds, iterations=reach, mask=into)).all()
    patches = Patches(region | into, np.ones(3))
    reached = ndimage.binary_propagation(seeds, mask=region | into)
    assert (patches.mask(patches.mm3(seeds) > 0) == reached).all()
