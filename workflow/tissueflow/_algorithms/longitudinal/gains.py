"""The smooth factor by which one image is brighter than another."""

import numpy as np

from tissueflow._algorithms.image.lattice import along_axes
from tissueflow._algorithms.longitudinal.warps import PersonWarps

LEAST_SIGMA_VOXELS = 2.0


def smooth_gains(
    space: PersonWarps,
    images: np.ndarray,
    reference: np.ndarray,
    weights: np.ndarray,
    sigma_mm: float,
    passes: int,
) -> np.ndarray:
    """Fit `images = gains * reference` by least squares in a Gaussian window.

    Parameters
    ----------
    images : (S, N) array
    reference, weights : (N,) arrays
    passes : int
        Each fits what the last one left. One pass falls short wherever the gain rises toward the
        brain's edge, and a cortex that stays 1% too bright seems to have moved by 0.1 mm.

    Returns
    -------
    (S, N) array
    """
    sigma = max(sigma_mm / float(space.region.spacing[0]), LEAST_SIGMA_VOXELS)
    tents, windows = zip(*(_matrices(size, sigma) for size in space.region.shape), strict=True)

    def at_knots(values: np.ndarray) -> np.ndarray:
        return along_axes(space.on_grid(weights * reference * values).data, list(tents))

    def around(knots: np.ndarray) -> np.ndarray:
        sums = along_axes(knots, list(windows))
        return sums + 1e-4 * sums.mean()  # far from any weight, the gain of the whole

    evidence, gains = at_knots(reference), np.empty_like(images)
    total = around(evidence)
    for image, gain in zip(images, gains, strict=True):
        left, found = at_knots(image), np.zeros_like(evidence)
        for _ in range(passes):
            found += around(left - found * evidence) / total
        gain[:] = space.within(along_axes(found, [tent.T for tent in tents]))
    return gains


def _matrices(size: int, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Linear interpolation from knots half a sigma apart, (size, K), and their window, (K, K)."""
    knots = np.arange(0, size + sigma / 2, sigma / 2)
    tents = (1 - np.abs(np.arange(size)[:, None] - knots) / (sigma / 2)).clip(0)
    window = np.exp(-0.5 * ((knots[:, None] - knots) / sigma) ** 2)
    return tents.astype(np.float32), np.where(window > 1e-4, window, 0).astype(np.float32)
