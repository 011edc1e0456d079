"""A user's own lesion mask."""

from collections.abc import Mapping

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures, brain_box
from tissueflow._algorithms.image.conform import reorient
from tissueflow._algorithms.image.dilate import dilated
from tissueflow._algorithms.image.given_labels import labels_on_grid, same_grid
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.lesions.find import NOTABLE_ML, Lesions
from tissueflow._algorithms.lesions.levels import t1_tissues
from tissueflow._algorithms.lesions.marked import marked_voxels
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError

CLEARLY_BRIGHTER = 1.02
CAVITY_RADIUS_MM = 3.0  # narrower fluid is a lacune or a black hole, which masks mean to fill


def given_lesions(
    given: Volume, brain: Brain, brain_mask: Volume, alignments: Mapping[str, Measures]
) -> Lesions:
    """Take a user's mask as the lesions.

    Parameters
    ----------
    given : Volume
        Labels or probabilities on any grid. An empty one says that there are no lesions.
    brain : Brain
        Corrected, with (C, X, Y, Z) images.
    brain_mask : Volume
        On the whole grid of the conformed T1w.
    alignments : mapping
        The measures of `bring_contrast`, by contrast. A mask moves with the one it was drawn on.

    Returns
    -------
    Lesions
        On the brain's box, without what lies outside the brain or in a cavity.

    Raises
    ------
    ScanError
        If the mask lies mostly outside the brain, or marks most of it.
    """
    marked, threshold = marked_voxels(given.data)
    warnings = []
    if threshold:
        warnings.append(
            "the lesion mask has soft edges, as probabilities or after interpolation, so it is cut "
            f"at {threshold:g}; give a mask of 0 and 1 to choose the threshold yourself"
        )
    if not marked.any():
        return Lesions(np.zeros_like(brain.mask), {"source": "given", "warnings": warnings})
    mask = reorient(given.with_data(marked.astype(np.uint8)))
    placed, contrast = _placed(mask, brain, brain_mask, alignments)
    inside = placed[brain_box(brain_mask)] & brain.mask
    kept, outside = np.count_nonzero(inside), np.count_nonzero(placed & ~brain_mask.data)
    if kept > np.count_nonzero(brain.mask) / 2:
        raise ScanError(
            "the lesion mask marks most of the brain; give one that is zero outside the lesions"
        )
    if outside > kept:
        raise ScanError(
            "most of the lesion mask lies outside the brain; give one in this scan's own space"
        )
    if contrast:
        warnings.append(
            f"the lesion mask was drawn on the {contrast}, so it is moved with it, by "
            f"{alignments[contrast]['shift_mm']:.1f} mm"
        )
    if outside:
        warnings.append(
            f"{outside * brain_mask.voxel_ml:.2g} ml of the lesion mask lie outside the brain "
            "mask, and are left out"
        )
    lesions, said = _without_cavities(inside, brain)
    said["warnings"] = [*warnings, *said["warnings"]]
    return Lesions(lesions, {"source": "given"} | said)


def _placed(
    mask: Volume, brain: Brain, t1w: Volume, alignments: Mapping[str, Measures]
) -> tuple[np.ndarray, str]:
    """The mask on the T1w's grid, and the contrast that it has moved with, if any.

    Its grid tells where it was drawn. Where it does not, lesions are bright on that contrast.
    """

    def on_t1w(to_contrast: np.ndarray) -> np.ndarray:
        moved = Volume(mask.data, np.linalg.solve(to_contrast, mask.affine))
        return labels_on_grid(moved, t1w, "lesion mask") > 0

    fits = {name: fit for name, fit in alignments.items() if fit.get("aligned") and "grid" in fit}
    sharing = [name for name, fit in fits.items() if same_grid(mask, *fit["grid"])]
    box, is_on_t1w = brain_box(t1w), same_grid(mask, t1w.shape, t1w.affine)
    # Of contrasts that share a grid, lesions are drawn on the FLAIR, which sorts first.
    contrast = min(sharing or ([] if is_on_t1w else fits), default="")
    if not contrast or np.allclose(
        to_contrast := np.array(fits[contrast]["to_contrast"]), np.eye(4)
    ):
        return on_t1w(np.eye(4)), ""
    moved = on_t1w(to_contrast)
    if sharing and not is_on_t1w:
        return moved, contrast
    still, image = on_t1w(np.eye(4)), np.nan_to_num(brain.images[brain.contrasts.index(contrast)])
    is_brighter = _mean(image, moved[box]) > CLEARLY_BRIGHTER * _mean(image, still[box])
    return (moved, contrast) if is_brighter else (still, "")


def _mean(image: np.ndarray, region: np.ndarray) -> float:
    return float(image[region].sum()) / max(int(np.count_nonzero(region)), 1)


def _without_cavities(mask: np.ndarray, brain: Brain) -> tuple[np.ndarray, Measures]:
    """All that is kept becomes WM, which is wrong for most of a stroke or a resection."""
    cavity, spacing = np.zeros_like(mask), brain.spacing
    if t1 := t1_tissues(brain):
        cores = ~dilated(~t1.fluid, spacing, CAVITY_RADIUS_MM)
        cavity = mask & t1.fluid & dilated(cores & mask, spacing, 2 * CAVITY_RADIUS_MM)
    cortex = mask & ~cavity & (brain.priors[Tissue.WM] < brain.priors[Tissue.GM])
    fluid_ml, cortex_ml, all_ml = (
        np.count_nonzero(part) * spacing.prod() / 1000 for part in (cavity, cortex, mask)
    )
    finding = (
        f"the lesion_mask takes in {fluid_ml:.1f} ml of fluid and {cortex_ml:.1f} ml of cortex, as "
        "that of a stroke or a tumour does; the fluid is left out, but the rest counts as WM, so "
        "give a mask of white-matter lesions only"
    )
    if fluid_ml + cortex_ml > max(all_ml / 2, NOTABLE_ML):
        return mask & ~cavity, {"flags": [finding], "warnings": []}
    left_out = f"{fluid_ml:.2g} ml of the lesion_mask are wide fluid, and are left out"
    return mask & ~cavity, {"warnings": [left_out] if fluid_ml else []}
