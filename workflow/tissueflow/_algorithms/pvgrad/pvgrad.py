"""Williamson's tissue fractions from grey level and slope (docs/methods/others.md)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.fitting.centres import CSF_GM_WM, scan_centres
from tissueflow._algorithms.fitting.voxels import (
    intensity_units,
    thickest_axis,
    tissue_maps,
)
from tissueflow._algorithms.pvgrad.histogram_fit import OUTLIER_DENSITY, Bins, Form, fit_model
from tissueflow._algorithms.pvgrad.partial_volume import PartialVolumeModel
from tissueflow._algorithms.tissue import DARK_TO_BRIGHT_ON_T1, Tissue

LOOKUP_BINS = Bins(1024, 256)
RIM_MM = 3.0  # bone is looked for only this near the mask's edge


@dataclass(frozen=True)
class Settings:
    slope: str
    constrained: bool
    broad_slopes: bool
    max_iterations: int


def classify(brain: Brain, settings: Settings) -> Classification:
    """Estimate each voxel's tissue fractions from its grey level and its gradient's length.

    Parameters
    ----------
    brain : Brain
        Corrected for bias. Only the T1w is used.
    settings : Settings
        The `pvgrad` block of the configuration.

    Returns
    -------
    Classification
        Expected tissue fractions, and the label of the largest.

    Raises
    ------
    ScanError
        If the mask is tiny, an image is blank in it, or the first image is not T1-weighted.
    """
    unit = intensity_units(brain)[0]
    image = brain.images[0] / unit
    centres = scan_centres(image, brain)
    axis_weights = _axis_weights(brain.spacing, settings.slope)
    grey, slopes = image[brain.mask], slope_lengths(image, brain.mask, axis_weights)
    axes = effective_axes(axis_weights)
    form = Form(settings.constrained, settings.broad_slopes)
    model = fit_model(grey, slopes, axes, centres, form, settings.max_iterations)
    fractions = _fractions(model, grey, slopes, axes)

    window = 2 * np.ceil(RIM_MM / brain.spacing).astype(int) + 1
    deep = ndimage.minimum_filter(brain.mask, window)[brain.mask]
    fractions[Tissue.CSF, deep] += fractions[Tissue.BACKGROUND, deep]
    fractions[Tissue.BACKGROUND, deep] = 0
    means = {t.name: float(m * unit) for t, m in zip(CSF_GM_WM, model.means[1:], strict=True)}
    measures = {"means": means, "arc_height": model.arc_height if axes else None}
    return Classification(
        *tissue_maps(fractions, brain.mask), are_fractions=True, measures=measures
    )


def slope_lengths(image: np.ndarray, mask: np.ndarray, axis_weights: np.ndarray) -> np.ndarray:
    """(N,) lengths of the weighted central differences.

    NaN where a neighbour lies outside the mask, and everywhere if no axis has weight.
    """
    inside = np.where(mask, image, np.nan)
    squares = np.full(int(mask.sum()), 0 if axis_weights.any() else np.nan, np.float32)
    for axis in np.flatnonzero(axis_weights):
        squares += (np.gradient(inside, axis=axis)[mask] * float(axis_weights[axis])) ** 2
    return np.sqrt(squares)


def effective_axes(axis_weights: np.ndarray) -> float:
    """How many equally noisy axes would spread the squared slope as much (Satterthwaite)."""
    if not axis_weights.any():
        return 0.0
    return max(round(float((axis_weights**2).sum() ** 2 / (axis_weights**4).sum()), 2), 2.0)


def _axis_weights(spacing: np.ndarray, slope: str) -> np.ndarray:
    """(3,) factors that turn differences into a gradient per shortest voxel side."""
    in_plane = np.arange(3) != thickest_axis(spacing)
    return spacing.min() / spacing * {"volume": 1, "in_plane": in_plane, "none": 0}[slope]


def _fractions(
    model: PartialVolumeModel, grey: np.ndarray, slopes: np.ndarray, axes: float
) -> np.ndarray:
    """(4, N) by Tissue. Where the model explains nothing, the nearest tissue takes the voxel."""
    parts = LOOKUP_BINS.tabulator(axes)(model)
    nearest = np.abs(LOOKUP_BINS.grey - model.means[1:, None]).argmin(axis=0) + 1
    parts[nearest, np.arange(LOOKUP_BINS.levels)] += OUTLIER_DENSITY
    by_tissue = (parts / parts.sum(axis=0))[np.argsort(DARK_TO_BRIGHT_ON_T1)].astype(np.float32)
    return by_tissue.reshape(len(Tissue), -1).take(LOOKUP_BINS.index(grey, slopes), axis=1)
