"""Each measure on a ball, whose answer is known."""

import numpy as np
import pytest
from scipy import ndimage

from tissueflow._algorithms.evaluate.artefacts import enhancing_ml, ghosting_pct
from tissueflow._algorithms.evaluate.flat_cut import SLAB_MM, flat_cut_cm2
from tissueflow._algorithms.evaluate.patterns import ripples_pct, stripes_pct, zipper_pct
from tissueflow._algorithms.image.clipping import clipped_pct
from tissueflow._algorithms.image.dilate import dilated
from tissueflow._algorithms.image.volume import Volume

SIDES_MM = (2.0, 2.0, 2.5)
GRID = Volume(np.empty((100, 100, 80)), np.diag([*SIDES_MM, 1]))
X, Y, Z = np.meshgrid(*(np.arange(-100, 100, side) for side in SIDES_MM), indexing="ij")
RADIUS = np.sqrt(X**2 + Y**2 + Z**2)
BRAIN, WHITE, HEAD = RADIUS < 60, RADIUS < 54, RADIUS < 70


def test_the_share_clipped():
    values = np.random.default_rng(0).random(100_000)
    assert clipped_pct(values.clip(0, 0.7)) == pytest.approx(30, abs=0.3)


@pytest.mark.parametrize("noise", [1, 8])
@pytest.mark.parametrize("ghost", [0, 6])
def test_ghosts_are_told_from_noise(ghost, noise):
    air = np.hypot(noise, ghost * HEAD.any(axis=1, keepdims=True))
    head = GRID.with_data(np.where(HEAD, 100, air))
    assert ghosting_pct(head, BRAIN, 100) == pytest.approx(ghost, abs=0.01)


def test_air_that_was_set_to_zero_tells_nothing():
    assert np.isnan(ghosting_pct(GRID.with_data(100.0 * HEAD), BRAIN, 100))


def test_veins_count_as_enhancing_but_not_fat_or_the_arteries_at_the_base():
    vein, artery = ((np.hypot(X, Z - height) < 3) & (abs(Y) < 20) for height in (20, -25))
    fat = BRAIN & (RADIUS > 56)
    image = np.where(vein | artery | fat, 170, 100) * np.exp(X / 300)
    found = enhancing_ml(GRID.with_data(image), BRAIN, WHITE & ~vein & ~artery)
    assert found == pytest.approx(vein.sum() * GRID.voxel_ml)


@pytest.mark.parametrize("normal", [(0, 0, 1), (0, 0.28, 0.96), (0.6, 0, -0.8)])
def test_a_flat_cut_is_found_at_any_slant(normal):
    mask = BRAIN & (np.tensordot(normal, [X, Y, Z], 1) < 46)
    area = np.pi * (60**2 - (46 - SLAB_MM / 2) ** 2) / 100
    if max(normal) < 1:  # a slanted plane touches the outermost centres, half a voxel further out
        area *= 1 - np.linalg.norm(np.multiply(normal, SIDES_MM)) / 2 / SLAB_MM
    assert flat_cut_cm2(GRID.with_data(mask), WHITE) == pytest.approx(area, rel=0.08)
    assert flat_cut_cm2(GRID.with_data(BRAIN), WHITE) == 0


def noise(shape, blur=0):
    field = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(shape, "f4"), blur)
    return field / field.std()


@pytest.mark.parametrize("cycles_per_mm", [(0, 0.1, 0.13), (0, 0.17, 0), (-0.05, 0.07, 0.19)])
def test_stripes_are_measured_in_any_direction(cycles_per_mm):
    plain = 1 + 0.03 * noise(X.shape) + 0.1 * noise(X.shape, 3) - 0.6 * (X == 0)  # and a midline
    wave = 0.05 * np.cos(2 * np.pi * np.tensordot(cycles_per_mm, [X, Y, Z], 1))
    assert stripes_pct(GRID.with_data(plain + wave)) == pytest.approx(5, abs=0.3)
    assert stripes_pct(GRID.with_data(plain)) < 0.5


@pytest.mark.parametrize("plane", [X == 10, Y == -22, abs(Z - 6) < 2])
def test_a_noisy_plane_is_told_from_a_dark_one(plane):
    plain, extra = 1 + 0.03 * noise(X.shape), 0.2 * noise(X.shape)[::-1, ::-1, ::-1]
    assert zipper_pct(GRID.with_data(plain + plane * extra), BRAIN) == pytest.approx(20, abs=2)
    assert zipper_pct(GRID.with_data(plain - 0.6 * plane), BRAIN) == 0


def test_ripples_are_told_from_noise_from_blur_along_one_axis_and_from_stripes():
    x, y, z = np.ogrid[-60:60:1.2, -60:60:1.2, -60:60:1.2]
    radius = np.sqrt(x**2 + y**2 + z**2)

    def measured(pattern):
        image = Volume(1 + 0.03 * noise(radius.shape) + pattern, np.diag([1.2, 1.2, 1.2, 1]))
        return ripples_pct(image, radius < 58, 0.7)

    assert measured(0.03 * np.cos(2 * np.pi * radius / 4)) == pytest.approx(3, abs=0.4)
    assert measured(0.06 * noise(radius.shape, (0, 0, 2))) < 0.7
    assert measured(0.03 * np.cos(2 * np.pi * (0.6 * y + 0.8 * z) / 4)) < 0.7
    assert np.isnan(ripples_pct(Volume(radius, np.diag([3, 3, 3, 1])), radius < 58, 0.7))


@pytest.mark.parametrize("reach_mm", [0, 1, 3, 7, 40])
def test_dilation_agrees_with_scipy(reach_mm):
    mask, spacing = noise((20, 15, 9)) > 2.8, np.array([1, 1.5, 3])
    box = 2 * np.rint(reach_mm / spacing).astype(int) + 1
    assert (dilated(mask, spacing, reach_mm) == ndimage.maximum_filter(mask, box)).all()
