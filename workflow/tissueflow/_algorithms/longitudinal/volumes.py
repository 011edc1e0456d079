"""Each scan's volumes and cortical thickness, measured in regions that all of them share.

A region is drawn once, on the template. What differs between scans is only how far the warp
stretches it, so a voxel that the classifier labels differently each time changes nothing.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.longitudinal.warps import PersonWarps
from tissueflow._algorithms.parcellate.names import LABELS
from tissueflow._algorithms.template_space.fields import determinant
from tissueflow._algorithms.template_space.warp import labels_at

NORMAL_MM = 1.0  # smoothing of the tissue maps, whose slope points across the cortex


def tissue_regions(tissues: np.ndarray, near_ventricles: np.ndarray) -> dict[str, np.ndarray]:
    """(N,) masks from the template's (2, N) GM and WM, and the place where CSF is ventricle."""
    brain, is_grey = tissues.sum(0) > 0.5, tissues[0] > tissues[1]
    return {
        "brain": brain,
        "gm": brain & is_grey,
        "wm": brain & ~is_grey,
        "ventricles": near_ventricles & ~brain,
    }


def label_votes(warps: PersonWarps, labels: Iterable[Volume | None]) -> sparse.csr_array:
    """(LABELS, N): the share of the scans with labels that give each voxel each label."""
    size = len(warps.voxels)
    votes, count = sparse.csr_array((LABELS, size), dtype=np.float32), 0
    for scan, image in enumerate(labels):
        if image is not None:
            found, on_grid = labels_at(image, warps.in_scan(scan))
            where = np.flatnonzero(found * on_grid)
            ones = np.ones(len(where), np.float32)
            votes += sparse.csr_array((ones, (found[where].astype(np.int32), where)), votes.shape)
            count += 1
    return votes / max(count, 1)


def cortical_normals(warps: PersonWarps, tissues: np.ndarray) -> np.ndarray:
    """(3, N) unit vectors from CSF toward WM."""
    depth = blurred(warps.on_grid(tissues[0] + 2 * tissues[1]), NORMAL_MM)
    slopes = np.array([warps.within(slope) for slope in np.gradient(depth)])
    length = np.linalg.norm(slopes, axis=0)
    slopes[0, length == 0] = length[length == 0] = 1
    return slopes / length


def sizes(
    warps: PersonWarps, scan: int, regions: sparse.csr_array, normals: np.ndarray
) -> np.ndarray:
    """Integrate a scan's warp over the template's regions.

    Parameters
    ----------
    regions : (R, N) array
        Each voxel's share in each region.
    normals : (3, N) array
        Across the cortex. A patch of area at right angles to one grows by the length of
        cofactor(deformation) @ normal (Nanson's formula), and thickness is volume over area.

    Returns
    -------
    (2, R) array
        Each region's ml, and its ml if only its area had changed.
    """
    x, y, z = warps.deformation(scan)
    cofactors = (determinant(normals, b, c) for b, c in ((y, z), (z, x), (x, y)))
    area = np.sqrt(sum(each**2 for each in cofactors))
    factors = np.array([determinant(x, y, z), area], np.float64)
    return (regions @ factors.T).T * warps.region.voxel_ml


def local_change(
    warps: PersonWarps, before: np.ndarray, after: np.ndarray, brain: np.ndarray, sigma_mm: float
) -> np.ndarray:
    """(N,) percent change between two (N,) growths, as a local mean over tissue or over fluid.

    The two are smoothed apart, or a widening sulcus would hide the loss of its banks.
    """
    if not sigma_mm:
        return 100 * (after / before - 1)
    change = np.zeros_like(before)
    for part in brain, ~brain:
        then, now = (
            warps.within(blurred(warps.on_grid(growth * part), sigma_mm))[part]
            for growth in (before, after)
        )
        change[part] = 100 * (now / then - 1)
    return change
