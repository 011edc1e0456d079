"""Scans that lie far from the others of their site."""

import numpy as np

from tissueflow._algorithms.spread import SD_PER_MAD
from tissueflow._cohort.column import Group
from tissueflow._cohort.table import Table, values_of

OUTLIER_LIMIT = 4.0  # robust standard deviations from the site's median
LEAST_SITE_SCANS = 5
_LEAST_SPREAD = 0.01  # of the median: where scans barely differ, a trifle is no outlier


def mark_outliers(table: Table) -> None:
    """Fill the `outliers` column from the raw volumes, accuracy and quality measures."""
    measured = table.names(Group.VOLUMES, Group.ACCURACY, Group.QUALITY)
    names = [name for name in measured if name != "lesion_ml"]  # its spread is the disease's
    for rows in table.by_method().values():
        _, sites = np.unique([row.outcome.scan.site for row in rows], return_inverse=True)
        scores = np.stack([robust_scores(v, sites) for v in values_of(rows, names).T], axis=1)
        for row, is_far in zip(rows, np.abs(scores) > OUTLIER_LIMIT, strict=True):
            row.cells["outliers"] = " ".join(names[index] for index in np.flatnonzero(is_far))


def robust_scores(values: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Distance from the site's median in robust SDs, (N,); 0 where it cannot be judged."""
    deviations, spreads = np.full(len(values), np.nan), np.zeros(len(values))
    for site in np.unique(sites):
        members = (sites == site) & np.isfinite(values)
        if members.sum() >= LEAST_SITE_SCANS:
            median = np.median(values[members])
            deviations[members] = values[members] - median
            spreads[members] = max(_robust_sd(deviations[members]), _LEAST_SPREAD * abs(median))
    judged = np.isfinite(deviations)
    if judged.any():  # a small site's own spread is often too low by chance
        spreads = np.maximum(spreads, _robust_sd(deviations[judged]))
    return np.divide(deviations, spreads, out=np.zeros(len(values)), where=judged & (spreads > 0))


def _robust_sd(deviations: np.ndarray) -> float:
    return SD_PER_MAD * float(np.median(np.abs(deviations)))
