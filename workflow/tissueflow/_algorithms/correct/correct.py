"""Denoising and bias correction of every contrast of a scan."""

from dataclasses import dataclass, replace

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures
from tissueflow._algorithms.correct.bias import BiasSettings, fit_bias
from tissueflow._algorithms.correct.denoise import (
    measure_noise,
    noise_profile,
    non_local_means,
)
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
    """Evens out the slices, denoises, and divides by the bias field."""
    covered = brain.mask & np.isfinite(brain.images)
    images = np.where(covered, brain.images, np.float32(0))
    gains = np.ones_like(images)
    noise = []
    for image, gain, inside, acquired in zip(
        images, gains, covered, brain.acquired_spacing, strict=True
    ):
        if settings.bias_enabled and settings.bias_slice_gains:
            gain[:] = slice_gains(image, brain.spacing)
            image /= gain
        profile = noise_profile(image, inside, acquired, brain.spacing)
        even = image / profile
        noise.append(measure_noise(even, inside, acquired, brain.spacing))
        if settings.denoise_enabled:
            image[:] = (
                non_local_means(even, noise[-1] * settings.denoise_strength) * profile * brain.mask
            )
    images[brain.mask & ~covered] = np.nan
    corrected = replace(brain, images=images)
    bias = BiasSettings(True, settings.bias_scale_mm, False)
    field = fit_bias(corrected, bias) if settings.bias_enabled else np.ones_like(images)
    images /= field
    field *= gains

    measures: Measures = {"noise": {}, "bias_range_pct": {}}
    for index, name in enumerate(brain.contrasts):
        values = images[index][covered[index]]
        bright = float(np.percentile(values, BRIGHT_PERCENTILE)) if values.size else 0
        measures["noise"][name] = noise[index] / bright if bright > 0 else 0.0
        measures["bias_range_pct"][name] = 100 * float(np.ptp(field[index][brain.mask]))
    return Correction(corrected, field, measures)
