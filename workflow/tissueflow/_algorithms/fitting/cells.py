"""Smooth maps, worked out in blocks of voxels and then interpolated."""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.lattice import along_axes
from tissueflow._algorithms.image.volume import Volume

CELL_MM = 4.0


class Cells:
    """Blocks of about 4 mm on an (X, Y, Z) grid. Unlike on a `Lattice`, every voxel counts."""

    def __init__(self, shape: tuple[int, ...], spacing: np.ndarray) -> None:
        self._grid_shape = shape
        self._steps = np.maximum(np.rint(CELL_MM / spacing), 1).astype(int)
        self._affine = np.diag([*self._steps * spacing, 1])
        self._interpolation, self._means = [], []
        for size, step in zip(shape, self._steps, strict=True):
            cells, voxels = np.arange(-(-size // step))[:, None], np.arange(size)
            places = ((voxels + 0.5) / step - 0.5).clip(0, len(cells) - 1)
            self._interpolation.append((1 - abs(cells - places)).clip(0).astype(np.float32))
            members = (voxels // step == cells).T.astype(np.float32)
            self._means.append(members / members.sum(0))

    def means(self, image: np.ndarray) -> np.ndarray:
        return along_axes(image.astype(np.float32, copy=False), self._means)

    def sums(self, voxels: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each block's sum of the values at (N,) flat indices."""
        shape = [len(each) for each in self._interpolation]
        at = np.array(np.unravel_index(voxels, self._grid_shape)) // self._steps[:, None]
        flat = np.ravel_multi_index(tuple(at), shape)
        return np.bincount(flat, values, np.prod(shape)).reshape(shape)

    def smoothed(self, values: np.ndarray, sigma_mm: float) -> np.ndarray:
        return blurred(Volume(values, self._affine), sigma_mm)

    def smooth(self, image: np.ndarray, sigma_mm: float) -> np.ndarray:
        """An (X, Y, Z) image under a Gaussian, which the blocks widen a little."""
        return self.on_grid(self.smoothed(self.means(image), sigma_mm))

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """The blocks' values, interpolated linearly at every voxel."""
        return along_axes(values.astype(np.float32), self._interpolation)
