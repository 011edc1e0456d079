"""The tissues of a corrected T1w, told apart roughly: lesions are found before any classifier."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.tissue import BRAIN_TISSUES

SURE_PRIOR = 0.8
EVERY_OTHER = np.s_[::2, ::2, ::2]  # enough voxels for a median


@dataclass(frozen=True)
class T1Tissues:
    darkness: np.ndarray  # (X, Y, Z): 0 at the signal of WM, and 1 at that of GM
    contrast: float  # (WM - GM) / WM
    white: np.ndarray  # (X, Y, Z) bool: in the mask, and nearer to WM than to GM
    fluid: np.ndarray  # (X, Y, Z) bool: in the mask, and nearer to CSF than to GM


def t1_tissues(brain: Brain) -> T1Tissues | None:
    """From the medians where the atlas is sure. None unless they rise from CSF over GM to WM."""
    t1, some = brain.images[0], EVERY_OTHER
    samples = [
        t1[some][brain.mask[some] & (brain.priors[t][some] > SURE_PRIOR)] for t in BRAIN_TISSUES
    ]
    grey, white, fluid = (float(np.median(each)) if each.size else 0.0 for each in samples)
    if not fluid < grey < white:
        return None
    darkness = (white - t1) / (white - grey)
    is_fluid = brain.mask & (t1 < (grey + fluid) / 2)
    return T1Tissues(darkness, 1 - grey / white, brain.mask & (darkness < 0.5), is_fluid)
