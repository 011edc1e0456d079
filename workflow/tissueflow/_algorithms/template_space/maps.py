"""A scan's tissue maps on a grid in template space, plain and modulated."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.register.transforms import translation
from tissueflow._algorithms.spread import FWHM_PER_SIGMA
from tissueflow._algorithms.template_space.fields import jacobian, sampled
from tissueflow._algorithms.template_space.warp import Warp, moved

WIDEST_SAMPLE_MM = 2.0  # a wider voxel is the mean of several samples, or it would miss cortex


@dataclass(frozen=True)
class WarpedMaps:
    plain: Volume  # (N, X, Y, Z) the scan's values
    modulated: Volume  # the same, times the scan's volume per volume of template


def output_grid(
    shape: tuple[int, ...], affine: np.ndarray, voxel_mm: float
) -> tuple[tuple[int, ...], np.ndarray]:
    """Shape and affine of cubic voxels that cover a grid, along RAS and through 0, 0, 0."""
    corners = np.array(list(product(*[(0, size - 1) for size in shape])), np.float32)
    world = moved(affine, corners.T) / voxel_mm
    first, last = np.floor(world.min(1) + 1e-3), np.ceil(world.max(1) - 1e-3)
    cubic = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0]) @ translation(first)
    return tuple((last - first + 1).astype(int).tolist()), cubic


def warp_maps(maps: Volume, warp: Warp, shape: tuple[int, ...], affine: np.ndarray) -> WarpedMaps:
    """Carry a scan's maps to the template by linear interpolation, plain and modulated.

    Parameters
    ----------
    maps : Volume
        (N, I, J, K), not all zero. They reach half a voxel past their grid, as in ITK.
    warp : Warp
    shape, affine
        A grid of cubic voxels in template space, as from `output_grid`.

    Returns
    -------
    WarpedMaps
        Both (N, *shape).
    """
    maps = maps.cropped(bounding_box(maps.with_data(maps.data.max(0) > 0), 0))
    to_voxels, last = np.linalg.inv(maps.affine), np.reshape(maps.shape, (3, 1, 1, 1)) - 1
    growth = warp.pull.with_data(jacobian(warp.pull.data / warp.pull.spacing[0].item()))
    count = int(np.ceil(affine[0, 0] / WIDEST_SAMPLE_MM))
    plain, modulated = np.zeros((2, len(maps.data), *shape), np.float32)
    for offset in product((np.arange(count) + 0.5) / count - 0.5, repeat=3):
        grid = affine @ translation(np.array(offset))
        points = moved(to_voxels, warp.in_scan(shape, grid))
        inside = ((points >= -0.5) & (points < last + 0.5)).all(0)
        values = sampled(maps.data, points[:, inside]) / count**3
        plain[:, inside] += values
        modulated[:, inside] += values * resample(growth, shape, grid, fill=1).data[inside]
    modulated /= abs(np.linalg.det(warp.to_template))
    return WarpedMaps(Volume(plain, affine), Volume(modulated, affine))


def smoothed(image: Volume, fwhm_mm: float) -> Volume:
    """Gaussian smoothing; a width of 0 is none."""
    return image.with_data(blurred(image, fwhm_mm / FWHM_PER_SIGMA)) if fwhm_mm else image


def holding(image: Volume, millilitres: float) -> Volume:
    """The map, scaled to hold that volume.

    A scan's volume may count labels, and then differs a little from the sum of its probabilities.
    """
    held = float(image.data.sum(dtype=np.float64)) * image.voxel_ml
    return image.with_data(image.data * np.float32(millilitres / held)) if held else image
