"""Measures of what spoilt a scan before it came here. They rest on the image, not on its labels."""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred, coarsened, local_mean
from tissueflow._algorithms.image.coverage import covered
from tissueflow._algorithms.image.dilate import dilated
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.spread import SD_PER_MAD

SURE_WM, POSSIBLE_WM = 0.7, 0.5
COARSE_MM = 2.0

SCALP = 0.35  # times WM
CLEAR_OF_SCALP_MM, CLEAR_OF_BRAIN_MM = 4.0, 10.0
MIN_AIR_ML = 20.0

ENHANCED = 1.2  # times the WM nearby; no other tissue inside the skull is this bright on a T1w
ABOVE_NOISE = 5.0
DARKEST_WM = 0.7  # darker voxels are ventricle or lesion, whatever the atlas expects
SAMPLE_MM = 2.0  # levels and depths are smooth; only the vessels need every voxel
WM_LEVEL_MM = 15.0
CLEAR_OF_FAT_MM = 8.0
ARTERIES_BELOW_MM = 10.0  # under the brain's centre, where inflow alone makes them bright


def ghosting_pct(head: Volume, mask: np.ndarray, white: float) -> float:
    """Signal that motion has smeared into the air, in % of the WM level `white`.

    Ghosts spread along phase encoding and never along the readout, while noise is alike on all
    sides. So the air in line with the brain is compared between the axes, in squares, as the two
    add in a magnitude image. Only the upper half counts, since eyes, jaw and blood always move.
    NaN where the air was cropped away or set to zero.
    """
    upper = slice(0, None), slice(0, None), slice(_middle_slice(mask), None)
    small = coarsened(head.cropped(upper), COARSE_MM)
    brain = coarsened(head.with_data(mask).cropped(upper), COARSE_MM).data > 0.5
    solid = covered(small.with_data(blurred(small, COARSE_MM) > SCALP * white))
    air = covered(small) & ~dilated(solid, small.spacing, CLEAR_OF_SCALP_MM)
    air &= ~dilated(brain, small.spacing, CLEAR_OF_BRAIN_MM)
    sides = [small.data[air & brain.any(axis, keepdims=True)] for axis in range(3)]
    levels = [np.median(side) / white for side in sides if side.size * small.voxel_ml > MIN_AIR_ML]
    return 100 * float(np.sqrt(max(levels) ** 2 - min(levels) ** 2)) if len(levels) > 1 else np.nan


def enhancing_ml(t1w: Volume, mask: np.ndarray, wm_prior: np.ndarray) -> float:
    """Veins, falx and choroid plexus that outshine WM, deep in the upper part of the mask."""
    steps = np.maximum(np.rint(SAMPLE_MM / t1w.spacing).astype(int), 1)
    some = tuple(slice(None, None, step) for step in steps)
    sample = Volume(t1w.data[some], t1w.affine @ np.diag([*steps, 1]))
    sure = mask[some] & (wm_prior[some] > SURE_WM) & (sample.data > 0)
    if not sure.any():
        return np.nan
    sure &= sample.data > DARKEST_WM * np.percentile(sample.data[sure], 75)
    level = local_mean(sample, sure, WM_LEVEL_MM)
    noise = SD_PER_MAD * np.median(np.abs(sample.data[sure] / level[sure] - 1))
    limit = level * max(ENHANCED, 1 + ABOVE_NOISE * noise)
    for axis, step in enumerate(steps):
        limit = limit.take(np.arange(t1w.shape[axis]) // step, axis)
    bright = (t1w.data > limit) & (wm_prior < POSSIBLE_WM) & mask
    bright[:, :, : max(0, _middle_slice(mask) - round(ARTERIES_BELOW_MM / t1w.spacing[2]))] = False
    deep = ~dilated(~mask[some], sample.spacing, CLEAR_OF_FAT_MM)
    return np.count_nonzero(deep[tuple((np.argwhere(bright) // steps).T)]) * t1w.voxel_ml


def _middle_slice(mask: np.ndarray) -> int:
    areas = np.cumsum(mask[::2, ::2].sum((0, 1)))
    return int(np.searchsorted(areas, areas[-1] / 2))
