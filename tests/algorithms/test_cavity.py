import numpy as np
import pytest
from scipy import ndimage

from tissueflow._algorithms.brain import Classification
from tissueflow._algorithms.image.coarse import downsampled
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.strip.cavity import find_cavity
from tissueflow._algorithms.strip.intracranial import with_csf_to_skull
from tissueflow._algorithms.strip.layers import ALONG_MM, ENDS_MM, end_probabilities
from tissueflow._algorithms.strip.levels import Levels
from tissueflow._algorithms.tissue import Tissue

SKULL_MM = 40


def skull_radius(brain_mm, csf, dura_mm, scalp):
    """What is found around a round brain, with the dura's middle at SKULL_MM and GM at 1."""
    radius = np.linalg.norm(np.indices((112,) * 3, np.float32) - 55.5, axis=0)
    limits = [brain_mm, SKULL_MM - dura_mm / 2, SKULL_MM + dura_mm / 2, 46, 53]
    signal = np.select([radius < mm for mm in limits], [1, csf, 0.6, 0.05, scalp])
    noise = np.random.default_rng(0).normal(0, 0.03, (2, *signal.shape))
    image = np.hypot(ndimage.gaussian_filter(signal, 0.5) + noise[0], noise[1])
    head = Volume(image.astype(np.float32), np.eye(4))
    depth = downsampled(head.with_data(brain_mm - radius), 3)
    ones = depth.with_data(np.ones(depth.shape))
    brain = head.with_data(radius < brain_mm)
    outward = find_cavity(head, ones, ones, depth, brain, Levels(csf, 1.5)).data
    return np.cbrt((0.5 - outward / 3).clip(0, 1).sum() * 27 / (4 / 3 * np.pi))


@pytest.mark.parametrize(("csf", "dura_mm"), [(0.5, 0), (0.27, 1.5), (0.12, 1.5)])
def test_the_skull_stays_when_the_brain_shrinks_or_fat_is_suppressed(csf, dura_mm):
    radii = [skull_radius(mm, csf, dura_mm, scalp) for mm, scalp in ((36, 2), (33, 2), (36, 0.5))]
    assert radii == pytest.approx([SKULL_MM] * 3, abs=0.7)
    assert np.ptp(radii) < 0.25


def ray(csf_mm, blur_mm, levels):
    """Cortex, CSF, 2 mm of dura and bone, sampled from the edge of the cortex; and that edge."""
    mm = np.arange(-10, 25, 0.01)
    sharp = np.select(
        [mm < 0, mm < csf_mm, mm < csf_mm + 2, mm < csf_mm + 6], [1, levels.csf, 0.8, 0.05], 1.5
    )
    signal = ndimage.gaussian_filter1d(sharp, blur_mm / 0.01)
    edge = mm[np.argmax(signal < levels.cortex_edge)]
    return np.interp(edge + ALONG_MM, mm, signal)[None].astype(np.float32), edge


@pytest.mark.parametrize(("csf_mm", "blur_mm"), [(2, 0.7), (7, 0.7), (4, 1.5), (7, 1.5)])
def test_a_ray_ends_at_the_dura_whatever_the_blur(csf_mm, blur_mm):
    levels = Levels(csf=0.35, wm=1.5)
    profile, edge = ray(csf_mm, blur_mm, levels)
    (found,) = end_probabilities(profile, profile > 0, blur_mm, levels, bone=0.05)
    assert found.sum() == pytest.approx(1, abs=1e-3)
    assert edge + found @ ENDS_MM == pytest.approx(csf_mm, abs=0.4 * blur_mm)


def test_a_ray_that_leaves_the_field_of_view_in_csf_says_only_that_the_skull_is_further():
    levels = Levels(csf=0.35, wm=1.5)
    profile, _ = ray(6, 0.7, levels)
    (found,) = end_probabilities(profile, (ALONG_MM < 4)[None], 0.7, levels, bone=0.05)
    assert found[ENDS_MM < 3].sum() < 0.05 and found[ENDS_MM > 7].sum() > 0.2


def test_csf_fills_only_what_has_no_label():
    labels = np.array([[[Tissue.GM, 0, 0]]], np.uint8)
    result = Classification(labels, np.moveaxis(np.eye(4, dtype="f4")[labels], -1, 0))
    filled = with_csf_to_skull(result, np.array([[[True, True, False]]]))
    assert filled.labels.ravel().tolist() == [Tissue.GM, Tissue.CSF, 0]
    assert np.array_equal(filled.probabilities.argmax(0), filled.labels)
    assert (filled.probabilities.sum(0) == 1).all()
