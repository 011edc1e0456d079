"""Lesion masks as users and their tools deliver them, on a ball of WM in cortex and CSF."""

import numpy as np
import pytest
from nibabel.affines import from_matvec
from scipy import ndimage

from tissueflow._algorithms.brain import Brain, brain_box
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.lesions.given import given_lesions
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError

X, Y, Z = 1.5 * (np.indices((64, 64, 64)) - 31.5)


def ball(radius, x=0, y=0):
    return np.sqrt((X - x) ** 2 + (Y - y) ** 2 + Z**2) < radius


LABELS = np.select([ball(26), ball(34), ball(38)], [Tissue.WM, Tissue.GM, Tissue.CSF], 0)
MASK = Volume(LABELS > 0, np.diag([1.5, 1.5, 1.5, 1]))
BOX = brain_box(MASK)
LESIONS = ball(7, 10) | ball(5, -12) | ball(4, 0, 15)
SOFT = ndimage.gaussian_filter(np.float32(LESIONS), 0.7)
NOD = from_matvec(np.eye(3), [0, 3, 4.5])


def taken(values, affine=MASK.affine, fluid=False, **alignments):
    t1 = np.where(fluid, 20, np.array([0, 70, 100, 20])[LABELS])
    images = np.float32([t1[BOX], 100 + 60 * LESIONS[BOX]])
    priors = np.float32([LABELS[BOX] == tissue for tissue in Tissue])
    brain = Brain(images, ("T1w", "FLAIR"), np.full((2, 3), 1.5), MASK.data[BOX], priors)
    return given_lesions(Volume(np.float32(values), affine), brain, MASK, alignments)


def flair(affine):
    """Of a head that nodded after the T1w."""
    grid = [list(MASK.shape), affine.tolist()]
    return {"aligned": True, "grid": grid, "to_contrast": NOD.tolist(), "shift_mm": 5.4}


@pytest.mark.parametrize(
    "values",
    [LESIONS, 255 * LESIONS, 0.2 * LESIONS, 40 * ndimage.label(LESIONS)[0] - 39 * LESIONS],
    ids=["ones", "bytes", "scaled", "numbered"],
)
def test_every_label_counts(values):
    found = taken(values)
    assert (found.mask == LESIONS[BOX]).all()
    assert found.measures == {"source": "given", "warnings": []}


@pytest.mark.parametrize(
    "values",
    [
        SOFT,
        SOFT + 1e-4,
        np.rint(100 * SOFT),
        np.rint(255 * SOFT),
        ndimage.shift(np.float32(LESIONS), 1 / 3, order=1),
        np.rint(ndimage.shift(255.0 * LESIONS, 1 / 3, order=3)),
    ],
    ids=["chances", "softmax", "percent", "bytes", "linear", "spline"],
)
def test_a_soft_mask_is_cut_at_half_with_a_warning(values):
    found = taken(values)
    assert found.mask.sum() == pytest.approx(LESIONS.sum(), rel=0.12)
    [warning] = found.measures["warnings"]
    assert "soft edges" in warning


@pytest.mark.parametrize("values", [0 * SOFT, 0.4 * SOFT])
def test_an_empty_or_an_unsure_mask_says_that_there_are_none(values):
    assert not taken(values).mask.any()


@pytest.mark.parametrize("has_own_grid", [True, False])
def test_a_mask_moves_with_the_flair_only_if_it_was_drawn_there(has_own_grid):
    if has_own_grid:
        affine, on_flair = NOD @ MASK.affine, LESIONS
    else:  # the scanner kept the T1w's grid, and the head moved within it
        affine, on_flair = MASK.affine, np.roll(LESIONS, (2, 3), (1, 2))
    moved = taken(on_flair, affine, FLAIR=flair(affine))
    still = taken(LESIONS, FLAIR=flair(affine))
    assert (moved.mask == LESIONS[BOX]).all() and (still.mask == LESIONS[BOX]).all()
    assert "drawn on the FLAIR" in moved.measures["warnings"][0]
    assert not still.measures["warnings"]


def test_a_cropped_mask_goes_where_the_flair_is_bright():
    crop, fit = from_matvec(np.eye(3), [5, 5, 5]), flair(NOD @ MASK.affine)
    for pose in NOD, np.eye(4):
        found = taken(LESIONS[5:, 5:, 5:], pose @ MASK.affine @ crop, FLAIR=fit)
        assert (found.mask == LESIONS[BOX]).all()


def test_a_stroke_is_flagged_and_its_cavity_is_no_white_matter():
    cavity, stroke = ball(9, 24), ball(13, 24) & ball(34)
    found = taken(stroke, fluid=cavity)
    assert (found.mask == (stroke & ~cavity)[BOX]).all()
    [flag] = found.measures["flags"]
    assert f"{cavity.sum() * MASK.voxel_ml:.1f} ml of fluid" in flag and "stroke" in flag


def test_a_small_black_hole_is_filled():
    found = taken(LESIONS, fluid=ball(3, 10))
    assert (found.mask == LESIONS[BOX]).all()
    assert found.measures == {"source": "given", "warnings": []}


def test_a_mask_is_kept_within_the_brain():
    found = taken(LESIONS | (abs(X - 44) + abs(Y) + abs(Z) < 3))
    assert (found.mask == LESIONS[BOX]).all()
    assert "outside the brain" in found.measures["warnings"][0]


@pytest.mark.parametrize(
    ("values", "cause"), [(X > 33, "outside"), (ball(34), "most of the brain")]
)
def test_a_mask_that_cannot_be_of_lesions_is_refused(values, cause):
    with pytest.raises(ScanError, match=cause):
        taken(values)
