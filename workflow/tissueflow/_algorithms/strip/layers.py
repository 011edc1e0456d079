"""The layers that a ray crosses on its way out of the brain, and where they put the inner skull.

    cortex | CSF | dura | bone | marrow or scalp

Each layer has a normal distribution of signals, and the scan blurs them together. A ray's signal
then gives a probability to every set of thicknesses, and so to the place of the inner skull.
Nothing is asked of what lies beyond the bone, so fat may be bright or suppressed.
"""

from itertools import product

import numpy as np
from scipy import special

from tissueflow._algorithms.strip.levels import Levels

STEP_MM = 0.5
ALONG_MM = np.arange(-1.5, 14, STEP_MM, dtype=np.float32)  # from where a ray leaves the cortex
# Where the cavity may end, from there. The meninges leave room even where blur hides them.
ENDS_MM = np.arange(1.5, 14, STEP_MM / 2, dtype=np.float32)

# The thicknesses of CSF, dura and bone in mm, and their prior. Further bone counts as beyond.
THICKNESSES = np.array(list(product(np.arange(0, 11.1, STEP_MM), (0, 1, 2), (0.5, 1, 2, 4))))
LOG_PRIOR = 2 * (THICKNESSES[:, 1] > 0) - 0.2 * THICKNESSES[:, 2]  # some dura, and thin bone

# Signals, with GM at 1. Those of CSF and bone are measured in the scan.
DURA, BEYOND = 0.85, 0.8
DEVIATIONS = np.array([0.15, 0.03, 0.2, 0.04, 0.8])  # of the five layers
INDEPENDENT_BLURS = 2.0  # samples of a ray count as independent when this many blurs apart


def end_probabilities(
    profiles: np.ndarray, known: np.ndarray, blur_mm: float, levels: Levels, bone: float
) -> np.ndarray:
    """For each ray, the probability that CSF ends at each of `ENDS_MM`.

    Parameters
    ----------
    profiles : (N, T) array
        The signal at `ALONG_MM` from where it falls through `levels.cortex_edge`, with GM at 1.
    known : (N, T) bool array
        False outside the field of view.
    blur_mm : float
        The standard deviation of the scan's blur along these rays.
    levels : Levels
    bone : float
        The signal of bone.

    Returns
    -------
    (N, len(ENDS_MM)) float32 array
    """
    borders = np.cumsum(np.pad(THICKNESSES, ((0, 0), (1, 0))), 1)
    signals = np.array([1, levels.csf, DURA, bone, BEYOND])

    def shares(places: np.ndarray) -> np.ndarray:
        past = special.ndtr((places[:, None] - borders[..., None]) / blur_mm)
        return -np.diff(past, axis=1, prepend=1, append=0)

    # Blur moves the edge of the cortex by what lies beyond, so each model is aligned as a ray is.
    near = np.arange(-2 * blur_mm, 3 * blur_mm + 2, STEP_MM / 2)
    signal = signals @ shares(near[None])
    after = (signal < levels.cortex_edge).argmax(1)
    edge_mm = near[0] + STEP_MM / 2 * crossing(signal, levels.cortex_edge, after)
    mixed = shares(edge_mm[:, None] + ALONG_MM)
    mean, variance = signals @ mixed, (DEVIATIONS @ mixed) ** 2

    # The log of a normal density is linear in the signal and its square.
    terms = np.hstack(
        [-1 / variance, 2 * mean / variance, -(mean**2) / variance - np.log(variance)]
    )
    terms *= STEP_MM / (2 * INDEPENDENT_BLURS * blur_mm)
    logs = np.hstack([known * profiles**2, known * profiles, known]) @ terms.T.astype(np.float32)
    logs += np.where(after > 0, LOG_PRIOR, -1e4).astype(np.float32)
    posterior = np.exp((logs - logs.max(1, keepdims=True)).clip(-30))
    ends = THICKNESSES[:, 0] - edge_mm
    bins = (
        (1 - np.abs(ends.clip(ENDS_MM[0])[:, None] - ENDS_MM) / (STEP_MM / 2))
        .clip(0)
        .astype(np.float32)
    )
    return posterior @ bins / posterior.sum(1, keepdims=True)


def crossing(profiles: np.ndarray, level: float, after: np.ndarray) -> np.ndarray:
    """The fractional step, between `after - 1` and `after`, at which each row passes the level."""
    after, rows = after.clip(1), np.arange(len(profiles))
    before, change = profiles[rows, after - 1], profiles[rows, after] - profiles[rows, after - 1]
    share = np.divide(level - before, change, out=np.ones_like(change), where=change != 0)
    return after - 1 + share.clip(0, 1)
