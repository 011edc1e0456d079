"""Undoes slight blur, which would hand thin sulci and blades of white matter to grey matter.

Linear interpolation adds a sixth of a squared voxel to the variance of a scan's blur, and with it
some 3% to the grey matter. So the blur is measured, and what exceeds a crisp scan's is taken away.
"""

import numpy as np

CRISP_VARIANCE = 0.35  # what `blur_variance` gives for a scan blurred by its 1 mm voxels alone
MOST_VARIANCE = 0.4  # in squared voxels; removing more would raise the noise too far
LEAST_VARIANCE = -0.3  # a scan that is crisper still is softened, so that its volumes compare
GAIN = 2.8  # makes up for the finest detail, which such a filter leaves alone
REACH = 2  # in voxels; a filter on next neighbours would mostly raise the noise
BRIGHTEST_PERCENTILE = 99.9
PROFILES = 200_000


def sharpen(
    image: np.ndarray, inside: np.ndarray, spacing: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """The sharpened image, and the variance removed along each axis in squared voxels."""
    result, removed = image.copy(), []
    for axis in range(3):
        lines, known, target = (np.moveaxis(a, axis, 0) for a in (image, inside, result))
        # Coarse voxels are a blur too, as far as volumes go.
        excess = blur_variance(image, inside, axis) - CRISP_VARIANCE / spacing[axis]
        removed.append(float(np.clip(GAIN * excess, LEAST_VARIANCE, MOST_VARIANCE)))
        flow = np.where(known[REACH:] & known[:-REACH], lines[REACH:] - lines[:-REACH], 0)
        flow *= removed[-1] / (2 * REACH**2)
        target[REACH:] += flow
        target[:-REACH] -= flow
    return result, removed


def blur_variance(image: np.ndarray, inside: np.ndarray, axis: int) -> float:
    """Slopes one voxel apart correlate by exp(-1 / 4v) if edges are Gaussian with variance v."""
    stride = int(np.prod(image.shape[axis + 1 :]))
    starts = np.flatnonzero(inside)
    starts = starts[:: len(starts) // PROFILES + 1]
    starts = starts[starts // stride % image.shape[axis] + 3 < image.shape[axis]]
    profiles = starts + stride * np.arange(4)[:, None]
    values = image.take(profiles[:, inside.take(profiles).all(0)]).astype(np.float64)
    if values.size:  # a few hot voxels would outweigh all edges
        values = np.minimum(values, np.percentile(values[0], BRIGHTEST_PERCENTILE))
    first, second = values[2:] - values[:2]
    shared, total = 2 * (first * second).sum(), (first**2 + second**2).sum()
    return float(-0.25 / np.log(shared / total)) if 0 < shared < total else 0.0
