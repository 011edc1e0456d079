"""One score for the quality of a scan, which needs no other scan to compare it with."""

import numpy as np

from tissueflow._algorithms.evaluate.flags import QualitySettings, Values

LOWER_IS_BETTER = (
    "ghosting_pct",
    "ripples_pct",
    "stripes_pct",
    "zipper_pct",
    "clipped_pct",
    "enhancing_ml",
    "voxel_mm",
    "cut_off_pct",
)
HIGHER_IS_BETTER = ("cnr", "atlas_fit")
TINY = 1e-6  # a limit or a measure may be zero


def quality_score(values: Values, limits: QualitySettings) -> float:
    """Score a scan from 0 to 100, as 100 / (1 + sqrt(sum of r^4)). Higher is better.

    Each r is a measure over the limit at which it is flagged, or the inverse where a higher
    measure is better. The fourth power lets the worst fault count most, so a scan that is at one
    limit and otherwise perfect scores 50.

    Parameters
    ----------
    values : mapping
        The measures by name. One that is NaN does not count.
    limits : QualitySettings

    Returns
    -------
    float
    """
    pairs = [(values[name], getattr(limits, f"max_{name}")) for name in LOWER_IS_BETTER]
    pairs += [(getattr(limits, f"min_{name}"), values[name]) for name in HIGHER_IS_BETTER]
    over, under = np.array(pairs, float).T
    return float(100 / (1 + np.sqrt(np.nansum((over.clip(0) / under.clip(TINY)) ** 4))))
