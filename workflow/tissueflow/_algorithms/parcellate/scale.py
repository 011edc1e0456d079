"""Intensities on a scale that every scanner shares: CSF is 0, grey matter 1 and white matter 2."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError

CSF, GM, WM = 0, 1, 2
DARKEST, BRIGHTEST = -0.3, 2.3  # noise may pass the pure tissues, but a vessel counts for no more
SAMPLE_MM, INSIDE_MM = 2.0, 8.0
PURE_CSF_PERCENTILE = 10


class Levels(NamedTuple):
    """The intensity of each pure tissue: one number, or one for each voxel."""

    csf: float
    gm: float | np.ndarray
    wm: float | np.ndarray


def overall_levels(image: Volume, tissues: np.ndarray) -> Levels:
    """GM's and WM's medians. CSF is seldom pure, so it is the darkest that the brain encloses."""
    steps = np.maximum(np.rint(SAMPLE_MM / image.spacing), 1).astype(int)
    sample = tuple(slice(None, None, step) for step in steps)
    values, labels = image.data[sample], tissues[sample]
    brain = (labels == Tissue.GM) | (labels == Tissue.WM)
    inside = blurred(Volume(brain, np.diag([*image.spacing * steps, 1])), INSIDE_MM) > 0.5
    inside &= ndimage.binary_erosion(values > 0)
    parts = inside & (labels == Tissue.CSF), labels == Tissue.GM, labels == Tissue.WM
    if all(part.any() for part in parts):
        csf = float(np.percentile(values[parts[0]], PURE_CSF_PERCENTILE))
        gm, wm = (float(np.median(values[part])) for part in parts[1:])
        if csf < gm < wm:
            return Levels(csf, gm, wm)
    raise ScanError(
        "it does not show dark CSF, grey GM and bright WM under its labels. Give a T1w, and "
        "labels in which GM is 1, WM is 2 and CSF is 3."
    )


def on_scale(image: np.ndarray, levels: Levels) -> np.ndarray:
    """Linear from CSF to GM and from GM to WM, so a mixture of two reads as its fraction."""
    above = image - np.float32(levels.gm)
    above /= np.where(above < 0, np.float32(levels.gm - levels.csf), levels.wm - levels.gm)
    return (GM + above).clip(DARKEST, BRIGHTEST)
