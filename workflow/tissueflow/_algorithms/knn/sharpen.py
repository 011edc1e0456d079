"""Undoes slight blur, which would hand thin sulci and blades of white matter to grey matter.

Linear interpolation adds a sixth of a squared voxel to the variance of a scan's blur, and with it
some 3% to the grey matter. So the blur is measured, and what exceeds a crisp scan's is taken away.
"""

import numpy as np

CRISP_VARIANCE = 0.35  # what is measured in a scan blurred by its 1 mm voxels alone
# In squared voxels. Removing more would raise the noise too far. A scan that is crisper than crisp
# is softened, so that its volumes compare.
LEAST_VARIANCE, MOST_VARIANCE = -0.3, 0.5
GAIN = 2.8  # makes up for the finest detail, which such a filter leaves alone
BRIGHTEST_PERCENTILE = 99.9


def sharpen(
    image: np.ndarray, inside: np.ndarray, spacing: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """The sharpened image, and the variance removed along each axis in squared voxels.

    It is a step of inverse diffusion between voxels two apart, as one between next neighbours
    would mostly raise the noise.
    """
    values = image[inside]
    top = np.percentile(values[:: len(values) // 100_000 + 1], BRIGHTEST_PERCENTILE)
    bounded = np.fmin(image, top)  # a few hot voxels would outweigh all edges
    result, removed = image.copy(), []
    for axis in range(3):
        lines, known, target = (np.moveaxis(a, axis, 0) for a in (bounded, inside, result))
        measured = known[2:] & known[:-2]
        slopes = lines[2:] - lines[:-2]
        slopes *= measured
        # Coarse voxels are a blur too, as far as volumes go.
        excess = _blur_variance(slopes, measured) - CRISP_VARIANCE / spacing[axis]
        removed.append(float(np.clip(GAIN * excess, LEAST_VARIANCE, MOST_VARIANCE)))
        slopes *= removed[-1] / 8
        target[2:] += slopes
        target[:-2] -= slopes
    return result, removed


def _blur_variance(slopes: np.ndarray, measured: np.ndarray) -> float:
    """Slopes one voxel apart correlate by exp(-1 / 4v) if edges are Gaussian with variance v."""
    first, second = (
        (slopes[1:] * measured[:-1]).ravel("K"),
        (slopes[:-1] * measured[1:]).ravel("K"),
    )
    shared, total = 2 * float(first @ second), float(first @ first) + float(second @ second)
    return float(-0.25 / np.log(shared / total)) if 0 < shared < total else 0.0
