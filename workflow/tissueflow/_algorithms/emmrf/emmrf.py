"""Van Leemput's EM on log intensities, with bias field and MRF (docs/methods/others.md)."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification, Measures
from tissueflow._algorithms.emmrf import markov
from tissueflow._algorithms.emmrf.log_model import TISSUES, LogModel
from tissueflow._algorithms.emmrf.polynomial_field import PolynomialField
from tissueflow._algorithms.fitting.centres import require_t1_order
from tissueflow._algorithms.fitting.priors import (
    FitSample,
    class_priors,
    log_of_priors,
    merge_classes,
    review_non_brain,
    smoothed_priors,
    split_non_brain,
)
from tissueflow._algorithms.fitting.voxels import (
    LATTICE_MM,
    fit_lattice,
    intensity_units,
    on_grid,
    table,
    thickest_axis,
    tissue_maps,
)
from tissueflow._algorithms.tissue import BRAIN_TISSUES

DARKEST = 0.01  # of a bright brain intensity; the logarithm needs a floor


@dataclass(frozen=True)
class Settings:
    prior_fwhm_mm: float
    prior_floor: float
    pool_variances: bool
    correct_bias: bool
    bias_order: int
    bias_per_slice: bool
    slice_axis: str
    mrf: bool
    mrf_constraints: bool
    mrf_iterations: int
    max_iterations: int
    tolerance: float


def classify(brain: Brain, settings: Settings) -> Classification:
    """Fit normal classes of log intensity, a polynomial bias field and a Markov random field.

    Parameters
    ----------
    brain : Brain
        Uncorrected. Every contrast is used, where it has coverage.
    settings : Settings
        The `emmrf` block of the configuration.

    Returns
    -------
    Classification
        Posterior probabilities, and each contrast's bias field if `correct_bias` is set.

    Raises
    ------
    ScanError
        If the mask is tiny, an image is blank in it, or the first image is not T1-weighted.
    """
    run = _Run(brain, settings)
    measures = run.fit_independent()
    if brain.contrasts[0] == "T1w":
        gm, wm, csf = run.model.gaussians.means[: len(BRAIN_TISSUES), 0]
        require_t1_order(csf, gm, wm)
    posteriors, _ = run.classify_voxels()
    if settings.mrf:
        posteriors, more = run.fit_markov(posteriors)
        measures |= more
    labels, maps = tissue_maps(merge_classes(posteriors, TISSUES), brain.mask)
    bias = np.exp(run.log_bias()) if settings.correct_bias else None
    return Classification(labels, maps, bias=bias, measures=measures)


class _Run:
    """One scan's EM. Parameters are fitted on a sample; the mean field needs every voxel."""

    def __init__(self, brain: Brain, settings: Settings) -> None:
        self._mask, self._settings = brain.mask, settings
        named = {"x": 0, "y": 1, "z": 2, "auto": thickest_axis(brain.spacing)}
        self._slice_axis = named[settings.slice_axis]
        per_slice = self._slice_axis if settings.bias_per_slice else None
        steps_mm = np.array([0 if axis == per_slice else LATTICE_MM for axis in range(3)])
        self._sample = sample = FitSample.around(brain, fit_lattice(brain, steps_mm))
        self._fields = [
            PolynomialField(brain, sample, settings.bias_order, per_slice)
            for _ in (brain.contrasts if settings.correct_bias else ())
        ]

        units = intensity_units(brain)[:, None]
        sampled = np.maximum(sample.of(brain.images) / units, DARKEST)
        self._observed = np.log(np.maximum(table(brain.images, brain.mask) / units, DARKEST))
        priors = smoothed_priors(brain, settings.prior_fwhm_mm, settings.prior_floor)
        self._log_priors = log_of_priors(class_priors(table(priors, brain.mask), TISSUES))
        self._sampled_priors = class_priors(sample.of(priors), TISSUES)
        self._sampled = split_non_brain(self._sampled_priors, sampled[0], TISSUES)
        self.model = LogModel(np.log(sampled), self._sampled, settings.pool_variances)

    def fit_independent(self) -> Measures:
        model, log_priors, previous = self.model, log_of_priors(self._sampled_priors), -np.inf
        for iteration in range(1, self._settings.max_iterations + 1):  # noqa: B007
            self._sampled, likelihood = model.expect(model.observed, model.bias, log_priors)
            if abs(likelihood - previous) < self._settings.tolerance:
                break
            previous = likelihood
            model.maximize(self._sampled, self._fields)
        return {"iterations": iteration}

    def fit_markov(self, posteriors: np.ndarray) -> tuple[np.ndarray, Measures]:
        """Go on from the (K, N) posteriors of the mask's voxels, with the mean-field prior."""
        neighbours = markov.neighbour_table(self._mask, self._slice_axis)
        inside, previous = self._sample.inside, -np.inf
        sample_rows = self._sample.of(on_grid(neighbours[0], self._mask)[None])[0, inside]
        for iteration in range(1, self._settings.mrf_iterations + 1):  # noqa: B007
            self._sampled[:, inside] = posteriors[:, sample_rows]
            self.model.maximize(self._sampled, self._fields)
            rows = markov.with_outside(merge_classes(posteriors, TISSUES))
            cliques = rows[neighbours[:, sample_rows]]
            interactions = markov.estimate_interactions(cliques, self._settings.mrf_constraints)
            context = interactions.log_prior(*markov.neighbour_counts(rows, neighbours))
            posteriors, likelihood = self.classify_voxels(context[TISSUES])
            if abs(likelihood - previous) < self._settings.tolerance:
                break
            previous = likelihood
        return posteriors, {
            "mrf_iterations": iteration,
            "mrf_in_plane": interactions.in_plane.round(3).tolist(),
            "mrf_through_plane": interactions.through_plane.round(3).tolist(),
        }

    def classify_voxels(self, log_context: np.ndarray | float = 0.0) -> tuple[np.ndarray, float]:
        model, observed, log_priors = self.model, self._observed, self._log_priors + log_context
        bias = table(self.log_bias(), self._mask) if self._fields else np.zeros_like(observed)
        posteriors, likelihood = model.expect(observed, bias, log_priors)
        review_non_brain(
            posteriors,
            observed,
            lambda few, at: model.expect(few, bias[:, at], log_priors[:, at])[0],
        )
        return posteriors, likelihood

    def log_bias(self) -> np.ndarray:
        return np.stack([field.on_grid() for field in self._fields])
