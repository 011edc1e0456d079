"""Making a classifier take lesions for white matter."""

from dataclasses import replace

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.image.coarse import local_mean
from tissueflow._algorithms.image.dilate import dilated
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.lesions.levels import SURE_PRIOR
from tissueflow._algorithms.register.mutual_information import one_blas_thread
from tissueflow._algorithms.tissue import Tissue

FILL_MM = 8.0
RIM_MM = 2.0


@one_blas_thread()
def with_lesions_filled(brain: Brain) -> Brain:
    """The brain with the healthy WM nearby in place of its lesions, in the images and the priors.

    The filling has the texture of the scan's own WM: a flat one would narrow the fitted class.
    """
    if brain.lesions is None or not brain.lesions.any():
        return brain
    grid, rng = Volume(brain.mask, np.diag([*brain.spacing, 1])), np.random.default_rng(0)
    expected = brain.healthy & (brain.priors[Tissue.WM] > SURE_PRIOR)
    images = brain.images.copy()
    for image in images:
        known = np.isfinite(image)
        donors, holes = expected & known & (image > 0), brain.lesions & known
        if donors.any():
            level = local_mean(grid.with_data(np.where(donors, image, 0)), donors, FILL_MM)
            texture = image[donors] / level[donors]
            image[holes] = level[holes] * rng.choice(texture, np.count_nonzero(holes))
    priors = brain.priors.copy()
    _make_white(priors, brain.lesions)
    return replace(brain, images=images, priors=priors)


def with_lesions_as_wm(
    result: Classification, lesions: np.ndarray | None, spacing: np.ndarray | None = None
) -> Classification:
    """Label lesions as WM, with a probability of 1, and their grey rims too.

    A lesion fades into WM, so its edge is as dark as GM beyond any mask. Such a rim differs from
    cortex and nuclei in that it is thin, and has nothing but WM behind it.

    Parameters
    ----------
    result : Classification
    lesions : (X, Y, Z) bool array or None
    spacing : (3,) array, optional
        The voxels' sides in mm. Without it, rims are left as they are.

    Returns
    -------
    Classification
    """
    if lesions is None or not lesions.any():
        return result
    labels, maps = result.labels.copy(), result.probabilities.copy()
    white = lesions.copy()
    if spacing is not None:
        box = bounding_box(Volume(lesions, np.diag([*spacing, 1])), 3 * RIM_MM)
        near, is_white = dilated(lesions[box], spacing, RIM_MM), labels[box] == Tissue.WM
        rim = near & ~dilated(~near & ~is_white, spacing, RIM_MM)
        white[box] |= rim & (is_white | (labels[box] == Tissue.GM))
    labels[white] = Tissue.WM
    _make_white(maps, white)
    return replace(result, labels=labels, probabilities=maps)


def _make_white(maps: np.ndarray, where: np.ndarray) -> None:
    x, y, z = np.nonzero(where)
    maps[:, x, y, z] = 0
    maps[Tissue.WM, x, y, z] = 1
