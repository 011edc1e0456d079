"""Where the cortex ends, along a ray out of the white matter."""

import numpy as np

from tissueflow._algorithms.parcellate.scale import CSF, GM
from tissueflow._algorithms.thickness.white_surface import WHITE

STEP_MM, REACH_MM = 0.5, 9.0  # the reach spans both banks of a closed sulcus
DEPTHS_MM = np.arange(0, REACH_MM + STEP_MM, STEP_MM, dtype=np.float32)
PIAL = (CSF + GM) / 2
DIP = 0.85  # a brighter minimum may be noise, and shows no CSF
CLEAR_DIP, RISE = 0.7, 0.3  # after such a dip and rise, the ray has left the cortex
BLUR_MM = 1.5  # how far the CSF of a narrow sulcus darkens the cortex
NO_CORTEX = 1.25  # a ray that gets no darker runs along white matter


def cortex_along(profiles: np.ndarray) -> np.ndarray:
    """The mm of cortex on each ray, or NaN if it shows no end.

    An open sulcus ends it where the ray is half CSF. In a sulcus too narrow for that, it ends at
    the darkest point, less the CSF that the fractions add up to. If the banks touch, each has half
    of the way to the white matter opposite.

    Parameters
    ----------
    profiles : (K, N) array
        The tissue scale at `DEPTHS_MM` from the white surface.
    """
    depths, rays = DEPTHS_MM[:, None], np.arange(profiles.shape[1])
    white = (profiles > WHITE) & (depths > STEP_MM)
    darkest = np.minimum.accumulate(profiles)
    beyond = np.logical_or.accumulate(white | (darkest < CLEAR_DIP) & (profiles > darkest + RISE))
    at = np.where(beyond, np.inf, profiles).argmin(0)
    before, least, after = (profiles[(at + n).clip(0, len(depths) - 1), rays] for n in (-1, 0, 1))
    shift = (before - after) / (2 * np.maximum(before + after - 2 * least, 1e-3))
    valley = DEPTHS_MM[at] + STEP_MM * shift.clip(-0.5, 0.5)  # of a parabola through the three

    shares = ((valley - depths) / STEP_MM + 0.5).clip(0, 1) * (depths > valley - BLUR_MM)
    narrow = valley - STEP_MM * (shares * (GM - profiles).clip(0)).sum(0)
    wide = _first_crossing(profiles, (profiles < PIAL) & ~beyond, PIAL)
    length = np.where(valley - wide > BLUR_MM / 2, wide, np.fmin(narrow, wide))
    length = np.where(least > DIP, _first_crossing(profiles, white, WHITE) / 2, length)
    return np.where(least < NO_CORTEX, length, np.nan)


def _first_crossing(profiles: np.ndarray, past: np.ndarray, level: float) -> np.ndarray:
    """The depth at which each ray first is `past` that level; NaN if it never is."""
    at, rays = np.maximum(past.argmax(0), 1), np.arange(profiles.shape[1])
    before, after = profiles[at - 1, rays], profiles[at, rays]
    share = ((level - before) / np.where(after == before, 1, after - before)).clip(0, 1)
    return np.where(past.any(0), DEPTHS_MM[at - 1] + STEP_MM * share, np.nan)
