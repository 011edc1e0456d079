"""ComBat with parametric priors (Johnson et al. 2007), fitted on some scans and applied to any."""

from dataclasses import dataclass

import numpy as np

from tissueflow._cohort.site_model import Sample, alike_in_gaps, fit_sites

_MOST_ITERATIONS = 200
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class ComBat:
    """For F measures, S sites and P covariates. Shifts and scales are in units of `spread`."""

    mean: np.ndarray  # (F,)
    slopes: np.ndarray  # (P, F)
    spread: np.ndarray  # (F,)
    shifts: np.ndarray  # (S, F)
    scales: np.ndarray  # (S, F)

    def apply(self, values: np.ndarray, sites: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        expected = self.mean + covariates @ self.slopes
        standard = (values - expected) / self.spread
        return expected + self.spread * (standard - self.shifts[sites]) / self.scales[sites]


def fit_combat(
    values: np.ndarray,
    sites: np.ndarray,
    covariates: np.ndarray,
    people: np.ndarray,
    empirical_bayes: bool,
) -> ComBat:
    """`values` (N, F) may hold NaN, but must vary between the people of each site.

    `sites` (N,) counts from 0 without gaps, and `people` (N,) says which scans are of one person.
    """
    measures = values.shape[1]
    mean, spread = np.empty((2, measures))
    slopes = np.empty((covariates.shape[1], measures))
    shifts, variances, counts, gains = np.empty((4, sites.max() + 1, measures))
    for known, columns in alike_in_gaps(values):
        sample = Sample.of_scans(
            values[known][:, columns], sites[known], covariates[known], people[known]
        )
        fit, sizes = fit_sites(sample), np.bincount(sample.sites)
        mean[columns] = np.average(fit.intercepts, axis=0, weights=sizes)
        spread[columns] = np.sqrt(np.square(fit.residuals).mean(axis=0))
        slopes[:, columns], counts[:, columns] = fit.slopes, sizes[:, None]
        shifts[:, columns] = (fit.intercepts - mean[columns]) / spread[columns]
        gains[:, columns], standard = fit.pairing_gain, fit.residuals / spread[columns]
        for site in range(len(sizes)):
            variances[site, columns] = standard[sample.sites == site].var(axis=0, ddof=1)
    if empirical_bayes and measures > 1:
        shrunk = list(map(_shrink, shifts, variances, counts, gains))
        shifts, variances = np.stack(shrunk, axis=1)
    return ComBat(mean, slopes, spread, shifts, np.sqrt(variances))


def _shrink(
    shift: np.ndarray, variance: np.ndarray, count: np.ndarray, gain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One site's posterior means, under normal and inverse-gamma priors fitted across measures."""
    prior_shift, precision_weight = shift.mean(), gain * count * shift.var(ddof=1)
    prior_shape = 2 + variance.mean() ** 2 / max(variance.var(ddof=1), _TOLERANCE)
    prior_scale = variance.mean() * (prior_shape - 1)
    posterior_variance = variance
    for _ in range(_MOST_ITERATIONS):
        trust = precision_weight / (precision_weight + posterior_variance)
        posterior_shift = prior_shift + trust * (shift - prior_shift)
        squares = (count - 1) * variance + count * (shift - posterior_shift) ** 2
        previous = posterior_variance
        posterior_variance = (prior_scale + squares / 2) / (prior_shape + count / 2 - 1)
        if np.abs(posterior_variance - previous).max() < _TOLERANCE:
            break
    return posterior_shift, posterior_variance
