"""John et al.'s minimum total probability of misclassification (docs/methods/others.md)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.fitting.centres import CSF_GM_WM, scan_centres
from tissueflow._algorithms.fitting.priors import merge_classes
from tissueflow._algorithms.fitting.voxels import (
    fit_lattice,
    intensity_units,
    normalize_exponentials,
    tissue_maps,
)
from tissueflow._algorithms.mmtpm.cooccurrence import diagonal_profile, peak_levels
from tissueflow._algorithms.mmtpm.diffusion import diffuse
from tissueflow._algorithms.mmtpm.drift import slow_drift
from tissueflow._algorithms.mmtpm.slice_gains import GREY_LEVELS, global_gain, slice_gains

LAST_UPDATE, EXTRA_UPDATE = 0.4, 0.5  # the paper's a and b
# Where contrast is low, hard assignment lets the largest segment eat its neighbour. So a mean stays
# within this share of the GM-WM gap of its seed, and a prior within this factor of its first value.
MEAN_LEEWAY, PRIOR_LEEWAY = 0.15, 1.1
MOST_FITTED = 100_000


@dataclass(frozen=True)
class Settings:
    correct_intensity: bool
    correct_drift: bool
    diffusion_kappa: float
    diffusion_iterations: int
    neighbour_share: float
    pool_variances: bool
    clamped: bool
    max_iterations: int
    stop_overlap: float


def classify(brain: Brain, settings: Settings) -> Classification:
    """Classify each voxel with its neighbours, among segments found by co-occurrence.

    Parameters
    ----------
    brain : Brain
        Uncorrected. Only the T1w is used.
    settings : Settings
        The `mmtpm` block of the configuration.

    Returns
    -------
    Classification
        The softmax of the discriminants, and the bias field if `correct_intensity` is set.

    Raises
    ------
    ScanError
        If the mask is tiny, an image is blank in it, or the first image is not T1-weighted.
    """
    image = brain.images[0] / intensity_units(brain)[0]
    bias = np.ones_like(brain.images) if settings.correct_intensity else None
    if bias is not None:
        bias[0] = slice_gains(image, brain.mask)
        if settings.correct_drift:
            bias[0] *= slow_drift(image / bias[0], brain)
        bias[0] /= bias[0][brain.mask].mean()
        image /= bias[0]
    image *= global_gain(fit_lattice(brain).take(image))
    image = diffuse(
        image, brain.mask, brain.spacing, settings.diffusion_kappa, settings.diffusion_iterations
    ).clip(0, GREY_LEVELS - 1)

    centres = scan_centres(image, brain)
    peaks = peak_levels(diagonal_profile(np.rint(image), brain.mask, GREY_LEVELS))
    unmatched = np.setdiff1d(np.arange(len(centres)), _nearest(peaks, centres))
    moments = neighbourhood_moments(image, brain.mask, brain.spacing, settings.neighbour_share)
    fitted = slice(None, None, moments.shape[1] // MOST_FITTED + 1)
    seeds = np.concatenate([peaks, centres[unmatched]])
    values, leeway = image[brain.mask][fitted], MEAN_LEEWAY * (centres[2] - centres[1])
    segments, iterations = _iterate(values, moments[:, fitted], seeds, leeway, settings)

    posteriors = discriminants(moments, segments)
    normalize_exponentials(posteriors)
    tissues = np.array(CSF_GM_WM)[_nearest(segments[0], centres)]
    labels, maps = tissue_maps(merge_classes(posteriors, tissues), brain.mask)
    measures = {"peaks": len(peaks), "segments": len(seeds), "iterations": iterations}
    return Classification(labels, maps, bias=bias, measures=measures)


def neighbourhood_moments(
    image: np.ndarray, mask: np.ndarray, spacing: np.ndarray, neighbour_share: float
) -> np.ndarray:
    """(2, N) weighted mean and mean square over each voxel and its 26 neighbours in the mask.

    The discriminant is quadratic in intensity, so these two are all it needs of a neighbourhood.
    """
    offsets = np.array([offset for offset in product((-1, 0, 1), repeat=3) if any(offset)])
    weights = 1 / np.sum((offsets * spacing) ** 2, axis=1)
    weights *= neighbour_share / weights.sum()
    padded = np.pad(np.where(mask, image, np.nan), 1, constant_values=np.nan)
    flat, strides = padded.ravel(), (padded.shape[1] * padded.shape[2], padded.shape[2], 1)
    voxels = np.flatnonzero(np.pad(mask, 1))
    own = flat[voxels]
    moments = np.stack([own, own**2]) * (1 - neighbour_share)
    for shift, weight in zip(offsets @ strides, weights.astype(np.float32), strict=True):
        values = flat[voxels + shift]
        np.copyto(values, own, where=np.isnan(values))
        moments[0] += weight * values
        moments[1] += weight * values**2
    return moments


def discriminants(moments: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """(K, N) total distance function; `segments` is (3, K): means, variances and priors."""
    means, variances, priors = segments.astype(np.float32)[..., None]
    distances = (moments[1] - 2 * means * moments[0] + means**2) / variances
    return np.log(priors) - 0.5 * (np.log(variances) + distances)


def _iterate(
    values: np.ndarray, moments: np.ndarray, seeds: np.ndarray, leeway: float, settings: Settings
) -> tuple[np.ndarray, int]:
    """Damped iterated conditional modes: assign the voxels, then move towards their statistics."""
    members = _nearest(values, seeds)
    segments = _statistics(values, members, seeds, settings.pool_variances)
    segments[0] = seeds
    lowest, highest = (
        [
            seeds + sign * leeway,
            np.full(len(seeds), sign * np.inf),
            segments[2] * PRIOR_LEEWAY**sign,
        ]
        for sign in (-1, 1)
    )
    for iteration in range(1, settings.max_iterations + 1):
        previous, members = members, discriminants(moments, segments).argmax(axis=0)
        overlap = float(np.mean(members == previous)) if iteration > 1 else 0.0
        if overlap >= settings.stop_overlap:
            break
        found = _statistics(values, members, segments[0], settings.pool_variances)
        step = (np.clip(found, lowest, highest) if settings.clamped else found) - segments
        segments += (LAST_UPDATE + EXTRA_UPDATE * (1 - overlap)) * step
    return segments, iteration


def _statistics(
    values: np.ndarray, members: np.ndarray, old_means: np.ndarray, pool: bool
) -> np.ndarray:
    """(3, K) as `discriminants` takes them. An empty segment keeps its mean."""
    counts = np.bincount(members, minlength=len(old_means))
    means, squares = (
        np.bincount(members, row, len(counts)) / np.maximum(counts, 1)
        for row in (values, values**2)
    )
    variances = squares - means**2 + 1  # nothing is narrower than one grey level
    if pool:
        variances[:] = np.average(variances, weights=counts)
    return np.stack([np.where(counts > 0, means, old_means), variances, (counts + 1) / len(values)])


def _nearest(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.abs(values - centres[:, None]).argmin(axis=0)
