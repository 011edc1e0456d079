"""The flat face that a short field of view leaves on a brain, also after stripping and turning."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from tissueflow._algorithms.image.dilate import dilated
from tissueflow._algorithms.image.volume import Volume

SLAB_MM = 4.0
PLANES_TRIED, ENOUGH_POINTS = 200, 60_000
MIN_WM_SHARE = 0.12  # the sides of a whole brain are nearly flat too, but cortex covers them


def flat_cut_cm2(mask: Volume, white: np.ndarray) -> float:
    """The mean area of the widest slab under a plane that touches the mask and lays WM bare."""
    x, y = np.nonzero(mask.data.any(2))
    ends = mask.data.argmax(2), mask.shape[2] - 1 - mask.data[..., ::-1].argmax(2)
    surface = np.hstack([[x, y, z[x, y]] for z in ends]).T * mask.spacing
    try:
        hull = ConvexHull(surface)
    except (QhullError, ValueError):  # a mask without volume
        return np.nan
    first, second, third = surface[hull.simplices].swapaxes(0, 1)
    sizes = np.linalg.norm(np.cross(second - first, third - first), axis=1)

    outside = np.pad(~mask.data, 1, constant_values=True)
    near = dilated(outside, mask.spacing, SLAB_MM + mask.spacing.max() / 2)[1:-1, 1:-1, 1:-1]
    rind = np.flatnonzero(mask.data & near)
    some = np.unravel_index(rind[:: (step := rind.size // ENOUGH_POINTS + 1)], mask.shape)
    points, is_white = (np.transpose(some) * mask.spacing).astype(np.float32), white[some]
    widest = 0.0
    for plane in hull.equations[np.argsort(-sizes)[:PLANES_TRIED]].astype(np.float32):
        depths = -(points @ plane[:3] + plane[3])
        near = depths < SLAB_MM
        shares = ((SLAB_MM - depths[near]) / np.linalg.norm(plane[:3] * mask.spacing)).clip(0, 1)
        if shares[is_white[near]].sum() >= MIN_WM_SHARE * shares.sum():
            widest = max(widest, float(shares.sum()))
    return step * widest * mask.voxel_ml / (SLAB_MM / 10)
