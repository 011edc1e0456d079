import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageColor
from scipy import ndimage

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.tissue import Tissue
from tissueflow._report import palette
from tissueflow._report.context_pictures import air_picture, template_picture
from tissueflow._report.mosaic import Mosaic
from tissueflow._report.pictures import disagreement_pictures, scan_pictures

RADIUS_MM = 40


def ball(spacing=(2.0, 2.0, 2.0), contrasts=("T1w",)):
    """A round brain of GM in a box that is bright throughout, and its labels."""
    axes = [np.arange(-90, 90, side) + side / 2 for side in spacing]
    mask = np.linalg.norm(np.meshgrid(*axes, indexing="ij"), axis=0) < RADIUS_MM
    images = np.random.default_rng(0).uniform(90, 100, (len(contrasts), *mask.shape))
    labels = mask * np.uint8(Tissue.GM)
    priors = np.stack([labels == tissue for tissue in Tissue]).astype(np.float32)
    spacings = np.tile(spacing, (len(contrasts), 1))
    brain = Brain(images.astype(np.float32), contrasts, spacings, mask, priors)
    return brain, Classification(labels, priors)


def decode(content):
    return np.asarray(Image.open(io.BytesIO(content)).convert("RGBA"))


def overlay(pictures, name):
    frames = np.split(decode(pictures["overlays.webp"]), len(palette.OVERLAYS))
    return frames[palette.OVERLAYS.index(name)]


def painted(frame, colour):
    return (frame == (*ImageColor.getrgb(colour), 255)).all(axis=-1)


def test_thick_slices_keep_their_true_proportions():
    gm = painted(
        overlay(scan_pictures(*ball((1.0, 2.0, 4.0)), None), "labels"),
        palette.TISSUE_COLOURS[Tissue.GM],
    )
    discs = [gm[box] for box in ndimage.find_objects(ndimage.label(gm)[0])]
    large = [disc.shape for disc in discs if disc.size > 0.6 * max(d.size for d in discs)]
    assert len(large) >= 5
    assert [height / width for height, width in large] == pytest.approx([1] * len(large), abs=0.1)


@pytest.mark.parametrize(("axis", "rows"), [(0, "rr-"), (1, "u-r"), (2, "-uu")])
def test_right_front_and_top_are_where_the_letters_say(axis, rows):
    """Per row of slices, the coordinate rises to the (r)ight, (u)pwards, or not at all."""
    shape = (40, 40, 40)
    frame = Mosaic(shape, np.ones(3)).smooth(1 + np.indices(shape)[axis])
    bands = ndimage.find_objects(ndimage.label(frame.any(axis=1))[0])
    for (band,), direction in zip(bands, rows, strict=True):
        left = frame[band].any(axis=0).argmax()
        tile = frame[band, left : left + band.stop - band.start]
        rise = (tile[0, -1] - tile[0, 0], tile[0, 0] - tile[-1, 0])
        assert tuple(np.sign(rise)) == {"r": (1, 0), "u": (0, 1), "-": (0, 0)}[direction]


@pytest.mark.parametrize(("is_mask_wrong", "margin_mm"), [(False, 6), (True, 28)])
def test_nothing_shows_far_from_the_brain(is_mask_wrong, margin_mm):
    brain, result = ball()
    mosaic = Mosaic(brain.mask.shape, brain.spacing)
    distance = mosaic.smooth(ndimage.distance_transform_edt(~brain.mask, sampling=brain.spacing))
    if is_mask_wrong:
        brain = replace(brain, mask=np.ones_like(brain.mask))
        result = replace(result, labels=np.ones_like(result.labels))
    pictures = scan_pictures(brain, result, None)
    grey, far = decode(pictures["scan.webp"])[..., 0], distance > margin_mm + 2
    assert grey[mosaic.blocky(ball()[0].mask) > 0].mean() > 80
    assert grey[far].max() < 40  # what lossy coding leaves of black
    assert not any(overlay(pictures, name)[far, 3].any() for name in palette.OVERLAYS)


def test_lesions_and_the_inner_skull_are_outlined():
    brain, result = ball()
    lesions = np.zeros_like(brain.mask)
    lesions[42:50, 42:50, 42:50] = True
    cavity = ndimage.binary_dilation(brain.mask, iterations=2)
    pictures = scan_pictures(replace(brain, lesions=lesions), result, None, cavity)
    mosaic = Mosaic(brain.mask.shape, brain.spacing)
    for name, colour, region in [
        ("lesions", palette.LESION_COLOUR, lesions),
        ("intracranial", palette.INTRACRANIAL_COLOUR, cavity),
    ]:
        line, inside = painted(overlay(pictures, name), colour), mosaic.blocky(region) > 0
        assert (ndimage.binary_fill_holes(line) >= inside).all()
        assert ndimage.distance_transform_edt(~inside)[line].max() <= 2
        assert not overlay(scan_pictures(brain, result, None), name)[..., 3].any()


def test_a_field_that_rises_to_the_right_runs_from_blue_to_orange():
    brain, result = ball()
    ramp = np.geomspace(0.4, 2.5, brain.mask.shape[0])[:, None, None] * np.ones_like(brain.images)
    frame = overlay(scan_pictures(brain, replace(result, bias=ramp), None), "bias")
    middle_axial = frame[: len(frame) // 3, 520:760]
    columns = [np.nonzero(painted(middle_axial, c))[1].mean() for c in palette.BIAS_COLOURS]
    assert columns == sorted(columns)


def test_disagreement_has_the_references_colour_and_is_clear_elsewhere():
    brain, result = ball()
    reference = result.labels.copy()
    reference[40:50, 40:50, 40:50] = Tissue.CSF
    frame = decode(disagreement_pictures(brain, result.labels, reference)["disagreement.webp"])
    expected = Mosaic(reference.shape, brain.spacing).blocky(reference) == Tissue.CSF
    assert expected.any()
    assert (painted(frame, palette.TISSUE_COLOURS[Tissue.CSF]) == expected).all()
    assert not frame[~expected, 3].any()


@pytest.mark.parametrize("contrasts", [("T1w",), ("T1w", "T2w", "PDw")])
def test_pruned_samples_are_missing_from_the_second_panel(contrasts):
    labels = np.repeat([Tissue.GM, Tissue.WM], 500)
    features = np.random.default_rng(0).normal(labels[:, None], 0.2, (1000, len(contrasts)))
    pictures = scan_pictures(*ball((4.0,) * 3, contrasts), (features, labels, labels == Tissue.GM))
    before, after = np.hsplit(decode(pictures["samples.webp"]), 2)
    gm, wm = (palette.TISSUE_COLOURS[tissue] for tissue in (Tissue.GM, Tissue.WM))
    assert painted(before, wm).any()
    assert painted(after, gm).any()
    assert not painted(after, wm).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_blank_scan_still_gets_its_pictures(value):
    brain, result = ball((4.0, 4.0, 60.0))
    pictures = scan_pictures(replace(brain, images=np.full_like(brain.images, value)), result, None)
    assert painted(overlay(pictures, "mask"), palette.MASK_COLOUR).any()


def test_the_air_shows_a_faint_ghost_and_nothing_of_the_head():
    brain, _ = ball()
    head = np.where(ndimage.binary_dilation(brain.mask, iterations=5), brain.images[0], 0)
    ghost = np.maximum(head, 0.08 * np.roll(head, 25, axis=0))
    grey = {}
    for name, data in {"sound": head, "ghost": ghost}.items():
        pixels = decode(air_picture(Volume(data, np.diag([2.0, 2, 2, 1])), brain.mask)).astype(int)
        is_head = pixels[..., 2] - pixels[..., 0] > 30
        assert is_head.mean() > 0.12
        grey[name] = (pixels[..., 0][~is_head] > 100).mean()
    assert grey["sound"] < 0.005 and grey["ghost"] > 0.07


def test_the_template_is_drawn_where_the_affine_puts_it():
    brain, _ = ball()
    grid = Volume(brain.mask.astype("f4"), np.diag([2.0, 2, 2, 1]))
    moved = np.eye(4)
    moved[:3, 3] = 20, -10, 6
    template = Volume(np.roll(grid.data, (10, -5, 3), (0, 1, 2)), grid.affine)
    drawn = decode(template_picture(grid, template, moved))[:, 30:-30, 0] > 120
    expected = Mosaic(grid.shape, grid.spacing).smooth(grid.data)[:, 30:-30] > 0.5
    assert (drawn != expected).sum() < 0.01 * expected.sum()
