"""The signal of each tissue, which the outline and the inner skull both go by."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.field import NO_BRAIN
from tissueflow._algorithms.register.ventricles import enlarged_ventricles
from tissueflow._errors import ScanError

SURE_PRIOR = 0.8
FLUID = 0.4  # times WM
DEEP_MM = 8.0
DARKEST_PCT = 0.02  # of the deep brain is pure CSF, even where the ventricles are narrow
CSF_RANGE = 0.1  # times GM: how much brighter than that darkest, which noise picks, CSF may be


@dataclass(frozen=True)
class Levels:
    """Signals as multiples of grey matter's."""

    csf: float
    wm: float

    def above_csf(self, share: float) -> float:
        """The level that share of the way from CSF to GM."""
        return self.csf + share * (1 - self.csf)

    @property
    def cortex_edge(self) -> float:
        return self.above_csf(0.55)


def tissue_levels(
    even: Volume, gm: np.ndarray, wm: np.ndarray, depth: np.ndarray
) -> tuple[float, Levels]:
    """GM's signal in a bias-corrected scan, and the other tissues' relative to it.

    The priors and the depth are on the scan's grid, and the depth is negative where it is unseen.
    """
    tissue = (depth > 2) & (even.data > FLUID)  # wide ventricles lie where the atlas has WM
    grey, white = (even.data[tissue & (prior > SURE_PRIOR)] for prior in (gm, wm))
    if not (grey.size and white.size):
        raise ScanError(NO_BRAIN)
    level = float(np.median(grey))
    # Enlarged ventricles would outvote the cisterns, which are more like the CSF under the skull.
    is_deep = depth > min(DEEP_MM, depth.max() / 2)
    deep = even.data[is_deep & ~enlarged_ventricles(even, depth)] / level
    csf = np.median(deep[deep <= np.percentile(deep, DARKEST_PCT) + CSF_RANGE])
    return level, Levels(min(float(csf), 0.9), float(np.median(white)) / level)
