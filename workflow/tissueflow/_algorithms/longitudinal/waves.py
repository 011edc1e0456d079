"""Displacement fields on a box, as sums of sines and cosines.

Each component is a sine along its own axis and a cosine along the others, so a field slides along
the box's faces. Divergence and curl then act on each frequency by itself.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from tissueflow._algorithms.image.lattice import along_axes


class Waves:
    """The lowest `counts` frequencies of a box, on a grid of `shape` cells that fills it.

    Coefficients are (3, *counts), in mm. Every wave has a mean square of 1.
    """

    def __init__(self, extent_mm: np.ndarray, counts: Sequence[int], shape: Sequence[int]) -> None:
        frequencies = [np.pi * np.arange(n) / mm for n, mm in zip(counts, extent_mm, strict=True)]
        self.frequencies = np.array(np.meshgrid(*frequencies, indexing="ij"), np.float32)
        self._cosines, self._sines = [], []
        for frequency, size, mm in zip(frequencies, shape, extent_mm, strict=True):
            phase = np.outer(frequency, (np.arange(size) + 0.5) * mm / size)
            scale = np.where(frequency > 0, np.sqrt(2), 1)[:, None]
            self._cosines.append((scale * np.cos(phase)).astype(np.float32))
            self._sines.append((scale * np.sin(phase)).astype(np.float32))
        self._bases = [self._basis({component}) for component in range(3)]
        self._duals = [[basis.T / basis.shape[1] for basis in each] for each in self._bases]

    def field(self, coefficients: np.ndarray) -> np.ndarray:
        """(3, *shape) in mm."""
        return np.array(list(map(along_axes, coefficients, self._bases)))

    def slope(self, coefficients: np.ndarray, axis: int) -> np.ndarray:
        """The field's exact derivative along an axis, (3, *shape)."""
        return np.array(
            [
                along_axes(own if component == axis else -own, self._basis({component} ^ {axis}))
                for component, own in enumerate(coefficients * self.frequencies[axis])
            ]
        )

    def coefficients(self, field: Iterable[np.ndarray]) -> np.ndarray:
        """Of the nearest field that the waves can make."""
        return np.array(list(map(along_axes, field, self._duals)))

    def _basis(self, sine_axes: set[int]) -> list[np.ndarray]:
        return [(self._sines if axis in sine_axes else self._cosines)[axis] for axis in range(3)]
