"""The boundary of the white matter, as points between the voxels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.parcellate.scale import GM, WM
from tissueflow._algorithms.template_space.fields import sampled

WHITE = (GM + WM) / 2
SMALLEST_ML = 0.2  # a smaller island of white is a vessel, or noise
NORMAL_MM = 0.8


@dataclass(frozen=True)
class Surface:
    """In mm along the grid's own axes, from its first voxel."""

    points: np.ndarray  # (3, N)
    normals: np.ndarray  # (3, N), of unit length, out of the white matter
    areas: np.ndarray  # (N,) the mm² that each point stands for

    def __getitem__(self, which: np.ndarray) -> "Surface":
        return Surface(self.points[:, which], self.normals[:, which], self.areas[which])


def white_surface(scale: Volume) -> Surface:
    """Where the line between two neighbouring voxels is half grey and half white matter."""
    pieces, _ = ndimage.label(scale.data > WHITE)
    is_large = np.bincount(pieces.ravel()) * scale.voxel_ml > SMALLEST_ML
    is_large[0] = False
    white = is_large[pieces]
    crossings = []
    for axis, step in enumerate(np.eye(3, dtype=int)[..., None]):
        before = np.array(np.nonzero(np.diff(white, axis=axis)))
        first, second = scale.data[tuple(before)], scale.data[tuple(before + step)]
        crossings.append((before + step * (WHITE - first) / (second - first)).astype(np.float32))
    voxels, sides = np.hstack(crossings), scale.spacing.astype(np.float32)[:, None]

    smooth = blurred(scale.with_data((scale.data - GM).clip(0, 1)), NORMAL_MM)
    normals = -sampled(np.array(np.gradient(smooth)), voxels) / sides
    normals /= np.linalg.norm(normals, axis=0) + 1e-12
    # A patch is crossed by as many lines along an axis as its shadow covers of the voxels' faces.
    lines_per_mm2 = (np.abs(normals) * sides).sum(0).clip(sides.min()) / sides.prod()
    return Surface(voxels * sides, normals, 1 / lines_per_mm2)
