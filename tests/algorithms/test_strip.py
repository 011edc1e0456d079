import re

import numpy as np
import pytest
from scipy import ndimage
from threadpoolctl import threadpool_limits

from algorithms.head_cases import dice, reposed
from tissueflow._algorithms.brain import brain_box
from tissueflow._algorithms.image.conform import conform
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.register.normalize import NormalizeSettings, normalize
from tissueflow._algorithms.register.transforms import translation
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._algorithms.strip.strip import strip_skull
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError
from tissueflow._files.images import read_image


@pytest.fixture(scope="module")
def head(atlas):
    return simulate_head(atlas, seed=1)


@pytest.fixture(scope="module")
def found(atlas, head):
    return strip_skull(head.images["T1w"], atlas)


def assert_sound(mask, head):
    tissue = np.isin(head.labels, (Tissue.GM, Tissue.WM))
    scalp = ~head.mask & (head.images["T1w"].data > 600 * head.bias["T1w"])
    assert dice(mask, head.mask) > 0.96
    assert (tissue & ~mask).sum() < 0.007 * tissue.sum()
    assert (scalp & mask).sum() < 0.002 * tissue.sum()


def test_the_mask_holds_the_brain_and_its_csf_but_no_scalp(head, found):
    assert_sound(found.mask, head)
    assert found.mask[head.labels == Tissue.CSF].mean() > 0.8
    assert found.measures["already_stripped"] is False


@pytest.mark.parametrize(
    "hardship",
    [
        {"ventricle_growth_mm": 8, "noise_pct": 9, "bias_pct": 100},
        {"spacing": (2, 2, 5), "size": 0.75, "tilt_deg": (35, -15, 20)},
    ],
)
def test_hard_heads(atlas, hardship):
    head = simulate_head(atlas, seed=2, **hardship)
    assert_sound(strip_skull(head.images["T1w"], atlas).mask, head)


def test_a_long_neck_and_a_far_origin_change_nothing(atlas, head, found):
    t1 = head.images["T1w"]
    neck = np.zeros((*t1.shape[:2], 80), np.float32)
    neck[20:70, 20:75], neck[:, 10:85, :30] = 800, 900
    longer = Volume(np.concatenate([neck, t1.data], 2), t1.affine @ translation([0, 0, -80]))
    mask = strip_skull(reposed(longer, (1000, -700, 300)), atlas).mask
    assert dice(mask, np.pad(found.mask, [(0, 0), (0, 0), (80, 0)])) > 0.99


def test_a_tight_crop_with_a_slab_of_zeros(atlas, head):
    box = bounding_box(head.images["T1w"].with_data(head.mask), 1)
    t1 = head.images["T1w"].cropped(box)
    t1 = t1.with_data(t1.data * (np.arange(t1.shape[2]) > 18))
    assert dice(strip_skull(t1, atlas).mask, head.mask[box] & (t1.data > 0)) > 0.96


def test_cutting_off_the_top_is_named_and_leaves_the_rest_alone(atlas, head, found):
    t1 = head.images["T1w"]
    fine = resample(t1, (180, 220, 120), t1.affine @ np.diag([0.5, 0.5, 0.5, 1]))
    expected = resample(t1.with_data(found.mask), fine.shape, fine.affine).data.sum()
    cut = strip_skull(fine, atlas)
    assert cut.mask.sum() == pytest.approx(expected, rel=0.025)
    (warning,) = cut.measures["warnings"]
    lost_pct = 100 * head.mask[..., 60:].sum() / head.mask.sum()
    assert "tiv_ml" in warning and int(re.search(r"\d+", warning)[0]) == pytest.approx(
        lost_pct, abs=3
    )


def test_a_stripped_scan_has_no_cavity_and_is_labelled_as_far_as_it_was_left(atlas, head):
    t1 = head.images["T1w"]
    found = strip_skull(t1.with_data(t1.data * head.mask), atlas)
    assert found.measures["source"] == "stripped" and found.cavity is None
    assert_sound(found.mask, head)
    assert np.array_equal(found.extent, head.mask[brain_box(t1.with_data(found.mask))])


def test_a_loose_mask_loses_its_bone_unless_it_was_given(atlas, head):
    t1, loose = head.images["T1w"], ndimage.binary_dilation(head.mask)
    found = strip_skull(t1, atlas, deepbet=lambda _: loose)
    box = brain_box(t1.with_data(found.mask))
    assert dice(found.cavity, head.mask[box]) > 0.965 and found.cavity[found.mask[box]].all()
    assert found.mask.sum() < 0.95 * loose.sum() and np.array_equal(found.extent, found.cavity)
    found = strip_skull(t1, atlas, given=loose)
    assert np.array_equal(found.mask, loose) and found.cavity.sum() >= loose.sum()
    assert found.extent is None and found.measures["source"] == "given"


def test_the_cavity_stays_when_the_skull_is_cropped_or_its_fat_suppressed(atlas, head, found):
    t1 = head.images["T1w"]
    scalp = ndimage.distance_transform_edt(~head.mask, t1.spacing) > 3
    cropped = t1.cropped(bounding_box(t1.with_data(head.mask), 1))
    for spoilt in cropped, t1.with_data(np.where(scalp, 0.4 * t1.data, t1.data)):
        again = strip_skull(spoilt, atlas)
        assert again.cavity.sum() == pytest.approx(found.cavity.sum(), rel=0.015)
        assert not again.measures["warnings"]


def test_a_loosely_stripped_scan_loses_its_scalp(atlas, head):
    t1 = head.images["T1w"]
    behind = np.arange(t1.shape[1])[:, None] < 25
    left = head.mask | (behind & ndimage.binary_dilation(head.mask, iterations=6))
    found = strip_skull(t1.with_data(t1.data * left), atlas)
    assert found.measures["already_stripped"] is True
    assert_sound(found.mask, head)


def test_the_threads_change_nothing_and_the_origin_and_gain_only_the_rounding(atlas, head, found):
    def priors(t1, stripping):
        settings = NormalizeSettings(parameters=12, warp=True)
        return normalize(t1, stripping.mask, atlas, settings, stripping.fit).priors.data

    t1 = head.images["T1w"]
    expected = priors(t1, found)
    with threadpool_limits(3):
        again = strip_skull(t1, atlas)
        assert np.array_equal(priors(t1, again), expected)
    assert np.array_equal(again.mask, found.mask) and np.array_equal(again.cavity, found.cavity)

    for same in reposed(t1, (1000.3, -71.7, 0.45)), t1.with_data(t1.data * np.float32(0.0137)):
        again = strip_skull(same, atlas)
        assert dice(again.mask, found.mask) > 0.9999 and dice(again.cavity, found.cavity) > 0.9999
        assert np.abs(priors(same, again) - expected).mean() < 1e-4


def test_voxel_sizes_in_metres_are_refused(atlas, head):
    with pytest.raises(ScanError, match="voxel size"):
        strip_skull(Volume(head.images["T1w"].data, np.diag([2e-3] * 3 + [1])), atlas)


def test_a_real_head(atlas, yardstick):
    t1, truth = (read_image(yardstick / f"images/ibsr04_{key}.nii.gz") for key in ("T1w", "mask"))
    mask = strip_skull(reposed(conform(t1), degrees=(12, -7, 9)), atlas).mask
    assert dice(mask, conform(truth).data > 0) > 0.965


def test_an_array_coil_and_very_wide_ventricles_leave_the_mask_alone(atlas, head, found):
    t1 = head.images["T1w"]
    offsets = np.indices(t1.shape) - np.argwhere(head.mask).mean(0)[:, None, None, None]
    bowl = np.exp(2 * np.minimum((offsets**2).sum(0) / 38**2, 1.7))
    bowl[ndimage.distance_transform_edt(~head.mask, t1.spacing) > 13] = 1  # air holds only noise
    pool = ndimage.distance_transform_edt(head.mask, t1.spacing) > 30
    for spoilt in t1.data * bowl, np.where(pool, 280 * head.bias["T1w"], t1.data):
        mask = strip_skull(t1.with_data(spoilt.astype("f4")), atlas).mask
        assert dice(mask, found.mask) > 0.99
