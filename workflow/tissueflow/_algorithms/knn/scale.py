"""One feature from all contrasts: each voxel's place on a scale from CSF through GM to WM.

Pure CSF is at -1, GM at 0 and WM at 1, wherever in the brain they lie. Between two of them, the
place is the voxel's fraction of CSF, negated, or of WM.
"""

import numpy as np

from tissueflow._algorithms.knn.levels import Levels, Pure
from tissueflow._algorithms.tissue import Tissue

BOUNDARY_ERROR = 0.08  # beside the spread in flat tissue: denoising does little on an edge
MIXED = 0.35  # voxels this near to half and half show how well two contrasts agree on a boundary
LARGEST_DISSENT = 2.0  # in SDs: beyond it a contrast shows something else, such as bone or a lesion


def tissue_scale(
    images: list[np.ndarray], weights: list[float], mask: np.ndarray, pure: Pure, levels: Levels
) -> np.ndarray:
    """The (N,) places of the mask's voxels. The first image is the T1w."""
    t1 = images[0][mask]
    cortex = np.minimum(levels.local_gm, levels.gm)  # bright GM is so at its WM side only
    fractions = {
        Tissue.CSF: (t1 - cortex) / (levels.csf - cortex),
        Tissue.WM: (t1 - levels.local_gm) / (levels.wm - levels.local_gm),
    }
    if len(images) > 1:
        for tissue, fraction in fractions.items():
            fraction += _dissent(tissue, fraction, images, weights, mask, pure)
    return fractions[Tissue.WM].clip(0) - fractions[Tissue.CSF].clip(0)


def _dissent(
    tissue: Tissue,
    t1: np.ndarray,
    images: list[np.ndarray],
    weights: list[float],
    mask: np.ndarray,
    pure: Pure,
) -> np.ndarray:
    """What the other contrasts add to the T1w's fractions, each by its precision and its weight."""
    t1_variance = _scale(images[0], pure, tissue)[2]
    mixed = np.flatnonzero(np.abs(t1 - 0.5) < MIXED)
    shift, total = np.zeros_like(t1), np.ones_like(t1)
    for image, weight in zip(images[1:], weights[1:], strict=True):
        gm, step, variance = _scale(image, pure, tissue)
        dissent = (image[mask] - gm) / step - t1
        known = np.isfinite(dissent)
        if not known[mixed].any():
            continue
        # The T1w alone places the boundary, so that volumes do not depend on what else was scanned.
        dissent -= np.nanmean(dissent[mixed])
        disagreement = float(np.nanmean(dissent[mixed] ** 2))
        precision = weight * t1_variance / max(disagreement, variance)
        limit = LARGEST_DISSENT * disagreement**0.5
        shift += precision * np.where(known, dissent, 0).clip(-limit, limit)
        total += np.float32(precision) * known
    return shift / total


def _scale(image: np.ndarray, pure: Pure, tissue: Tissue) -> tuple[float, float, float]:
    """GM's level, the step from there to another tissue's, and the variance of a fraction."""
    grey, other = (image.take(pure[each]).astype(np.float64) for each in (Tissue.GM, tissue))
    step = float(other.mean() - grey.mean()) or 1e-9
    variance = float(grey.var() + other.var()) / 2 / step**2 + BOUNDARY_ERROR**2
    return float(grey.mean()), step, variance
