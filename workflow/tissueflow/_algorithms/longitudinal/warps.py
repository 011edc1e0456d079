"""The way from a person's template to each of their scans."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.longitudinal.waves import Waves
from tissueflow._algorithms.template_space.fields import determinant
from tissueflow._algorithms.template_space.warp import moved


@dataclass(frozen=True)
class PersonWarps:
    """The template's point x lies in scan s at `to_scans[s] @ (x + u_s(x))`.

    The matrices hold the head's pose and the scanner's scale, and the fields u what changed in the
    brain. Values are given for the N voxels of `region`, in the order of `data[region.data]`.
    """

    region: Volume  # bool: the brain and the fluid in and near it, on the template's grid
    to_scans: np.ndarray  # (S, 4, 4)
    coefficients: np.ndarray  # (S, 3, A, B, C) of the fields' waves; they sum to zero over scans

    @cached_property
    def waves(self) -> Waves:
        extent = self.region.spacing * self.region.shape
        return Waves(extent, self.coefficients.shape[2:], self.region.shape)

    @cached_property
    def voxels(self) -> np.ndarray:
        """(N,) indices into the flattened grid."""
        return np.flatnonzero(self.region.data)

    @cached_property
    def points(self) -> np.ndarray:
        """(3, N) in the template's mm."""
        return moved(self.region.affine, np.array(np.nonzero(self.region.data), np.float32))

    def on_grid(self, values: np.ndarray) -> Volume:
        """(..., N) values as images, zero outside the region."""
        images = np.zeros((*values.shape[:-1], *self.region.shape), values.dtype)
        for layer in np.ndindex(values.shape[:-1]):
            images[layer].ravel()[self.voxels] = values[layer]
        return self.region.with_data(images)

    def within(self, images: np.ndarray) -> np.ndarray:
        """(..., X, Y, Z) images as (..., N) values."""
        return images.reshape(*images.shape[:-3], -1).take(self.voxels, -1)

    def in_scan(self, scan: int, smoothing_mm: float = 0.0) -> np.ndarray:
        """(3, N) points in the scan's world. Smoothing, a Gaussian's sigma, acts on the field."""
        coefficients = self.coefficients[scan]
        if smoothing_mm:
            squared = (self.waves.frequencies**2).sum(0)
            coefficients = coefficients * np.exp(-(smoothing_mm**2 / 2 * squared).clip(max=30))
        return moved(self.to_scans[scan], self.points + self.within(self.waves.field(coefficients)))

    def deformation(self, scan: int) -> np.ndarray:
        """(3, 3, N): the derivative of x + u(x), by component and then by axis."""
        slopes = [self.within(self.waves.slope(self.coefficients[scan], axis)) for axis in range(3)]
        return np.stack(slopes, 1) + np.eye(3, dtype=np.float32)[..., None]

    def growth(self, scan: int) -> np.ndarray:
        """(N,) the scan's volume per volume of template: the Jacobian determinant."""
        return determinant(*self.deformation(scan))
