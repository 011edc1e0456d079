"""Denoising and bias correction of every contrast of a scan."""

from dataclasses import dataclass, replace

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures
from tissueflow._algorithms.correct.bias import fit_bias
from tissueflow._algorithms.correct.denoise import noise_map, non_local_means
from tissueflow._algorithms.correct.slices import slice_gains

BRIGHT_PERCENTILE = 90


@dataclass(frozen=True)
class CorrectSettings:
    bias_enabled: bool
    bias_scale_mm: float
    bias_slice_gains: bool
    denoise_enabled: bool
    denoise_strength: float


@dataclass(frozen=True)
class Correction:
    brain: Brain  # corrected; zero outside the mask, and still NaN where a contrast is missing
    bias: np.ndarray  # (C, X, Y, Z): observed = true * bias
    measures: Measures


def correct(brain: Brain, settings: CorrectSettings) -> Correction:
    """Even out the slices of each contrast, denoise it, and divide it by its bias field.

    Parameters
    ----------
    brain : Brain
        With images (C, X, Y, Z) as they were acquired.
    settings : CorrectSettings

    Returns
    -------
    Correction
        The brain with corrected images, and the (C, X, Y, Z) fields with the slices' gains.
    """
    covered = brain.mask & np.isfinite(brain.images)
    images = np.where(covered, brain.images, np.float32(0))
    gains = [np.ones((1, 1, 1), np.float32)] * len(images)
    if settings.bias_enabled and settings.bias_slice_gains:
        gains = [slice_gains(image, brain.spacing) for image in images]
    measures: Measures = {"noise": {}, "bias_range_pct": {}}
    for name, image, gain, inside, acquired in zip(
        brain.contrasts, images, gains, covered, brain.acquired_spacing, strict=True
    ):
        image /= gain
        noise = noise_map(image, acquired, brain.spacing)
        measures["noise"][name] = _relative_noise(noise, image)
        if settings.denoise_enabled:
            image[:] = non_local_means(image, noise * settings.denoise_strength, inside)
    images[brain.mask & ~covered] = np.nan
    corrected = replace(brain, images=images)
    if settings.bias_enabled:
        fields = fit_bias(corrected, settings.bias_scale_mm)
    else:
        fields = np.ones_like(images)
    images /= fields
    for name, field, gain in zip(brain.contrasts, fields, gains, strict=True):
        field *= gain
        measures["bias_range_pct"][name] = 100 * float(np.ptp(field[brain.mask]))
    return Correction(corrected, fields, measures)


def _relative_noise(noise: np.ndarray, image: np.ndarray) -> float:
    """The usual noise over the signal of bright tissue."""
    noise, image = noise[::2, ::2, ::2], image[::2, ::2, ::2]
    if not (inside := image > 0).any():
        return 0.0
    return float(np.median(noise[inside]) / np.percentile(image[inside], BRIGHT_PERCENTILE))
