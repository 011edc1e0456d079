"""Non-local means whose strength follows the noise measured in the scan."""

import itertools

import numpy as np

from tissueflow._algorithms.correct.smooth_field import SmoothField
from tissueflow._algorithms.image.lattice import Lattice

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
NOISE_CUBES = 100_000
FLATTEST_SHARE = 0.3
WIDEST_CUBE_MM = 2.5
HALF_OF_NEIGHBOURS = np.array([o for o in itertools.product((-1, 0, 1), repeat=3) if o > (0, 0, 0)])
BANDWIDTH = 0.6  # in noise SDs: how unlike two patches may be, beyond what noise explains
LEAST_LOG_WEIGHT = -30  # keeps weights clear of subnormal numbers, which are slow
SLAB = 16  # slices filtered together, few enough to stay in the processor's cache
HALO = 2
PROFILE_LATTICE_MM, PROFILE_CUTOFF_MM = 4.0, 100.0
FEWEST_CUBES = 1000


def measure_noise(
    image: np.ndarray, inside: np.ndarray, acquired: np.ndarray, spacing: np.ndarray
) -> float:
    """The noise SD, from the checkerboard component of small cubes that hold no edge.

    A cube spans two acquired voxels where it can, since interpolation correlates neighbours.
    """
    voxels = np.flatnonzero(inside)
    origins = np.array(np.unravel_index(voxels[:: len(voxels) // NOISE_CUBES + 1], inside.shape))
    cubes, whole = _cubes(image, inside, origins, acquired, spacing)
    if not whole.any():
        return 0.0
    slopes, checks = _components(cubes[:, whole])
    flat = slopes <= np.quantile(slopes, FLATTEST_SHARE)
    return float(checks[flat].mean() * np.sqrt(np.pi / 2 / len(CORNERS)))


def noise_profile(
    image: np.ndarray, inside: np.ndarray, acquired: np.ndarray, spacing: np.ndarray
) -> np.ndarray:
    """How the noise varies over the grid, around 1, as it does once a scanner evens out a coil."""
    lattice = Lattice(inside, spacing, PROFILE_LATTICE_MM)
    cubes, whole = _cubes(image, inside & (image > 0), np.array(lattice.voxels), acquired, spacing)
    if whole.sum() < FEWEST_CUBES:
        return np.ones_like(image)
    means = np.where(whole, cubes.mean(0), 1)
    slopes, checks = _components(cubes / means)
    flat = whole & (slopes <= np.quantile(slopes[whole], FLATTEST_SHARE))
    logs = np.log(means * (checks + 0.2 * checks[flat].mean() + 1e-6))
    field = SmoothField(lattice, PROFILE_CUTOFF_MM)
    coefficients = field.fit(logs - logs[flat].mean(), flat.astype(np.float64))
    fitted = field.on_lattice(coefficients)[flat]
    return np.exp(field.on_grid(coefficients).clip(float(fitted.min()), float(fitted.max())))


def _cubes(
    image: np.ndarray,
    inside: np.ndarray,
    origins: np.ndarray,
    acquired: np.ndarray,
    spacing: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The (8, N) corners of the cubes at (3, N) voxels, and which cubes lie wholly inside."""
    sides_mm = np.maximum(acquired, np.minimum(2 * acquired, WIDEST_CUBE_MM))
    sides = np.maximum(np.rint(sides_mm / spacing), 1).astype(int)
    corners = tuple(origins[:, None] + (CORNERS * sides).T[..., None])
    flat = np.ravel_multi_index(corners, inside.shape, mode="clip")
    whole = inside.take(flat).all(0) & (origins.T + sides < inside.shape).all(1)
    return image.take(flat).astype(np.float64), whole


def _components(cubes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cube's squared slope, and the size of its checkerboard component."""
    signs = 2 * CORNERS - 1
    return ((signs.T @ cubes) ** 2).sum(0), np.abs(signs.prod(1) @ cubes)


def non_local_means(image: np.ndarray, noise: float) -> np.ndarray:
    """Each voxel averaged with those of its 26 neighbours whose 3x3x3 patch resembles its own."""
    if noise <= 1e-6 * np.abs(image).max():
        return image
    padded = np.pad(image / np.float32(noise), HALO, mode="edge")
    result = np.empty_like(image)
    for start in range(0, len(image), SLAB):
        slab = _filtered(padded[start : start + SLAB + 2 * HALO])
        result[start : start + SLAB] = slab[(slice(HALO, -HALO),) * 3]
    return result * np.float32(noise)


def _filtered(slab: np.ndarray) -> np.ndarray:
    """Shifts run along the flattened slab, which is fast and spoils only the halo."""
    values = slab.ravel()
    strides = np.array([slab.shape[1] * slab.shape[2], slab.shape[2], 1])
    total, weight = values.copy(), np.ones_like(values)
    for shift in HALF_OF_NEIGHBOURS @ strides:
        distance = np.square(values[shift:] - values[:-shift])
        for stride in strides:
            distance = distance[2 * stride :] + distance[stride:-stride] + distance[: -2 * stride]
        excess = distance * np.float32(1 / (2 * 27)) - 1
        likeness = np.exp(np.clip(excess * np.float32(-1 / BANDWIDTH**2), LEAST_LOG_WEIGHT, 0))
        here = slice(strides.sum(), strides.sum() + len(likeness))
        there = slice(here.start + shift, here.stop + shift)
        for target, source in (here, there), (there, here):
            total[target] += likeness * values[source]
            weight[target] += likeness
    return (total / weight).reshape(slab.shape)
