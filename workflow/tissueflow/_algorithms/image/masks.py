"""Masks with no holes and no islands."""

import numpy as np
import SimpleITK as sitk

from tissueflow._algorithms.image.volume import Volume, bounding_box


def connected_parts(mask: np.ndarray) -> tuple[np.ndarray, int]:
    """As `scipy.ndimage.label`, but by runs of voxels, which is about twice as fast."""
    labeller = sitk.ConnectedComponentImageFilter()
    parts = labeller.Execute(sitk.GetImageFromArray(np.ascontiguousarray(mask, bool).view("u1")))
    return sitk.GetArrayFromImage(parts), labeller.GetObjectCount()


def filled(mask: np.ndarray) -> np.ndarray:
    """Fill a mask's holes, as `scipy.ndimage.binary_fill_holes` does, in a fraction of its time.

    Parameters
    ----------
    mask : (X, Y, Z) bool array

    Returns
    -------
    (X, Y, Z) bool array
        False only where a path through voxel faces leads to the grid's edge.

    Examples
    --------
    >>> hollow = np.pad(np.zeros((1, 1, 1), bool), 1, constant_values=True)
    >>> bool(filled(hollow).all())
    True
    """
    around, _ = connected_parts(np.pad(~mask, 1, constant_values=True))
    return around[1:-1, 1:-1, 1:-1] != around[0, 0, 0]


def largest_part_filled(mask: np.ndarray) -> np.ndarray:
    """The largest connected part, with its holes filled."""
    result = np.zeros(mask.shape, bool)
    if mask.any():
        box = bounding_box(Volume(mask, np.eye(4)), 0)
        parts, count = connected_parts(part := mask[box])
        if count > 1:
            part = parts == 1 + np.bincount(parts[part])[1:].argmax()
        result[box] = filled(part)
    return result


def signed_distance(mask: Volume) -> np.ndarray:
    """The mm from each voxel's centre to the mask's surface, negative inside, as float32."""
    image = sitk.GetImageFromArray(mask.data.astype(np.uint8))
    image.SetSpacing(mask.spacing[::-1].tolist())
    to_rim = sitk.SignedMaurerDistanceMap(image, squaredDistance=False, useImageSpacing=True)
    # That is the distance to the centres of the outermost voxels, corners included.
    depth = np.where(mask.data, np.float32(0.65), np.float32(0.5)) * float(mask.spacing.mean())
    return sitk.GetArrayFromImage(to_rim) - depth
