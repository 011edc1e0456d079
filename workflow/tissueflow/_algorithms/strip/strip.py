"""Skull-stripping: warp the atlas onto the head, then let the scan's own edges set the outline."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Measures, brain_box
from tissueflow._algorithms.image.coarse import blurred, downsampled, enlarged
from tissueflow._algorithms.image.coverage import covered, is_stripped, require_head_size
from tissueflow._algorithms.image.masks import largest_part_filled
from tissueflow._algorithms.image.volume import Box, Volume, bounding_box
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.register.field import NO_BRAIN
from tissueflow._algorithms.register.field_of_view import field_of_view, unseen_pct
from tissueflow._algorithms.register.fit import AtlasFit, fit_atlas, pulled, settled, unwarped
from tissueflow._algorithms.register.locate import locate
from tissueflow._algorithms.register.mutual_information import one_blas_thread
from tissueflow._algorithms.register.normalize import require_signal
from tissueflow._algorithms.register.template import FIT_MM, Template, template_of
from tissueflow._algorithms.register.transforms import translation
from tissueflow._algorithms.strip.cavity import find_cavity
from tissueflow._algorithms.strip.levels import tissue_levels
from tissueflow._algorithms.strip.outline import OUTER_DEPTH, outline
from tissueflow._errors import ScanError

FINEST_MM = 1.0  # the outline of a finer scan is drawn at this resolution
MARGIN_MM = 20.0  # around the first fit, for the warp and the skull
OVERHANG_MM = 2.0  # a gyrus may stick out of the smooth skull so far; more is sinus or scalp
MIN_BRAIN_ML = 50.0
CUT_OFF_PCT = 1.5  # of the atlas's brain; the cord, which scans end anywhere, is less


@dataclass(frozen=True)
class Stripping:
    mask: np.ndarray  # (X, Y, Z) bool, on the head's grid; the next two are on the brain's box
    cavity: np.ndarray | None  # none without a skull
    extent: np.ndarray | None  # how far CSF is labelled; none with a given mask
    fit: AtlasFit  # for `normalize` to refine
    measures: Measures


@one_blas_thread()
def strip_skull(
    head: Volume,
    atlas: Atlas,
    given: np.ndarray | None = None,
    deepbet: Callable[[Volume], np.ndarray] | None = None,
) -> Stripping:
    """Find the brain with the CSF around it, and the inner skull.

    Parameters
    ----------
    head : Volume
        A conformed T1w, with or without its skull.
    atlas : Atlas
    given : (X, Y, Z) bool array, optional
        The user's mask, which stays as it is.
    deepbet : callable, optional
        Draws the mask, if none is given. Like the built-in mask, it then loses any bone.

    Returns
    -------
    Stripping
    """
    require_head_size(head)
    template = template_of(atlas)
    drawn = deepbet(head) if given is None and deepbet else given
    small, seen, fit, stripped = _fitted(head, drawn, template)
    mask, cavity = drawn, None
    if drawn is None or not stripped:
        mask, cavity = _outlines(head, small, seen, fit, template, drawn, has_skull=not stripped)
    assert mask is not None
    if cavity is not None and given is None:
        mask = mask & cavity
    if given is None and mask.sum() * head.voxel_ml < MIN_BRAIN_ML:
        raise ScanError(NO_BRAIN)

    source = "stripped" if stripped else "builtin"
    measures: Measures = {
        "source": source if drawn is None else "deepbet" if given is None else "given",
        "already_stripped": stripped,
        "mask_ml": float(mask.sum() * head.voxel_ml),
        "warnings": [],
    }
    box = brain_box(head.with_data(mask))
    extent = None
    if cavity is not None:
        extent = cavity = cavity[box] | mask[box]
        measures["warnings"] = _cut_off(unseen_pct(small.with_data(seen), template.brain, fit))
    elif given is None:  # a stripped scan is labelled as far as it was left
        extent = largest_part_filled(head.data[box] > 0) | mask[box]
    return Stripping(mask, cavity, extent if given is None else None, fit.thinned(), measures)


def _cut_off(unseen: float) -> list[str]:
    message = (
        f"about {unseen:.0f}% of the space within the skull lies outside the field of view, so the "
        "intracranial volume (tiv_ml) is too small by as much; use a scan of the whole head"
    )
    return [message] if unseen > CUT_OFF_PCT else []


def _fitted(
    head: Volume, mask: np.ndarray | None, template: Template
) -> tuple[Volume, np.ndarray, AtlasFit, bool]:
    """The head around its brain at 2 mm, where it is seen, the fit, and whether it is stripped."""
    small = target = downsampled(head, FIT_MM)
    if mask is not None:
        require_signal(head, mask)
        target = downsampled(head.with_data(head.data * mask), FIT_MM)
    coarse = downsampled(target, 2 * FIT_MM)

    def brain_under(to_template: np.ndarray) -> np.ndarray:
        brain = enlarged(unwarped(template.brain, to_template, coarse), small)
        if np.count_nonzero(target.data[brain > 0.5]) * small.voxel_ml < MIN_BRAIN_ML:
            raise ScanError(NO_BRAIN)
        return brain

    start = locate(target, template)
    seen = field_of_view(small, brain_under(start))
    brain = brain_under(start := settled(target, seen, template, start))
    box = bounding_box(small.with_data(brain > 0.5), MARGIN_MM)
    small, brain, seen = small.cropped(box), brain[box], seen[box]
    fit = fit_atlas(target.cropped(box), seen, template, start)
    return small, seen, fit, is_stripped(small, brain)


def _outlines(
    head: Volume,
    small: Volume,
    seen: np.ndarray,
    fit: AtlasFit,
    template: Template,
    drawn: np.ndarray | None,
    has_skull: bool,
) -> tuple[np.ndarray, np.ndarray | None]:
    """The mask, unless it is `drawn` already, and the cavity, both on the head's grid."""
    points = fit.points(fit.field)
    depth = fit.field.with_data(pulled(template.depth, points))
    gm, wm = enlarged(depth.with_data(pulled(template.tissues, points)), small)
    known = blurred(small.with_data(covered(small)), FIT_MM) > 0.97
    even = small.with_data(small.data / enlarged(fit.field, small))
    level, levels = tissue_levels(even, gm, wm, np.where(known, enlarged(depth, small), -1))
    grey = fit.field.with_data(level * fit.field.data)

    box = _box_in(head, depth.with_data(depth.data > OUTER_DEPTH), FIT_MM)
    boxed = head.cropped(box)
    image = _with_cubic_voxels(boxed)
    image = image.with_data(image.data / enlarged(grey, image))
    brain, inside = outline(image, enlarged(depth, image), levels)
    mask = drawn
    if mask is None:
        shown = covered(boxed) if has_skull else boxed.data > 0
        mask = np.zeros(head.shape, bool)
        mask[box] = largest_part_filled((_on(boxed, image.with_data(inside)) > 0.5) & shown)
    if not has_skull:
        return mask, None
    outward = find_cavity(head, small.with_data(seen), grey, depth, image.with_data(brain), levels)
    box = _box_in(head, outward.with_data(outward.data < 0), 2 * FIT_MM)
    boxed = head.cropped(box)
    cavity = np.zeros(head.shape, bool)
    beyond = enlarged(outward, boxed)
    cavity[box] = (beyond < 0) & covered(boxed)
    tissue = boxed.data > enlarged(grey.with_data(levels.cortex_edge * grey.data), boxed)
    cavity[box] |= mask[box] & tissue & (beyond < OVERHANG_MM)
    return mask, cavity


def _box_in(head: Volume, part: Volume, margin_mm: float) -> Box:
    """The box of a mask on a coarser grid, in the head's own voxels."""
    if not part.data.any():
        raise ScanError(NO_BRAIN)
    to_head = np.linalg.solve(head.affine, part.affine).round(7)
    ends = np.array([(side.start, side.stop - 1) for side in bounding_box(part, margin_mm)])
    ends = np.diag(to_head)[:3, None] * (ends + np.array([-0.5, 0.5])) + to_head[:3, 3:]
    return tuple(slice(max(int(low), 0), int(high) + 2) for low, high in ends)


def _with_cubic_voxels(head: Volume) -> Volume:
    head = downsampled(head, FINEST_MM) if head.spacing.min() < 0.95 * FINEST_MM else head
    steps = head.spacing.min() / head.spacing
    if steps.min() > 0.95:
        return head
    shape = np.ceil(head.shape / steps - 1e-3).astype(int)
    centred = head.affine @ translation((head.shape - steps * (shape - 1) - 1) / 2)
    grid = Volume(np.broadcast_to(False, shape), centred @ np.diag([*steps, 1]))
    return grid.with_data(enlarged(head, grid))


def _on(grid: Volume, image: Volume) -> np.ndarray:
    return image.data if image.shape == grid.shape else enlarged(image, grid)
