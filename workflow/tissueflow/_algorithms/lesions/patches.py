"""Connected patches of voxels: measuring, choosing and growing them."""

import numpy as np

from tissueflow._algorithms.image.masks import connected_parts


class Patches:
    """The face-connected parts of a mask. Figures about them are (patches,) arrays."""

    def __init__(self, mask: np.ndarray, spacing: np.ndarray) -> None:
        labels, self._count = connected_parts(mask)
        self.voxels = np.nonzero(mask)
        self._patch = labels[self.voxels] - 1
        self._shape, self._voxel_mm3 = mask.shape, float(np.prod(spacing))

    def mm3(self, region: np.ndarray | None = None) -> np.ndarray:
        """Each patch's volume, or that of its part within an (X, Y, Z) region."""
        return self._voxel_mm3 * self._sum(None if region is None else region[self.voxels])

    def total(self, image: np.ndarray) -> np.ndarray:
        return self._sum(image[self.voxels])

    def mask(self, chosen: np.ndarray) -> np.ndarray:
        mask = np.zeros(self._shape, bool)
        mask[self.voxels] = chosen[self._patch]
        return mask

    def _sum(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self._patch, values, self._count)


def grown(seeds: np.ndarray, into: np.ndarray, spacing: np.ndarray, reach_mm: float) -> np.ndarray:
    """The seeds, and what they reach by steps between faces within `into`."""
    steps = np.rint(reach_mm / spacing).astype(int)
    region = seeds.copy()
    for step in range(steps.max()):
        before = region.copy()
        for axis in np.flatnonzero((step + 1) * steps // steps.max() > step * steps // steps.max()):
            source, target, allowed = (a.swapaxes(0, axis) for a in (before, region, into))
            target[1:] |= source[:-1] & allowed[1:]
            target[:-1] |= source[1:] & allowed[:-1]
    return region
