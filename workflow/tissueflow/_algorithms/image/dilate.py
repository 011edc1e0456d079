"""Dilation by a box, several times as quick as SciPy's."""

import numpy as np


def dilated(mask: np.ndarray, spacing: np.ndarray, reach_mm: float) -> np.ndarray:
    """Grow a mask by a box, which reaches `reach_mm` along the axes and further between them.

    Parameters
    ----------
    mask : (X, Y, Z) bool array
    spacing : (3,) array
        The voxels' sides in mm. The reach is rounded to whole voxels, and may be none.
    reach_mm : float

    Returns
    -------
    (X, Y, Z) bool array

    Examples
    --------
    >>> int(dilated(np.pad([[[True]]], 4), np.array([1.0, 2.0, 5.0]), 2).sum())
    15
    """
    mask = mask.copy()
    for axis, steps in enumerate(np.rint(reach_mm / spacing).astype(int)):
        lines, done = mask.swapaxes(0, axis), 0
        while done < steps:
            step, before = min(done + 1, steps - done), lines.copy(order="K")
            lines[step:] |= before[:-step]
            lines[:-step] |= before[step:]
            done += step
    return mask
