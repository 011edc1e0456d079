"""Masks and label images onto a scan's grid, through their affines."""

from collections.abc import Sequence

import numpy as np

from tissueflow._algorithms.image.conform import reorient
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._errors import ScanError

SAME_GRID_MM = 1e-3
MIN_OVERLAP = 0.5  # of the volume that the mask or labels mark
PLATEAU = 0.7  # the top of a soft mask over its maximum, which interpolation may overshoot
PLATEAU_SPREAD = 0.02


def mask_on_grid(mask: Volume, target: Volume, role: str = "mask") -> np.ndarray:
    """Bring a user's mask onto a scan's grid.

    Parameters
    ----------
    mask : Volume
        Every positive value counts as inside, but a mask with soft edges is cut at half its height.
    target : Volume
        The conformed scan.
    role : str
        What an error calls the image.

    Returns
    -------
    (X, Y, Z) bool array

    Raises
    ------
    ScanError
        If the mask is empty, or lies mostly outside the scan.
    """
    values = np.nan_to_num(mask.data, posinf=0)
    inside = values > _cut(values[values > 0])
    return labels_on_grid(mask.with_data(inside.astype(np.uint8)), target, role) > 0


def same_grid(image: Volume, shape: Sequence[int], affine: np.ndarray) -> bool:
    """Whether the image has those voxels, in that order."""
    return image.shape == tuple(shape) and np.allclose(image.affine, affine, 0, SAME_GRID_MM)


def _cut(marked: np.ndarray) -> float:
    """Unlike labels or a stripped brain, probabilities and interpolated masks have a flat top."""
    if not marked.size or (marked == np.rint(marked)).all():
        return 0.0
    lower, top = np.percentile(marked[marked > marked.max() / 2], [50, 75])
    is_flat = top > PLATEAU * marked.max() and top - lower < PLATEAU_SPREAD * top
    return float(top / 2) if is_flat else 0.0


def labels_on_grid(labels: Volume, target: Volume, role: str) -> np.ndarray:
    """Bring a user's labels onto a scan's grid, by nearest neighbour.

    Parameters
    ----------
    labels : Volume
        uint8. The same voxels in another axis order come through exactly.
    target : Volume
        The conformed scan.
    role : str
        What an error calls the image, such as "mask".

    Returns
    -------
    (X, Y, Z) uint8 array

    Raises
    ------
    ScanError
        If nothing is labelled, or the labels lie mostly outside the scan.
    """
    marked_ml = np.count_nonzero(labels.data) * labels.voxel_ml
    if not marked_ml:
        raise ScanError(f"the {role} is empty; give one that marks the brain, or none")
    labels = reorient(labels)
    if same_grid(labels, target.shape, target.affine):
        return labels.data
    moved = resample(labels, target.shape, target.affine, nearest=True).data
    share = np.count_nonzero(moved) * target.voxel_ml / marked_ml
    if share < MIN_OVERLAP:
        overlap = f"only {share:.0%} overlap" if share else "no overlap"
        raise ScanError(
            f"the {role} has {overlap} with the T1w, going by their headers; "
            f"give a {role} in this scan's own space"
        )
    return moved
