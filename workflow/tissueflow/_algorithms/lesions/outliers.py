"""Lesions as outliers from healthy white matter, in one model for the FLAIR and for the T1w.

A voxel departs from WM by y, in the direction in which both cortex and lesions do. Healthy tissue
stays under a ceiling that rises with the atlas's share of GM nearby, g:

    score = y / (margin + GM_GAIN * g * cortex)

Hysteresis then keeps the patches above 1 that lie in WM, and follows them down to `EDGE`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.fitting.cells import Cells
from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.masks import connected_parts
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.lesions.levels import T1Tissues
from tissueflow._algorithms.lesions.patches import Patches, grown
from tissueflow._algorithms.tissue import Tissue

GM_GAIN = 2.0  # where the blurred atlas has half GM, a voxel may be pure cortex
EDGE = 0.55
NEAR_MM = 2.0
FAR_MM, FAR_FROM_GM = 3.5, 0.125  # under this share of GM within that reach, there is no sulcus
DEPTH_MM, ENCLOSED = 4.0, 0.9  # leaves out dura and fat at the mask's surface
SMALLEST_MM3 = 10.0
FOLLOWED_MM, MOST_IN_GM = 15.0, 0.15
LARGEST_FLOOR_MM3 = 3000.0  # of a sulcus, which seldom has a sixth of that in the atlas's WM


@dataclass(frozen=True)
class Evidence:
    """What one contrast shows. The first three are in any one unit."""

    departure: np.ndarray  # (X, Y, Z) y
    margin: float  # the ceiling where there is no GM
    cortex: float  # y of cortex
    grey: np.ndarray  # (X, Y, Z) the atlas's share of GM
    possible: np.ndarray  # (X, Y, Z) bool: where a lesion may be
    unmixed: np.ndarray  # (X, Y, Z) bool: where partial volume cannot pass for one
    like_cortex: np.ndarray | None = None  # (X, Y, Z) bool, if cortex and lesions look alike


@dataclass(frozen=True)
class PatchRule:
    """A patch counts if it has this share of WM around it, or this volume far from all GM."""

    white_around: float
    sure_mm3: float
    reach_mm: float  # how far its edge is followed


def outliers(brain: Brain, t1: T1Tissues, evidence: Evidence, rule: PatchRule) -> np.ndarray:
    """Find the lesions that one contrast shows.

    Parameters
    ----------
    brain : Brain
        For its (X, Y, Z) mask, priors and structures.
    t1 : T1Tissues
    evidence : Evidence
    rule : PatchRule

    Returns
    -------
    (X, Y, Z) bool array
    """
    spacing, found = brain.spacing, np.zeros_like(brain.mask)
    grid, cells = Volume(brain.mask, np.diag([*spacing, 1])), Cells(found.shape, spacing)

    def near(image: np.ndarray, sigma_mm: float = NEAR_MM) -> np.ndarray:
        return blurred(grid.with_data(image), sigma_mm)

    ceiling = evidence.margin + GM_GAIN * evidence.cortex * near(evidence.grey)
    deep = cells.smooth(brain.mask, DEPTH_MM) > ENCLOSED
    edges = deep & evidence.possible & (evidence.departure > EDGE * ceiling)
    seeds = edges & evidence.unmixed & (evidence.departure > ceiling)
    if not seeds.any():
        return found
    box = bounding_box(grid.with_data(seeds), FOLLOWED_MM)
    seeds, white = seeds[box], t1.white[box]
    if brain.structures is not None:  # the brain stem is WM, however dark
        white = white | (brain.mask[box] & ~t1.fluid[box] & (brain.structures[box] < -0.5))
    patches = Patches(seeds, spacing)
    white_around = patches.total(near(white))
    is_in_wm = white_around > rule.white_around * patches.total(near(white | ~seeds))
    far_mm3 = patches.mm3(near(evidence.grey[box], FAR_MM) < FAR_FROM_GM)
    chosen = (is_in_wm & (patches.mm3() > SMALLEST_MM3)) | (far_mm3 > rule.sure_mm3)
    seeds = patches.mask(chosen)
    if evidence.like_cortex is not None and chosen.any():
        is_gm = brain.priors[Tissue.GM][box] > 0.5
        seeds = _without_sulci(seeds, evidence.like_cortex[box], is_gm, spacing)
    if seeds.any():
        found[box] = grown(seeds, edges[box], spacing, rule.reach_mm)
    return found


def _without_sulci(
    seeds: np.ndarray, like_cortex: np.ndarray, is_gm: np.ndarray, spacing: np.ndarray
) -> np.ndarray:
    """Where the atlas fits badly, cortex lies in its WM. But it runs on into the atlas's GM.

    So does a confluent lesion, which only its size tells apart.
    """
    labels, _ = connected_parts(seeds)
    kept, reach = np.zeros_like(seeds), np.rint(FOLLOWED_MM / spacing).astype(int)
    for label, sides in enumerate(ndimage.find_objects(labels), 1):
        box = tuple(
            slice(max(s.start - n, 0), s.stop + n) for s, n in zip(sides, reach, strict=True)
        )
        patch = labels[box] == label
        if (
            patch.sum() * spacing.prod() > LARGEST_FLOOR_MM3
            or is_gm[box][grown(patch, like_cortex[box], spacing, FOLLOWED_MM)].mean() < MOST_IN_GM
        ):
            kept[box] |= patch
    return kept
