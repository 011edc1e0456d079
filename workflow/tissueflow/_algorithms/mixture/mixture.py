"""Ashburner's mixture with atlas priors and a cosine bias field (docs/methods/others.md)."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.fitting.centres import require_t1_order
from tissueflow._algorithms.fitting.gaussians import Gaussians, fit_gaussians
from tissueflow._algorithms.fitting.priors import (
    FitSample,
    class_priors,
    class_tissues,
    log_of_priors,
    merge_classes,
    review_non_brain,
    smoothed_priors,
    split_non_brain,
)
from tissueflow._algorithms.fitting.voxels import (
    fit_lattice,
    intensity_units,
    normalize_exponentials,
    table,
    tissue_maps,
)
from tissueflow._algorithms.mixture.cleanup import stray_tissue
from tissueflow._algorithms.mixture.cosine_field import CosineField
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue


@dataclass(frozen=True)
class Settings:
    prior_fwhm_mm: float
    prior_floor: float
    non_brain_clusters: int
    pool_variances: bool
    correct_bias: bool
    bias_cutoff_mm: float
    bias_regularization: float
    clean_up: bool
    max_iterations: int
    tolerance: float


@dataclass(frozen=True)
class _Fit:
    gaussians: Gaussians
    weights: np.ndarray  # (K,) each cluster's size over what its prior expects
    fields: list[CosineField]
    iterations: int


def classify(brain: Brain, settings: Settings) -> Classification:
    """Fit a Gaussian mixture and a cosine bias field together, under the atlas's priors.

    Parameters
    ----------
    brain : Brain
        Uncorrected. Every contrast is used, where it has coverage.
    settings : Settings
        The `mixture` block of the configuration.

    Returns
    -------
    Classification
        Posterior probabilities, and each contrast's bias field if `correct_bias` is set.

    Raises
    ------
    ScanError
        If the mask is tiny, an image is blank in it, or the first image is not T1-weighted.
    """
    images = brain.images / intensity_units(brain)[:, None, None, None]
    priors = smoothed_priors(brain, settings.prior_fwhm_mm, settings.prior_floor)
    tissues = class_tissues(settings.non_brain_clusters)
    sample = FitSample.around(brain, fit_lattice(brain))
    fit = _fit(brain, sample, sample.of(images), class_priors(sample.of(priors), tissues), settings)
    if brain.contrasts[0] == "T1w":
        gm, wm, csf = fit.gaussians.means[: len(BRAIN_TISSUES), 0]
        require_t1_order(csf, gm, wm)

    corrections = np.stack([field.on_grid() for field in fit.fields])
    values = table(images * corrections, brain.mask)
    priors = class_priors(table(priors, brain.mask), tissues)

    def expect(values: np.ndarray, voxels: np.ndarray | slice) -> np.ndarray:
        return _posteriors(values, priors[:, voxels], fit.gaussians, fit.weights)[0]

    posteriors = expect(values, slice(None))
    review_non_brain(posteriors, values, expect)
    labels, maps = tissue_maps(merge_classes(posteriors, tissues), brain.mask)
    removed = _clean_up(labels, maps, brain.spacing) if settings.clean_up else 0
    return Classification(
        labels,
        maps,
        bias=1 / corrections if settings.correct_bias else None,
        measures={"iterations": fit.iterations, "cleaned_voxels": removed},
    )


def _fit(
    brain: Brain, sample: FitSample, observed: np.ndarray, priors: np.ndarray, settings: Settings
) -> _Fit:
    """Expectation maximization on (C, N) intensities and (K, N) priors."""
    fields = [
        CosineField(brain, sample, settings.bias_cutoff_mm, settings.bias_regularization)
        for _ in observed
    ]
    posteriors = split_non_brain(priors, observed[0], class_tissues(settings.non_brain_clusters))
    values, gaussians, previous = observed.copy(), None, -np.inf
    for iteration in range(1, settings.max_iterations + 1):  # noqa: B007
        gaussians = fit_gaussians(values, posteriors, gaussians)
        sizes = posteriors.sum(axis=1)
        if settings.pool_variances:
            gaussians = gaussians.pooled(sizes[: len(BRAIN_TISSUES)])
        weights = sizes / priors.sum(axis=1)
        posteriors, likelihood = _posteriors(values, priors, gaussians, weights)
        if abs(likelihood - previous) < settings.tolerance:
            break
        previous = likelihood
        if settings.correct_bias:
            for contrast, field in enumerate(fields):
                pull = gaussians.pull(values, posteriors, contrast)
                values[contrast] = field.refit(observed[contrast], *pull)
    assert gaussians is not None
    return _Fit(gaussians, weights, fields, iteration)


def _posteriors(
    values: np.ndarray, priors: np.ndarray, gaussians: Gaussians, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Bayes' rule: (K, N) belonging probabilities, and the mean log-likelihood."""
    logs = gaussians.log_densities(values)
    logs += log_of_priors(priors)
    logs += np.log(weights)[:, None]
    return logs, float(normalize_exponentials(logs).mean(dtype=np.float64))


def _clean_up(labels: np.ndarray, maps: np.ndarray, spacing: np.ndarray) -> int:
    """Hand stray GM and WM to CSF or background, in place; return how many voxels changed."""
    stray = stray_tissue(labels, spacing)
    left = maps[:, stray]
    left[[Tissue.GM, Tissue.WM]] = 0
    maps[:, stray] = left / left.sum(axis=0)
    labels[stray] = left.argmax(axis=0)
    return int(stray.sum())
