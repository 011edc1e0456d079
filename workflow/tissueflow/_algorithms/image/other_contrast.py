"""Another contrast, from the user's image to the T1w's voxels."""

from dataclasses import replace

import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.evaluate.artefacts import ghosting_pct
from tissueflow._algorithms.image.conform import conform_scan
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.align import Alignment, AlignSettings, align_contrast
from tissueflow._errors import naming


def bring_contrast(
    original: Volume,
    contrast: str,
    name: str,
    t1: Volume,
    mask: np.ndarray,
    settings: AlignSettings,
) -> Alignment:
    """Conform and align a contrast, and measure what only its own grid shows.

    Parameters
    ----------
    original : Volume
        On any grid.
    contrast, name : str
        What it is, such as "FLAIR", and what errors and warnings call it.
    t1 : Volume
        The conformed (X, Y, Z) T1w.
    mask : (X, Y, Z) bool array
        The brain.
    settings : AlignSettings

    Returns
    -------
    Alignment
        Its measures also hold the contrast's own `grid`, as shape and affine, and for a FLAIR the
        `ghosting_pct` in its air, or `unchecked` if it has none.
    """
    moving, read = conform_scan(original, name)
    with naming(name):
        fit = align_contrast(moving, t1, mask, settings)
    found = {"grid": [list(moving.shape), moving.affine.tolist()], "warnings": read["warnings"]}
    if contrast == "FLAIR" and fit.measures["aligned"]:
        found |= _ghosts(moving, t1.with_data(mask), np.linalg.inv(fit.measures["to_contrast"]))
    return replace(fit, measures=fit.measures | found)


def _ghosts(flair: Volume, mask: Volume, to_t1w: np.ndarray) -> Measures:
    brain = resample(mask, flair.shape, flair.affine, to_t1w, nearest=True).data
    values = flair.data[brain & (flair.data > 0)]
    pct = ghosting_pct(flair, brain, np.median(values)) if values.size else np.nan
    if np.isnan(pct):
        return {"unchecked": ["ghosts in the FLAIR: the air around the head is cropped or blank"]}
    return {"ghosting_pct": pct}
