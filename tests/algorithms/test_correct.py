import itertools
from dataclasses import replace

import numpy as np
import pytest

from algorithms.classifier_cases import DEFAULTS, phantom
from tissueflow._algorithms.correct.bias import fit_bias
from tissueflow._algorithms.correct.correct import CorrectSettings, correct
from tissueflow._algorithms.correct.denoise import (
    BANDWIDTH,
    noise_map,
    non_local_means,
)
from tissueflow._algorithms.correct.slices import slice_gains
from tissueflow._algorithms.correct.smooth_field import SmoothField
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._errors import ScanError

SETTINGS = CorrectSettings(**DEFAULTS["correct"])


def test_non_local_means_equals_a_naive_loop_across_tiles():
    image = np.random.default_rng(0).normal(5, 1.3, (31, 30, 2)).astype(np.float32)
    patches = np.lib.stride_tricks.sliding_window_view(np.pad(image, 2, "edge"), (3, 3, 3))
    expected = np.empty_like(image)
    for voxel in np.ndindex(image.shape):
        around = np.array(
            [patches[v] for v in itertools.product(*(range(i, i + 3) for i in voxel))]
        )
        excess = ((around - around[13]) ** 2).mean((1, 2, 3)) / 2 - 1
        weights = np.exp(-excess.clip(0) / BANDWIDTH**2)
        expected[voxel] = np.average(around[:, 1, 1, 1], weights=weights)
    inside = np.indices(image.shape).sum(0) % 40 > 3
    assert np.allclose(non_local_means(image, 1.0, inside), expected * inside, atol=1e-4)


@pytest.mark.parametrize("noise", [0.03, 0.09])
def test_noise_is_measured_and_reduced(noise):
    brain, clean = phantom(noise=noise).brain, phantom(noise=0).brain.images
    result = correct(brain, replace(SETTINGS, bias_enabled=False))
    assert result.measures["noise"]["T1w"] == pytest.approx(noise, rel=0.15)
    before, after = ((b.images - clean)[:, brain.mask].std() for b in (brain, result.brain))
    assert after < 0.7 * before


@pytest.mark.parametrize("strength", [0, 0.2, 0.7])
def test_each_contrasts_field_is_recovered(strength):
    case = phantom(contrasts=("T1w", "T2w", "PDw"), bias=strength)
    tissue = np.isin(case.labels, (1, 2))
    errors = np.log(correct(case.brain, SETTINGS).bias / case.bias)[:, tissue]
    # The field's prior holds back a small share of a strong field.
    assert (errors.std(axis=1) < 0.005 + 0.06 * np.log(case.bias)[:, tissue].std(axis=1)).all()


def test_a_voxel_of_almost_no_signal_leaves_the_field_as_it_is():
    brain = phantom(bias=0.2).brain
    images = brain.images.copy()
    images[0, 30, 30, 30] = 1e-12  # as denoising leaves a zero
    sound, spoilt = (fit_bias(b, 55) for b in (brain, replace(brain, images=images)))
    assert np.abs(np.log(spoilt / sound))[:, brain.mask].max() < 1e-4


def test_gaps_stay_missing_and_the_outside_is_ignored():
    brain = phantom(contrasts=("T1w", "T2w", "PDw")).brain
    images = brain.images.copy()
    images[1, :25], images[2] = np.nan, np.nan
    result = correct(replace(brain, images=images), SETTINGS)
    assert np.array_equal(np.isnan(result.brain.images), np.isnan(images) & brain.mask)
    assert not result.brain.images[:, ~brain.mask].any() and np.isfinite(result.bias).all()
    other = correct(replace(brain, images=np.where(brain.mask, images, 1e9)), SETTINGS)
    assert np.array_equal(other.brain.images, result.brain.images, equal_nan=True)


def test_switched_off_it_only_masks():
    brain = phantom(bias=0.2).brain
    result = correct(brain, replace(SETTINGS, bias_enabled=False, denoise_enabled=False))
    assert np.array_equal(result.brain.images, brain.images * brain.mask)


def test_an_empty_t1_is_refused():
    brain = phantom().brain
    with pytest.raises(ScanError, match="no positive voxel"):
        correct(replace(brain, images=0 * brain.images), SETTINGS)


@pytest.mark.parametrize(("depth", "denoised", "most"), [(2, False, 1e-3), (0.75, True, 0.01)])
def test_a_deep_bowl_as_of_an_array_coil_leaves_no_trace(depth, denoised, most):
    """The cortex is 10 times as bright as the middle at a depth of 0.75, and 500 times at 2."""
    case, settings = phantom(), replace(SETTINGS, denoise_enabled=denoised)
    bowl = np.exp(depth * ((np.indices((60,) * 3) - 29.5) ** 2).sum(0) / 25**2)
    with_it, without = (
        correct(case.with_images(case.brain.images * factor).brain, settings).brain.images[0]
        for factor in (bowl, 1)
    )
    tissue = np.isin(case.labels, (1, 2))
    assert np.log(with_it[tissue] / without[tissue]).std() < most


@pytest.mark.parametrize("gains", [np.tile((1, 0.92), 30), np.tile((1, 0.9, 0.95), 20)])
@pytest.mark.parametrize("axis", [0, 2])
def test_interleaved_slices_are_evened_out(gains, axis):
    brain = phantom().brain
    image, stripes = brain.images[0] * brain.mask, np.moveaxis(gains[:, None, None], 0, axis)
    assert (slice_gains(image, brain.spacing) == 1).all()
    left = (stripes / slice_gains(image * stripes, brain.spacing)).ravel()[12:-12]
    assert left.std() < 0.15 * gains.std()


def test_slice_gains_fade_in_as_the_stripes_deepen():
    brain = phantom().brain
    image, depths = brain.images[0] * brain.mask, np.arange(0, 0.03, 0.001)
    found = [np.ptp(slice_gains(image * np.tile((1, 1 - d), 30), brain.spacing)) for d in depths]
    assert found[0] == 0 and found[-1] > 0.025 and np.diff(found).max() < 0.006


def test_noise_that_grows_across_the_scan_is_followed():
    brain, growth = phantom(noise=0).brain, np.geomspace(0.5, 2, 60)
    noisy = brain.images[0] + np.random.default_rng(0).normal(0, 10, (60,) * 3) * growth
    found = noise_map(np.float32(noisy * brain.mask), brain.spacing, brain.spacing)
    errors = np.log(found / (10 * growth))[brain.mask]
    assert abs(errors.mean()) < 0.15 and errors.std() < 0.2


def test_a_wave_at_the_cut_off_is_halved_and_a_long_one_passes():
    lattice = Lattice(np.ones((40,) * 3, bool), np.full(3, 4.0), 4)
    field, place = SmoothField(lattice, 80, 0), 4.0 * lattice.voxels[0]
    middle = np.abs(place - 78) < 41
    for length, share in (80, 0.5), (240, 1):
        wave = np.cos(2 * np.pi * (place - 78) / length)
        fitted = field.on_lattice(field.fit(wave, np.ones_like(wave)))
        assert np.polyfit(wave[middle], fitted[middle], 1)[0] == pytest.approx(share, abs=0.08)
