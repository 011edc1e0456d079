"""Non-local means whose strength follows the noise measured in the scan."""

import itertools

import numpy as np

from tissueflow._algorithms.correct.smooth_field import SmoothField
from tissueflow._algorithms.image.lattice import Lattice

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
LATTICE_MM, CUTOFF_MM, ROUNDS = 3.0, 100.0, 3  # of the noise's map
FLATTEST_SHARE = 0.3
WIDEST_CUBE_MM = 2.5
HALF_OF_NEIGHBOURS = np.array([o for o in itertools.product((-1, 0, 1), repeat=3) if o > (0, 0, 0)])
BANDWIDTH = 0.6  # in noise SDs: how unlike two patches may be, beyond what noise explains
LEAST_LOG_WEIGHT = -30  # keeps weights clear of subnormal numbers, which are slow
TILE, HALO = 28, 2  # rows filtered together, few enough to stay in the processor's cache


def noise_map(image: np.ndarray, acquired: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The noise's SD at each voxel, which varies once a scanner evens out a coil.

    It is measured in the checkerboard component of small positive cubes that hold no edge. A cube
    spans two acquired voxels where it can, since interpolation correlates neighbours.
    """
    lattice = Lattice(image > 0, spacing, LATTICE_MM)
    sides_mm = np.maximum(acquired, np.minimum(2 * acquired, WIDEST_CUBE_MM))
    sides = np.maximum(np.rint(sides_mm / spacing), 1).astype(int)
    origins = np.array(lattice.voxels)
    corners = tuple(origins[:, None] + (CORNERS * sides).T[..., None])
    cubes = image.take(np.ravel_multi_index(corners, image.shape, mode="clip")).astype(np.float64)
    whole = (cubes > 0).all(0) & (origins.T + sides < image.shape).all(1)
    if not whole.any():
        return np.zeros_like(image)
    signs, means = 2 * CORNERS - 1, np.where(whole, cubes.mean(0), 1)
    slopes = ((signs.T @ cubes / means) ** 2).sum(0)
    checks = np.abs(signs.prod(1) @ cubes) * np.sqrt(np.pi / 2 / len(CORNERS))
    flat = whole & (slopes <= np.quantile(slopes[whole], FLATTEST_SHARE))
    field = SmoothField(lattice, CUTOFF_MM)
    logs = np.log(means * ((checks / means)[flat].mean() + 1e-12))
    for _ in range(ROUNDS):  # Fisher scoring of a gamma regression with a log link
        coefficients = field.fit(logs + checks / np.exp(logs) - 1, flat.astype(np.float64))
        logs = field.on_lattice(coefficients)
        logs = logs.clip(logs[flat].min(), logs[flat].max())
    return np.exp(field.on_grid(coefficients).clip(float(logs.min()), float(logs.max())))


def non_local_means(image: np.ndarray, noise: np.ndarray | float, inside: np.ndarray) -> np.ndarray:
    """Each voxel averaged with those of its 26 neighbours whose 3x3x3 patch resembles its own.

    `noise` is the SD, for all voxels or for each. The result is zero outside `inside`.
    """
    if np.min(noise) <= 1e-9 * np.abs(image).max():
        return image
    # In this unit, the sum of two patches' squared differences is minus their log weight.
    unit = noise * np.float32(BANDWIDTH * np.sqrt(2 * 27))
    padded = np.pad(image / unit, HALO, mode="edge")
    result = np.zeros_like(image)
    for x, y in itertools.product(*(range(0, size, TILE) for size in image.shape[:2])):
        tile = inside[x : x + TILE, y : y + TILE]
        used = [np.flatnonzero(tile.any(others)) for others in ((1, 2), (0, 2), (0, 1))]
        if used[0].size:
            box = [
                (start + at[0], start + at[-1] + 1)
                for start, at in zip((x, y, 0), used, strict=True)
            ]
            filtered = _filtered(padded[*(slice(low, high + 2 * HALO) for low, high in box)])
            result[*(slice(*ends) for ends in box)] = filtered[(slice(HALO, -HALO),) * 3]
    return result * unit * inside


def _filtered(tile: np.ndarray) -> np.ndarray:
    """Shifts run along the flattened tile, which is fast and spoils only the halo."""
    values = tile.ravel()
    strides = np.array([tile.shape[1] * tile.shape[2], tile.shape[2], 1])
    start = int(strides.sum())
    change, weight = np.zeros_like(values), np.ones_like(values)
    for shift in (HALF_OF_NEIGHBOURS @ strides).tolist():
        steps = values[shift:] - values[:-shift]
        likeness = np.square(steps)
        for stride in strides.tolist():
            summed = likeness[2 * stride :] + likeness[stride:-stride]
            likeness = np.add(summed, likeness[: -2 * stride], out=summed)
        np.subtract(1 / BANDWIDTH**2, likeness, out=likeness)
        np.exp(likeness.clip(LEAST_LOG_WEIGHT, 0, out=likeness), out=likeness)
        here = slice(start, start + len(likeness))
        there = slice(here.start + shift, here.stop + shift)
        weight[here] += likeness
        weight[there] += likeness
        likeness *= steps[here]
        change[here] += likeness
        change[there] -= likeness
    return (values + change / weight).reshape(tile.shape)
