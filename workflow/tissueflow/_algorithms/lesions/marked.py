"""Which voxels a lesion mask marks, however its tool has coded them."""

import numpy as np

FULL_SCALES = (100, 255)  # what tools write for certainty, besides 1
OVERSHOOT = 1.6  # of a mask that was interpolated with splines


def marked_voxels(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Binarize a mask of labels, of probabilities, or one that was interpolated.

    Parameters
    ----------
    values : (X, Y, Z) array

    Returns
    -------
    marked : (X, Y, Z) bool array
    threshold : float
        Half the full scale for a mask with soft edges, and 0 where every label counts.

    Examples
    --------
    >>> marked, threshold = marked_voxels(np.array([[[0, 20, 140, 255, 90, 0]]]))
    >>> marked.ravel().astype(int).tolist(), threshold
    ([0, 0, 1, 1, 0, 0], 127.5)
    """
    values = np.nan_to_num(values, posinf=0)
    if not _is_soft(values):
        return values > 0, 0.0
    peak = float(values.max())
    scales = (full for full in FULL_SCALES if full / 2 < peak <= OVERSHOOT * full)
    threshold = (1 if peak <= OVERSHOOT else next(scales, peak)) / 2
    return values >= threshold, threshold


def _is_soft(values: np.ndarray) -> bool:
    """Labels are whole and reach a lesion's edge unchanged; soft values fall towards it."""
    positive = values[values > 0]
    if not positive.size or positive.min() == positive.max():
        return False
    if (positive % 1).any():
        return True
    falling = level = 0
    for axis in range(3):
        for step in (1, -1):
            lines = np.moveaxis(values, axis, 0)[::step]
            is_edge = (lines[:-2] <= 0) & (lines[1:-1] > 0) & (lines[2:] > 0)
            edge, inner = lines[1:-1][is_edge], lines[2:][is_edge]
            falling += int(np.count_nonzero(edge < inner))
            level += int(np.count_nonzero(edge == inner))
    return falling > level
