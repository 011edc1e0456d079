"""A scan's lesions, from the best contrast that it has."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures
from tissueflow._algorithms.image.dilate import dilated
from tissueflow._algorithms.lesions.levels import SURE_PRIOR, T1Tissues, t1_tissues
from tissueflow._algorithms.lesions.outliers import NEAR_MM, Evidence, PatchRule, outliers
from tissueflow._algorithms.register.mutual_information import one_blas_thread
from tissueflow._algorithms.tissue import Tissue

FLAIR_MARGIN, NOISE_SDS = 0.25, 4.0  # of WM's signal, or that many of its SDs if they are more
FLAIR_RULE = PatchRule(white_around=0.5, sure_mm3=400, reach_mm=4)
# On a T1w the floor of a sulcus looks just like a lesion, but is not enclosed by WM.
T1W_MARGIN = 0.7  # of the step from WM to GM
T1W_RULE = PatchRule(white_around=0.7, sure_mm3=50, reach_mm=6)

LEAST_CONTRAST = 0.04  # of WM's signal
WHOLE_BRAIN = 0.95  # of the WM, that a FLAIR must cover to serve alone
UNEVEN = 0.11  # the SD of WM on a FLAIR, past which the margin hides many lesions
NOTABLE_ML = 1.5


@dataclass(frozen=True)
class LesionSettings:
    enabled: bool
    max_t1w_only_ml: float


@dataclass(frozen=True)
class Lesions:
    mask: np.ndarray | None  # (X, Y, Z) bool, within the brain mask; None if none were looked for
    measures: Measures  # `source` (FLAIR, T1w or given), `warnings`, and `doubts` to be flagged


class _UnfitFlair(Exception):
    """Says what the FLAIR does wrong."""


@one_blas_thread()
def find_lesions(
    brain: Brain, atlas_gm: np.ndarray, settings: LesionSettings, is_flair_aligned: bool = True
) -> Lesions:
    """Find white-matter lesions: bright on a FLAIR, or else dark on the T1w.

    Parameters
    ----------
    brain : Brain
        Corrected, with (C, X, Y, Z) images.
    atlas_gm : (X, Y, Z) array
        The atlas's GM before its warp, which draws GM into any large dark patch of a T1w.
    settings : LesionSettings
    is_flair_aligned : bool, optional
        A FLAIR that is not aligned is left out.

    Returns
    -------
    Lesions
    """
    if not settings.enabled:
        return Lesions(None, {})
    t1 = t1_tissues(brain)
    if t1 is None or t1.contrast < LEAST_CONTRAST:
        return Lesions(None, {"unchecked": ["lesions: the T1w has too little contrast"]})
    warnings = []
    if "FLAIR" in brain.contrasts and is_flair_aligned:
        try:
            return _from_flair(brain, t1, atlas_gm)
        except _UnfitFlair as fault:
            warnings.append(
                f"the FLAIR {fault}, so lesions come from the T1w alone; check the FLAIR's file"
            )
    return _from_t1w(brain, _dark_patches(brain, t1, atlas_gm), settings, warnings)


def _from_flair(brain: Brain, t1: T1Tissues, atlas_gm: np.ndarray) -> Lesions:
    bright, spread = _brightness(brain, t1)
    mask, warnings = outliers(brain, t1, bright, FLAIR_RULE), []
    if spread > UNEVEN:
        warnings.append(
            f"the FLAIR's white matter is uneven (by {spread:.0%}), as from "
            "noise or motion, so faint lesions are missed and lesion_ml may be too low"
        )
    white, missing = brain.priors[Tissue.WM] * brain.mask, ~bright.possible
    if (share := 1 - (white * missing).sum() / white.sum()) < WHOLE_BRAIN:
        mask |= missing & _dark_patches(brain, t1, atlas_gm)
        warnings.append(
            f"the FLAIR covers {share:.0%} of the white matter; lesions in the rest come from "
            "the T1w alone, so lesion_ml may be too low"
        )
    return Lesions(mask, {"source": "FLAIR", "warnings": warnings})


def _from_t1w(
    brain: Brain, mask: np.ndarray, settings: LesionSettings, warnings: list[str]
) -> Lesions:
    millilitres = np.count_nonzero(mask) * brain.spacing.prod() / 1000
    finding = (
        f"{millilitres:.1f} ml of dark patches in the white matter are taken for lesions and "
        "counted as WM, but a T1w alone shows only part of them, so GM may be too high; give a "
        "FLAIR or a `lesion_mask` in the sheet"
    )
    doubts = [finding] if millilitres > settings.max_t1w_only_ml else []
    if not doubts and millilitres > NOTABLE_ML:
        warnings = [*warnings, finding]
    return Lesions(mask, {"source": "T1w", "warnings": warnings, "doubts": doubts})


def _brightness(brain: Brain, t1: T1Tissues) -> tuple[Evidence, float]:
    """The FLAIR's evidence, and the SD of its healthy WM."""
    flair = brain.images[brain.contrasts.index("FLAIR")]
    covered = brain.mask & np.isfinite(flair)
    wm, gm, csf = (
        flair[covered & looks & (brain.priors[tissue] > SURE_PRIOR)]
        for tissue, looks in (
            (Tissue.WM, t1.white),
            (Tissue.GM, abs(t1.darkness - 1) < 1 / 3),
            (Tissue.CSF, t1.fluid),
        )
    )
    if not (wm.size and gm.size and (white := float(np.median(wm))) > 0):
        raise _UnfitFlair("has almost no signal in the brain")
    grey, bright_grey = (np.percentile(gm, [50, 84]) / white - 1).tolist()
    if csf.size and np.median(csf) / white - 1 > max(grey, 0):
        raise _UnfitFlair("has bright CSF, as a T2w")
    if grey < -t1.contrast / 3:
        raise _UnfitFlair("looks T1-weighted, as its cortex is darker than its white matter")
    spread = 1 - float(np.percentile(wm, 16)) / white  # lesions lie on the other side
    margin = max(FLAIR_MARGIN, NOISE_SDS * spread, grey)
    cortex, atlas_gm = max(bright_grey, 0), brain.priors[Tissue.GM]
    return Evidence(flair / white - 1, margin, cortex, atlas_gm, covered, covered), spread


def _dark_patches(brain: Brain, t1: T1Tissues, atlas_gm: np.ndarray) -> np.ndarray:
    # Only the warp follows a caudate that wide ventricles have pushed into the atlas's WM.
    possible = brain.mask & ~t1.fluid & (brain.priors[Tissue.GM] < 0.5)
    if brain.structures is not None:  # the deep nuclei and the brain stem lie between GM and WM
        possible &= abs(brain.structures) < 0.5
    unmixed = ~dilated(t1.fluid, brain.spacing, NEAR_MM)
    like_cortex = brain.mask & unmixed & (t1.darkness > T1W_MARGIN)
    darkness = np.minimum(t1.darkness, 1)
    evidence = Evidence(darkness, T1W_MARGIN, 1, atlas_gm, possible, unmixed, like_cortex)
    return outliers(brain, t1, evidence, T1W_RULE)
