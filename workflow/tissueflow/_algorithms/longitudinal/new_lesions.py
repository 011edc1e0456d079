"""Lesions that are new or have grown since the baseline.

Two masks differ all along their edges, and by every faint lesion that only one of them caught. So a
voxel counts only if the FLAIR also became brighter there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred, local_mean
from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.longitudinal.warps import PersonWarps
from tissueflow._algorithms.spread import SD_PER_MAD

NEW, GROWN = 1, 2  # the labels
STIFF_MM = 4.0  # so smoothed, the warp follows the ventricles and cannot swallow a lesion
LEVEL_MM, NOISE_MM = 15.0, 0.7
LEAST_RISE_SDS = 3.0
LEAST_ML = 0.014  # a ball 3 mm wide, the least that counts as a lesion in MS


@dataclass(frozen=True)
class Seen:
    """What one scan shows at the template's N voxels."""

    lesions: np.ndarray  # bool
    flair: np.ndarray  # over its local level in healthy WM; NaN where it has no coverage


def seen(warps: PersonWarps, scan: int, lesions: Volume, flair: Volume, wm: np.ndarray) -> Seen:
    """`wm` is the template's (N,) mask of white matter."""
    points = warps.in_scan(scan, STIFF_MM)
    marked, signal = values_at(lesions, points)[0] > 0.5, values_at(flair, points)[0]
    known = np.isfinite(signal)
    image = warps.on_grid(np.where(known, signal, np.float32(0)))
    level = local_mean(image, warps.on_grid(wm & known & ~marked).data, LEVEL_MM)
    even = warps.within(blurred(image, NOISE_MM) / np.maximum(level, 1e-12))
    return Seen(marked, np.where(known, even, np.nan))


def lesion_change(
    warps: PersonWarps, before: Seen, after: Seen, wm: np.ndarray
) -> tuple[np.ndarray, dict[str, float]]:
    """Find the lesions that a later scan has gained. A patch that touches an old one is growth.

    Parameters
    ----------
    warps : PersonWarps
    before, after : Seen
        The baseline and the later scan.
    wm : (N,) bool array
        The template's white matter, whose healthy part gives the noise.

    Returns
    -------
    labels : (N,) uint8 array
        0, `NEW` or `GROWN`.
    measures : dict
        `new_lesions`, `new_lesion_ml` and `lesion_growth_ml`.
    """
    rise = after.flair - before.flair
    healthy = rise[wm & np.isfinite(rise) & ~before.lesions & ~after.lesions]
    spread = SD_PER_MAD * np.median(np.abs(healthy)) if healthy.size else np.inf
    gained = after.lesions & ~before.lesions & (rise > LEAST_RISE_SDS * spread)
    around = np.ones((3, 3, 3), bool)
    patches, count = ndimage.label(warps.on_grid(gained).data, around)
    patches = warps.within(patches)
    beside_old = warps.within(ndimage.maximum_filter(warps.on_grid(before.lesions).data, 3))
    millilitres = np.bincount(patches, gained, count + 1) * warps.region.voxel_ml
    kinds = np.where(np.bincount(patches, beside_old, count + 1) > 0, GROWN, NEW)
    kinds[millilitres < LEAST_ML] = 0
    measures = {
        "new_lesions": int((kinds == NEW).sum()),
        "new_lesion_ml": float(millilitres[kinds == NEW].sum()),
        "lesion_growth_ml": float(millilitres[kinds == GROWN].sum()),
    }
    return kinds.astype(np.uint8)[patches], measures
