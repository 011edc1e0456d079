"""The template and its tissue priors."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.masks import filled
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, in_c_order
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._errors import UsageError

FULL_SCALES = (1, 100, 255, 1000, 32767, 65535)  # what maps use for certainty
OVERSHOOT = 1.1  # of a map that was interpolated
BRAIN_ML = (500, 3500)


@dataclass(frozen=True, eq=False)  # known by identity, so that what is made from one can be kept
class Atlas:
    """A template and its priors, on the template's own grid."""

    template: Volume  # T1w without skull, float32, zero outside the brain
    priors: Volume  # (4, X, Y, Z) float32, indexed by Tissue, summing to 1


def prepare_atlas(
    template: Volume, gm: Volume, wm: Volume, csf: Volume | None, mask: Volume | None
) -> Atlas:
    """Strip a template, and bring its tissue maps onto its grid as priors.

    Parameters
    ----------
    template : Volume
        A T1w, with or without its skull.
    gm, wm : Volume
        Probability maps in the template's space, on any grid and any usual scale.
    csf : Volume or None
        The same. By default, what GM and WM leave inside the brain.
    mask : Volume or None
        The template's brain. By default it is found from the template and the maps.

    Returns
    -------
    Atlas
    """
    image = _cleaned(template.data)
    priors = np.zeros((len(Tissue), *template.shape), np.float32)
    for tissue, given in zip(BRAIN_TISSUES, (gm, wm, csf), strict=True):
        if given is not None:
            priors[tissue] = _probability(given, template, tissue.name.lower())
    if mask is None:
        brain = _implied_brain(template.with_data(image), priors.sum(0))
    else:
        brain = _probability(mask.with_data(mask.data > 0), template, "mask") >= 0.5
    image *= brain
    _check(template.with_data(image), priors)

    if csf is None:
        priors[Tissue.CSF] = (1 - priors.sum(0)).clip(0) * brain
    priors /= np.maximum(priors.sum(0), 1)
    priors[Tissue.BACKGROUND] = (1 - priors.sum(0)).clip(0)
    return Atlas(template.with_data(image), template.with_data(priors))


def _cleaned(data: np.ndarray) -> np.ndarray:
    """Finite, non-negative and in C order, as the arrays that it is combined with are."""
    ordered = np.fmax(in_c_order(data), 0, dtype=np.float32)
    ordered[np.isinf(ordered)] = 0
    return ordered


def _probability(given: Volume, template: Volume, key: str) -> np.ndarray:
    data = _cleaned(given.data)
    peak = float(data.max())
    scale = next((full for full in FULL_SCALES if peak <= full * OVERSHOOT), peak)
    data /= scale
    on_grid = resample(given.with_data(data), template.shape, template.affine).data
    if on_grid.max() < 0.5:
        raise UsageError(
            f"atlas.{key} never reaches one half inside the template: "
            "give a map from 0 to 1 in the template's space"
        )
    return on_grid.clip(0, 1, out=on_grid)


def _implied_brain(template: Volume, tissue: np.ndarray) -> np.ndarray:
    """A stripped template's own voxels; for one with a skull, the hull of the maps."""
    brain = filled(tissue > 0.5)
    own = filled(template.data > 0)
    if own.sum() < 1.4 * brain.sum():
        return own
    blurred = ndimage.gaussian_filter(brain.astype(np.float32), 3 / template.spacing)
    return filled(brain | (blurred > 0.4))


def _check(template: Volume, priors: np.ndarray) -> None:
    size = np.count_nonzero(template.data) * template.voxel_ml
    if not BRAIN_ML[0] <= size <= BRAIN_ML[1]:
        raise UsageError(
            f"the brain of atlas.template measures {size:.0f} ml: "
            "check its voxel size, and that the maps and the mask are in its space"
        )
    gm, wm = (np.vdot(priors[t], template.data) / priors[t].sum() for t in (Tissue.GM, Tissue.WM))
    if wm <= gm:
        raise UsageError(
            "atlas.template is not brighter under atlas.wm than under atlas.gm: "
            "give a T1w template, and check that the two maps are not swapped"
        )
