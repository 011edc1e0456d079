from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from algorithms.classifier_cases import DEFAULTS, phantom
from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.knn.sharpen import sharpen
from tissueflow._algorithms.refine.refine import RefineSettings, refine
from tissueflow._algorithms.tissue import Tissue
from tissueflow._api import classify_brain
from tissueflow._study.config import resolve_config

pytestmark = pytest.mark.filterwarnings("error")
FEW_SAMPLES = {"sample": DEFAULTS["sample"] | {"samples_per_class": 600}}


def classify(brain, seed=0, config=FEW_SAMPLES, **steps):
    overrides = {
        block: {key: steps.get(key, value) for key, value in DEFAULTS[block].items()}
        for block in ("correct", "knn", "refine")
    }
    return classify_brain(brain, "knn", DEFAULTS | config | overrides | {"seed": seed})


def volumes(result):
    return np.bincount(result.labels.ravel())[[Tissue.GM, Tissue.WM]]


def radius_mm(brain):
    return 2 * np.linalg.norm(np.indices(brain.mask.shape) - 29.5, axis=0)


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"noise": 0}, 0.95),
        ({"bias": 0.7}, 0.95),
        ({"noise": 0.09}, 0.9),
        ({"spacing": (1.0, 1.0, 5.0)}, 0.9),
        ({"spacing": (3.0, 3.0, 3.0)}, 0.93),
        ({"contrasts": ("T1w", "T2w", "FLAIR")}, 0.96),
    ],
)
def test_labels_are_right_and_agree_with_the_probabilities(options, least):
    case = phantom(**options)
    result = classify(case.brain)
    assert case.kappa(result) > least
    assert np.array_equal(result.labels, result.probabilities.argmax(0))
    assert np.array_equal(result.labels > 0, case.brain.mask)
    assert (
        np.allclose(result.probabilities.sum(0), 1, atol=1e-5) and result.probabilities.min() >= 0
    )


@pytest.mark.parametrize("preset", ["thesis", "unpruned"])
def test_the_published_presets_are_a_plain_vote(preset):
    case = phantom()
    priors = case.brain.priors**2  # sure enough for a tau of 0.99
    brain = replace(case.brain, priors=priors / priors.sum(0))
    result = classify_brain(brain, "knn", resolve_config({"preset": preset}, Path.cwd()))
    assert case.kappa(result) > 0.85
    assert np.allclose(45 * result.probabilities, np.rint(45 * result.probabilities), atol=1e-4)


def test_volumes_ignore_seed_origin_scale_precision_bias_and_hot_voxels():
    case = phantom()
    brain, images = case.brain, case.brain.images

    def measured(brain, seed=0):
        return volumes(
            classify(
                brain, seed, config={"sample": DEFAULTS["sample"] | {"samples_per_class": 3000}}
            )
        )

    first = measured(brain)
    assert measured(brain, seed=1) == pytest.approx(first, rel=0.001)
    cut = {
        name: getattr(brain, name)[..., 1:, 1:, :].copy() for name in ("images", "mask", "priors")
    }
    assert measured(replace(brain, **cut)) == pytest.approx(first, rel=0.002)
    assert measured(phantom(bias=0.5).brain) == pytest.approx(first, rel=0.01)
    hot = images.copy()
    hot[0, 30, 20:40:4, 20] = 1e6
    for changed in images * 1e-5, images * 1e3, np.rint(images * 255 / images.max()), hot:
        assert measured(case.with_images(changed).brain) == pytest.approx(first, rel=0.005)


@pytest.mark.parametrize("flaw", ["thick", "noisy", "shifted", "partial", "absent", "blank"])
def test_a_poor_second_contrast_does_no_harm(flaw):
    case = phantom(contrasts=("T1w", "T2w"))
    t1, t2 = case.brain.images
    second = {
        "thick": ndimage.uniform_filter1d(t2, 3),
        "noisy": t2 + np.random.default_rng(1).normal(0, 140, t2.shape),
        "shifted": np.roll(t2, 1, 0),
        "partial": np.where(np.arange(60) < 40, t2, np.nan),
        "absent": t2 * np.nan,
        "blank": t2 * 0,
    }[flaw]
    sides = np.array([[2, 2, 2], [2, 2, 6 if flaw == "thick" else 2]], float)
    brain = replace(case.with_images(np.stack([t1, second])).brain, acquired_spacing=sides)
    alone = replace(brain, images=t1[None], contrasts=("T1w",), acquired_spacing=sides[:1])
    assert case.kappa(classify(brain)) >= case.kappa(classify(alone)) - 0.001


def test_a_good_second_contrast_helps_a_noisy_t1():
    case, noisy = phantom(contrasts=("T1w", "T2w")), phantom(noise=0.09)
    both = case.with_images(np.stack([noisy.brain.images[0], case.brain.images[1]]))
    assert 1 - case.kappa(classify(both.brain)) < 0.9 * (1 - case.kappa(classify(noisy.brain)))


def test_a_doubtful_voxel_is_cortex_beside_white_matter_and_a_membrane_far_from_it():
    white, ones = np.indices((20, 6, 6))[0] < 5, np.ones((20, 6, 6), np.float32)
    shares = np.stack([0 * ones, 0.6 * ones * ~white, ones * white, 0.4 * ones * ~white])
    brain = Brain(ones[None], ("T1w",), np.ones((1, 3)), ones > 0, shares)
    settings = RefineSettings(True, False, False, False, dura=True)
    labels = refine(brain, Classification(shares.argmax(0), shares), settings).labels
    assert (labels[5] == Tissue.GM).all() and (labels[9:] == Tissue.CSF).all()


def test_dura_inside_a_loose_mask_becomes_csf():
    case = phantom()
    rim = case.brain.mask & (radius_mm(case.brain) > 49.5)
    brain = case.with_images(np.where(rim, 500, case.brain.images)).brain
    assert (classify(brain, dura=False).labels[rim] == Tissue.GM).mean() > 0.9
    assert (classify(brain).labels[rim] == Tissue.CSF).mean() > 0.9


def test_ventricles_are_not_lined_with_grey_matter():
    brain = phantom().brain
    centre = radius_mm(brain) < 20
    lined, mended = (classify(brain, ventricle_lining=on).labels[centre] for on in (False, True))
    assert (mended == Tissue.GM).sum() < 0.2 * (lined == Tissue.GM).sum()


def test_the_brain_stem_is_not_lined_with_grey_matter():
    x, y, _ = np.indices((24,) * 3) - 11.5
    radius = np.hypot(x, y)
    labels = np.select([radius < 6, radius < 7, radius < 8], [Tissue.WM, Tissue.GM, Tissue.CSF])
    shares = np.float32([labels == tissue for tissue in Tissue])
    image, priors = np.float32([0, 0.7, 1, 0.3])[labels], np.full(shares.shape, 0.5, np.float32)
    brain = Brain(image[None], ("T1w",), np.ones((1, 3)), labels > 0, priors)
    settings = RefineSettings(True, False, False, ventricle_lining=True, dura=False)
    cortex, stem = (
        refine(replace(brain, structures=marked), Classification(labels, shares), settings).labels
        for marked in (None, -np.float32(radius < 9))
    )
    assert np.array_equal(cortex, labels)
    assert np.array_equal(stem, np.where(labels == Tissue.GM, Tissue.WM, labels))


def test_a_doubtful_voxel_is_white_deep_in_the_brain_and_grey_at_its_surface():
    brain = phantom().brain
    shares = np.multiply.outer(np.float32([0, 0.5, 0.5, 0]), brain.mask)
    settings = RefineSettings(True, False, neighbours=True, ventricle_lining=False, dura=False)
    labels = refine(brain, Classification(shares.argmax(0), shares), settings).labels
    assert (labels[radius_mm(brain) < 30] == Tissue.WM).all()
    assert (labels[brain.mask & (radius_mm(brain) > 45)] == Tissue.GM).all()


def test_local_levels_keep_a_brighter_stretch_of_cortex_grey():
    case = phantom()
    patch = np.exp(-(((np.arange(60) - 30) / 6) ** 2))[:, None]
    brighter = case.with_images(case.brain.images + 85 * patch * case.fractions[Tissue.GM]).brain
    overall, local = (
        classify(brighter, bias_enabled=False, local_levels=on) for on in (False, True)
    )
    assert case.kappa(local) > case.kappa(overall)


def test_blur_is_measured_per_axis_and_undone():
    blocks = np.kron(np.random.default_rng(0).random((8, 8, 8)), np.ones((6, 6, 6), np.float32))
    blurred, inside = ndimage.gaussian_filter1d(blocks, 0.8, 1), np.ones(blocks.shape, bool)
    restored, removed = sharpen(blurred, inside, np.ones(3))
    assert removed[1] > 0.3 and max(removed[0], removed[2]) < 0.05
    assert np.std(restored - blocks) < np.std(blurred - blocks)
    assert restored.mean() == pytest.approx(blurred.mean())
