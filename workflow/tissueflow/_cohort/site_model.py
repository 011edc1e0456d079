"""The linear model `measure = site + covariates + person`, and the size of its site term.

A person's scans at one site are one observation, their mean. Where people were scanned at several
sites, each has a random intercept, and the model is fitted by generalized least squares.
"""

from dataclasses import dataclass

import numpy as np

from tissueflow._cohort.random_intercept import (
    NEGLIGIBLE,
    RandomIntercept,
    group_means,
    orthonormal,
    share_within_people,
    without_constants,
)


@dataclass(frozen=True)
class Sample:
    """N observations of F measures. Sites and people are numbered from 0 without gaps."""

    values: np.ndarray  # (N, F)
    sites: np.ndarray  # (N,)
    covariates: np.ndarray  # (N, P)
    people: np.ndarray  # (N,)

    @classmethod
    def of_scans(
        cls, values: np.ndarray, sites: np.ndarray, covariates: np.ndarray, people: np.ndarray
    ) -> "Sample":
        """One observation per person and site, from arrays with a row per scan."""
        sites, people = _renumbered(sites), _renumbered(people)
        count = sites.max() + 1
        pairs, groups = np.unique(people * count + sites, return_inverse=True)
        means = group_means(values, groups), group_means(covariates, groups)
        return cls(means[0], pairs % count, means[1], pairs // count)


@dataclass(frozen=True)
class SiteFit:
    intercepts: np.ndarray  # (S, F)
    slopes: np.ndarray  # (P, F)
    residuals: np.ndarray  # (N, F), with each person's own level in them
    rank: int
    within_share: np.ndarray  # (F,) of the residual variance lies within people; 1 if unpaired
    pairing_gain: np.ndarray  # (S, F) by which pairing multiplies the precision of a site's shift
    error_df: np.ndarray  # (F,) of a comparison of sites


def fit_sites(sample: Sample) -> SiteFit:
    covariates, sites = sample.covariates, sample.sites
    means = group_means(covariates, sites)
    centred = without_constants(covariates - means[sites], covariates)
    design = np.hstack([np.eye(len(means))[sites], centred])
    rank = int(np.linalg.matrix_rank(design.T @ design, hermitian=True))
    within_share, paired_df = share_within_people(design, sample.values, sample.people)
    weighted = RandomIntercept(design, sample.people, within_share)
    coefficients = weighted.solve(sample.values)
    slopes = coefficients[len(means) :]
    gain = np.ones((len(means), len(within_share)))
    error_df = np.full(len(within_share), float(len(sites) - rank))
    if paired_df:
        # Each site's level less the mean of all, at equal covariates.
        shares = np.eye(len(means)) - np.bincount(sites) / len(sites)
        shifts = shares @ np.hstack([np.eye(len(means)), -means])
        gain, paired = weighted.precision(shifts)
        unpaired_df = max(error_df[0] - paired_df, 1)
        error_df = 1 / (paired**2 / paired_df + (1 - paired) ** 2 / unpaired_df)  # Satterthwaite
    intercepts = coefficients[: len(means)] - means @ slopes
    residuals = sample.values - design @ coefficients
    return SiteFit(intercepts, slopes, residuals, rank, within_share, gain, error_df)


def site_effect(sample: Sample) -> list[dict[str, float]]:
    """The site term of each measure, given the covariates; empty where it cannot be told."""
    count, measures = sample.values.shape
    nothing: list[dict[str, float]] = [{} for _ in range(measures)]
    if not sample.sites.any():
        return nothing
    full = fit_sites(sample)
    centred = without_constants(sample.covariates - sample.covariates.mean(0), sample.covariates)
    without = np.hstack([np.ones((count, 1)), centred])
    site_df = full.rank - int(np.linalg.matrix_rank(without.T @ without, hermitian=True))
    if min(site_df, count - full.rank) < 1:
        return nothing
    from scipy.special import fdtrc  # slow to import, and a one-site study never gets here

    levels = full.intercepts[sample.sites]
    weighted = RandomIntercept(without, sample.people, full.within_share)
    tested = weighted.squares(levels - without @ weighted.solve(levels))
    explained = np.square(levels - without @ np.linalg.lstsq(without, levels)[0]).sum(axis=0)
    error = np.square(full.residuals).sum(axis=0)
    varies = full.residuals.std(axis=0) > NEGLIGIBLE * np.abs(sample.values).max(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        f = (tested / site_df) / (weighted.squares(full.residuals) / (count - full.rank))
        excess = explained / (error / (count - full.rank)) * (1 - 1 / np.maximum(f, 1))
        effects = {
            "omega_squared": excess / (excess + count),
            "eta_squared": explained / (explained + error),
            "site_range": np.ptp(full.intercepts, axis=0),
            "f": f,
            "p": fdtrc(site_df, full.error_df, f),
        }
    sizes = {"sites": len(full.intercepts), "subjects": int(sample.people.max()) + 1}
    return [
        sizes | {name: float(each[index]) for name, each in effects.items()} if is_told else {}
        for index, is_told in enumerate(varies)
    ]


def share_explained_by_site(covariates: np.ndarray, sites: np.ndarray) -> float:
    """The largest R² of site on any weighted sum of the (N, P) covariates, from 0 to 1."""
    basis = orthonormal(covariates - covariates.mean(axis=0))
    return float(np.linalg.norm(group_means(basis, sites)[sites], 2) ** 2) if basis.size else 0.0


def alike_in_gaps(values: np.ndarray) -> list[tuple[np.ndarray, list[int]]]:
    """The columns of (N, F) that are known in the same rows, which can be fitted at once."""
    known = np.isfinite(values)
    columns: dict[bytes, list[int]] = {}
    for index, rows in enumerate(known.T):
        columns.setdefault(rows.tobytes(), []).append(index)
    return [(known[:, each[0]], each) for each in columns.values()]


def _renumbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]
