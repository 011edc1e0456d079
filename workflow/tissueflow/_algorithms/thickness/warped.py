"""The thickness map in template space, fit for voxel-wise statistics."""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.template_space.maps import smoothed, warp_maps
from tissueflow._algorithms.template_space.warp import Warp

REACH_MM, LEAST_CORTEX, GAPS_WEIGHT = 3.0, 0.02, 0.01


def warp_thickness(
    thickness: Volume, warp: Warp, shape: tuple[int, ...], affine: np.ndarray, fwhm_mm: float
) -> Volume:
    """Interpolate and smooth within the cortex alone, so that its zeros thin nothing.

    No two people's folds coincide, so the values extend some mm beyond this scan's cortex.

    Parameters
    ----------
    thickness : Volume
        (X, Y, Z) in mm, and 0 outside the cortex.
    warp : Warp
    shape, affine
        A grid in template space.
    fwhm_mm : float
        Of the smoothing; 0 is none.
    """
    stack = thickness.with_data(np.array([thickness.data, thickness.data > 0], np.float32))
    layers = [Volume(layer, affine) for layer in warp_maps(stack, warp, shape, affine).plain.data]
    wide = np.array([blurred(layer, REACH_MM) for layer in layers])
    total, cortex = (
        np.array([smoothed(layer, fwhm_mm).data for layer in layers]) + GAPS_WEIGHT * wide
    )
    near = wide[1] > LEAST_CORTEX
    return Volume(np.divide(total, cortex, out=np.zeros_like(total), where=near), affine)
