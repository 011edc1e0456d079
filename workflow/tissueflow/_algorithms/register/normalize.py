"""Normalization of a stripped scan to the atlas, and the priors brought to the scan."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tissueflow._algorithms.brain import Measures, brain_box
from tissueflow._algorithms.image.coarse import blurred, downsampled, enlarged, flattened
from tissueflow._algorithms.image.coverage import require_head_size
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.register.field_of_view import field_of_view, unseen_pct
from tissueflow._algorithms.register.fit import (
    AtlasFit,
    fit_atlas,
    pulled,
    refine_fit,
    settled,
    unwarped,
)
from tissueflow._algorithms.register.locate import agreement, locate
from tissueflow._algorithms.register.mutual_information import one_blas_thread
from tissueflow._algorithms.register.structures import find_structures
from tissueflow._algorithms.register.template import FIT_MM, template_of
from tissueflow._algorithms.register.transforms import rotation_degrees, split
from tissueflow._algorithms.register.ventricles import enlarged_ventricles
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError

MARGIN_MM = 16.0
CSF_SHARE_BEYOND_ATLAS = 0.6  # the rest is cortex; neither is sure enough to be sampled
MIN_MASK_ML = 20.0


@dataclass(frozen=True)
class NormalizeSettings:
    parameters: int
    warp: bool


@dataclass(frozen=True)
class Normalization:
    to_template: np.ndarray  # 4x4, scan world -> template world
    priors: Volume  # (4, X, Y, Z) on the brain's box
    structures: Volume  # on the same box; see `Brain`
    measures: Measures


@one_blas_thread()
def normalize(
    t1: Volume,
    mask: np.ndarray,
    atlas: Atlas,
    settings: NormalizeSettings,
    start: AtlasFit | np.ndarray | None,
) -> Normalization:
    """Fit the atlas to a brain, and bring its priors onto the scan's voxels.

    Parameters
    ----------
    t1 : Volume
        A conformed T1w.
    mask : (X, Y, Z) bool array
        Its brain.
    atlas : Atlas
    settings : NormalizeSettings
    start : AtlasFit or (4, 4) array or None
        The fit of `strip_skull`, which is then only refined. A map from the scan's world to the
        template's saves just the search for the head.

    Returns
    -------
    Normalization
    """
    require_head_size(t1)
    require_signal(t1, mask)
    template = template_of(atlas)
    box = bounding_box(t1.with_data(mask), MARGIN_MM)
    head, inside = t1.cropped(box), t1.with_data(mask).cropped(box)
    share = downsampled(inside, FIT_MM)
    seen = field_of_view(downsampled(head, FIT_MM), share.data)
    brain = downsampled(head.with_data(head.data * inside.data), FIT_MM)
    if not isinstance(start, AtlasFit):
        start = locate(brain, template) if start is None else start
        start = fit_atlas(brain, seen, template, settled(brain, seen, template, start))
    fit = refine_fit(brain, seen, template, start, settings.parameters, settings.warp)

    even = brain.with_data(brain.data / enlarged(fit.field, brain))
    flat = even.with_data(np.where(seen, flattened(even, share.data**4).data, np.nan))
    from_template = np.linalg.inv(fit.to_template)
    expected = seen * unwarped(template.brain, fit.to_template, share).data
    measures = {
        "atlas_fit": agreement(flat, template, from_template),
        "mask_overlap": float(
            2 * np.minimum(expected, share.data).sum() / (expected + share.data).sum()
        ),
        "scales": np.diag(split(from_template)[1]).tolist(),
        "rotation_deg": rotation_degrees(from_template),
        "outside_fov_pct": unseen_pct(
            share.with_data(seen), template.brain.with_data(template.tissues.data.sum(0)), fit
        ),
        "to_template": fit.to_template,
    }

    grid = t1.with_data(mask).cropped(brain_box(t1.with_data(mask)))
    points = fit.points(even)
    near = blurred(share, FIT_MM) > 0  # the maps are smooth, and needed only around the mask
    maps = np.zeros((len(Tissue), *even.shape), np.float32)
    maps[1:, near] = pulled(atlas.priors.with_data(atlas.priors.data[1:]), points[:, near])
    maps[0, near] = pulled(_structures(atlas), points[:, near])
    if settings.warp:  # no smooth warp widens the atlas's ventricles as far as hydrocephalus does
        depth = enlarged(fit.field.with_data(pulled(template.depth, fit.points(fit.field))), even)
        fluid = enlarged_ventricles(even, depth) & seen  # a slab of zeros is dark too
        maps *= ~fluid
        maps[Tissue.CSF] += fluid
    priors = enlarged(even.with_data(maps), grid)
    structures = grid.with_data(priors[0].copy())
    _share_out_background(priors, grid.data)
    return Normalization(fit.to_template, grid.with_data(priors), structures, measures)


def unwarped_gm(mask: Volume, atlas: Atlas, to_template: np.ndarray) -> np.ndarray:
    """The atlas's share of GM on the mask's grid, under the affine map alone."""
    coarse, tissues = downsampled(mask, FIT_MM), template_of(atlas).tissues
    return enlarged(unwarped(tissues.with_data(tissues.data[0]), to_template, coarse), mask)


def require_signal(t1: Volume, mask: np.ndarray) -> None:
    """Raises `ScanError` for a mask that holds far too little of the scan to be its brain."""
    if (size := np.count_nonzero(t1.data[mask]) * t1.voxel_ml) < MIN_MASK_ML:
        raise ScanError(
            f"the brain mask holds only {size:.0f} ml of signal; "
            "check that the scan shows a head and that the mask is its own"
        )


@lru_cache(maxsize=1)
def _structures(atlas: Atlas) -> Volume:
    tissues = template_of(atlas).tissues
    return find_structures(tissues.with_data(tissues.data[0]))


def _share_out_background(priors: np.ndarray, mask: np.ndarray) -> None:
    """In place: background is what the tissues leave, and inside the mask it goes to them."""
    rest = priors[Tissue.BACKGROUND]
    np.clip(1 - priors[Tissue.GM :].sum(0), 0, None, out=rest)
    beyond = rest * mask
    rest -= beyond
    priors[Tissue.CSF] += CSF_SHARE_BEYOND_ATLAS * beyond
    priors[Tissue.GM] += (1 - CSF_SHARE_BEYOND_ATLAS) * beyond
