import numpy as np
import pytest
from scipy import ndimage

from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.mutual_information import Matcher, draw_samples, interpolate
from tissueflow._algorithms.register.steps import Match, WarpLevel, affine_steps, warp_steps
from tissueflow._algorithms.register.transforms import (
    adjusted,
    grid_under,
    mapped,
    rotation,
    rotation_degrees,
    split,
)

CHANGE = np.array([3, -2, 2, 0.06, -0.04, 0.05, 0.04, -0.03, 0.02, 0.03, -0.02, 0.02])
CORE = np.pad(np.ones((28, 28, 28), bool), 6)


@pytest.fixture(scope="module")
def blobs():
    noise = np.random.default_rng(0).standard_normal(CORE.shape, np.float32)
    return Volume(ndimage.gaussian_filter(noise, 2), np.diag([3.0, 3, 3, 1]))


def test_a_stack_of_vectors_gives_right_handed_rotations():
    quarter_turns = rotation(np.pi / 2 * np.eye(3)[None])[0]
    np.testing.assert_allclose(
        quarter_turns @ [1, 0, 0], np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]), atol=1e-12
    )


def test_nine_parameters_split_back_into_a_turn_and_scales():
    matrix = adjusted(np.eye(4), CHANGE[:9], np.array([5.0, 6, 7]))
    np.testing.assert_allclose(split(matrix)[1], np.diag(np.exp(CHANGE[6:9])), atol=1e-12)
    assert rotation_degrees(matrix) == pytest.approx(np.degrees(np.linalg.norm(CHANGE[3:6])))


def test_interpolation_agrees_with_scipy_and_is_nan_outside(blobs):
    indices = np.random.default_rng(0).uniform(-2, 41, (3, 500)).astype(np.float32)
    values, _ = interpolate(blobs.data, indices)
    naive = ndimage.map_coordinates(blobs.data, indices, order=1, mode="nearest")
    naive[(np.abs(indices - 19.5) > 20).any(0)] = np.nan
    np.testing.assert_allclose(values, naive, atol=1e-6)


def test_the_gradient_agrees_with_finite_differences(blobs):
    samples = draw_samples(blobs, CORE, 5000)
    matcher, points = Matcher(samples, blobs), samples.points + 1.5
    for axis, step in enumerate(0.02 * np.eye(3)[..., None]):
        rise = matcher.evaluate(points + step)[0] - matcher.evaluate(points - step)[0]
        assert matcher.evaluate(points)[1][axis].sum() == pytest.approx(rise / 0.04, rel=0.03)


@pytest.mark.parametrize("parameters", [6, 9, 12])
def test_a_known_map_is_recovered_across_contrasts(blobs, parameters):
    samples = draw_samples(blobs, CORE, 5000)
    truth = adjusted(np.eye(4), CHANGE[:parameters], samples.points.mean(1))
    moving = Volume(np.exp(-5 * blobs.data), truth @ blobs.affine)
    found = Matcher(samples, moving).fit(np.eye(4), parameters)
    assert np.abs(mapped(found - truth, samples.points)).max() < 0.3


def matched(blobs, points):
    """The blobs as a template, and as a scan whose voxels lie at (3, X, Y, Z) points in it."""
    template = blobs.with_data(blobs.data / blobs.data.std() / 4)
    scan = blobs.with_data(values_at(template, points.reshape(3, -1)).reshape(blobs.shape))
    voxels = np.flatnonzero(ndimage.binary_dilation(CORE))
    return Match(scan, voxels, CORE.take(voxels).astype(np.float32), template)


@pytest.mark.parametrize("parameters", [9, 12])
def test_least_squares_recover_a_known_affine_map(blobs, parameters):
    truth = np.linalg.inv(adjusted(np.eye(4), CHANGE[:parameters] / 2, np.full(3, 60.0)))
    match = matched(blobs, grid_under(truth @ blobs.affine, blobs.shape))
    found = affine_steps(match, np.eye(4), parameters)
    assert np.abs(mapped((found - truth) @ blobs.affine, np.argwhere(CORE).T)).max() < 0.05


def test_a_known_warp_is_recovered(blobs):
    points = grid_under(blobs.affine, blobs.shape)
    truth = 3 * np.sin(np.indices(blobs.shape)[[1, 2, 0]] / 6)
    match = matched(blobs, points + truth)
    start = points.reshape(3, -1)[:, match.voxels]
    found = warp_steps(match, start, np.eye(4), WarpLevel(12, 1e-5))
    assert np.abs(found - truth)[:, CORE].mean() < 0.2 * np.abs(truth)[:, CORE].mean()
