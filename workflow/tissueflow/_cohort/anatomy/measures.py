"""Every scan's regional measures side by side, and those that deserve a look."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.parcellate.names import NAMES, NUCLEI, STRUCTURE_NAMES, right_twin
from tissueflow._algorithms.spread import SD_PER_MAD
from tissueflow._cohort.outliers import OUTLIER_LIMIT, robust_scores
from tissueflow._cohort.table import Row

# A column of regions.tsv, and the job that measures it.
MEASURED_BY = {"volume_ml": "parcellate", "thickness_mm": "thickness", "area_mm2": "thickness"}
JUDGED = ("volume_ml", "thickness_mm")
LOPSIDED = 1.5  # the ratio of two sides that no healthy nucleus or thickness reaches
_NUCLEI = {NAMES[left] for left, _ in NUCLEI}


@dataclass(frozen=True)
class RegionMeasures:
    rows: list[Row]
    names: list[str]
    values: dict[str, np.ndarray]  # by column: (rows, names), NaN where missing

    @property
    def twins(self) -> list[tuple[int, int]]:
        """The places in `names` of each left region and its right one."""
        places: dict[str | None, int] = {name: place for place, name in enumerate(self.names)}
        return [(places[n], places[right_twin(n)]) for n in self.names if right_twin(n) in places]


def gather(rows: list[Row]) -> RegionMeasures:
    """`rows` are of the first method. One whose stage failed has no values."""
    found = {
        column: [row.outcome.measures(job).get("by_region", {}).get(column, {}) for row in rows]
        for column, job in MEASURED_BY.items()
    }
    names = list(dict.fromkeys(name for scan in found["volume_ml"] for name in scan))
    values = {
        column: np.array([[scan.get(name) for name in names] for scan in scans], float)
        for column, scans in found.items()
    }
    return RegionMeasures(rows, names, values)


def reasons(row: Row, regions: list[str]) -> dict[str, str]:
    """For each region that lacks a measure that it should have, why."""
    found: dict[str, list[str]] = {}
    for job in dict.fromkeys(MEASURED_BY.values()):
        if failure := row.outcome.jobs.get(job, {}).get("failure"):
            lost = [
                name
                for name in regions
                if job == "parcellate" or name not in STRUCTURE_NAMES.values()
            ]
            missing = {f"no {job}: {failure}": lost}
        else:
            missing = row.outcome.measures(job).get("not_measured", {})
        for why, names in missing.items():
            for name in names:
                found.setdefault(name, []).append(why)
        if failure:
            break
    return {name: "; ".join(whys) for name, whys in found.items()}


def outliers(measures: RegionMeasures, column: str) -> np.ndarray:
    """(rows, names) bool: far from the same region in the other scans of the site."""
    _, sites = np.unique([row.outcome.scan.site for row in measures.rows], return_inverse=True)
    return _is_far(measures.values[column], sites)


def asymmetries(measures: RegionMeasures, column: str) -> np.ndarray:
    """(rows, names) bool, on both sides: their ratio is far from the study's, or from any norm."""
    values = measures.values[column]
    marked = np.zeros(values.shape, bool)
    if measures.twins:
        left, right = np.transpose(measures.twins)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = values[:, left] / values[:, right]
        is_even = [column == "thickness_mm" or measures.names[at] in _NUCLEI for at in left]
        lopsided = is_even & ((ratios > LOPSIDED) | (ratios < 1 / LOPSIDED))
        marked[:, left] = marked[:, right] = lopsided | _is_far(ratios, np.zeros(len(ratios), int))
    return marked


def _is_far(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """By the rule of cohort.tsv, and also in units of the spread that regions usually have.

    Among a hundred regions of a few scans, some always have too small a spread by chance.
    """
    scores = np.stack([robust_scores(region, groups) for region in values.T], axis=1)
    departures = np.zeros(values.shape)
    for group in np.unique(groups):
        members = np.ma.masked_invalid(values[groups == group])
        departures[groups == group] = np.abs(members / np.ma.median(members, 0) - 1).filled(0)
    if not (judged := scores != 0).any():
        return judged
    usual = SD_PER_MAD * np.median(departures[judged])
    return (np.abs(scores) > OUTLIER_LIMIT) & (departures > OUTLIER_LIMIT * usual)
