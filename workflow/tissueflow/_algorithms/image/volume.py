"""An array with its place in the world."""

from dataclasses import dataclass

import numpy as np

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Volume:
    """An image, or a stack of images on one grid.

    Parameters
    ----------
    data : (X, Y, Z) or (N, X, Y, Z) array
    affine : (4, 4) array
        Maps voxel indices to RAS+ coordinates in mm.

    Examples
    --------
    >>> volume = Volume(np.zeros((4, 10, 10, 5)), np.diag([2.0, 2.0, 5.0, 1.0]))
    >>> volume.shape, volume.spacing.tolist()
    ((10, 10, 5), [2.0, 2.0, 5.0])
    """

    data: np.ndarray
    affine: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape[-3:]

    @property
    def spacing(self) -> np.ndarray:
        """Voxel sides in mm, (3,)."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        return abs(float(np.linalg.det(self.affine[:3, :3]))) / 1000

    def with_data(self, data: np.ndarray) -> "Volume":
        """Other values on the same grid."""
        return Volume(data, self.affine)

    def cropped(self, box: Box) -> "Volume":
        """The voxels in `box`, which keep their places in the world."""
        shift = np.eye(4)
        shift[:3, 3] = [side.start for side in box]
        x, y, z = box
        return Volume(np.ascontiguousarray(self.data[..., x, y, z]), self.affine @ shift)


def bounding_box(mask: Volume, margin_mm: float) -> Box:
    """The smallest box that holds a mask and a margin, as far as the grid allows.

    Parameters
    ----------
    mask : Volume
        Must mark at least one voxel.
    margin_mm : float
        Rounded to whole voxels, and at least one.

    Returns
    -------
    tuple of three slices

    Examples
    --------
    >>> mask = Volume(np.pad(np.ones((2, 2, 2), bool), 4), np.diag([1.0, 2.0, 4.0, 1.0]))
    >>> [(side.start, side.stop) for side in bounding_box(mask, 4)]
    [(0, 10), (2, 8), (3, 7)]
    """
    box, shadow = [], np.asarray(mask.data.any(0))
    marked = mask.data.any((1, 2)), shadow.any(1), shadow.any(0)
    for size, side, planes in zip(mask.shape, mask.spacing, marked, strict=True):
        filled = np.flatnonzero(planes)
        margin = max(1, round(margin_mm / side))
        box.append(slice(max(int(filled[0]) - margin, 0), min(int(filled[-1]) + 1 + margin, size)))
    return tuple(box)


def in_c_order(data: np.ndarray) -> np.ndarray:
    """As `np.ascontiguousarray`, but plane by plane, which turns a volume three times as fast."""
    if data.ndim != 3 or data.flags.c_contiguous:
        return np.ascontiguousarray(data)
    result = np.empty(data.shape, data.dtype)
    for plane in range(data.shape[1]):
        result[:, plane] = data[:, plane].copy("K")  # gathered first, it is turned in the cache
    return result


def faces(data: np.ndarray) -> np.ndarray:
    """The voxels on the six faces of an (X, Y, Z) grid, as one flat array."""
    return np.concatenate([data.take([0, -1], axis).ravel() for axis in range(3)])
