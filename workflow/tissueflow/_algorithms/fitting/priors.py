"""The atlas as a prior for the mixture models, and the voxels that they are fitted on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.fitting.voxels import table
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.spread import FWHM_PER_SIGMA
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue

NO_CHANCE = np.float32(1e-30)
# Inside the mask, this share of the atlas's background stays non-brain; the rest becomes CSF.
MASK_DOUBT = 0.1
NEAR_THE_EDGE = 0.05  # with less background than this in the atlas, a voxel is surely brain


@dataclass(frozen=True)
class FitSample:
    """The lattice's points in the mask, and a shell outside it that shows what is not brain."""

    lattice: Lattice
    where: np.ndarray  # bool, on the lattice
    inside: np.ndarray  # (N,) bool: in the mask

    @classmethod
    def around(cls, brain: Brain, lattice: Lattice) -> "FitSample":
        where = ndimage.binary_dilation(lattice.inside) & np.isfinite(lattice.of(brain.images[0]))
        return cls(lattice, where, lattice.inside[where])

    def of(self, volumes: np.ndarray) -> np.ndarray:
        """(K, N) from (K, X, Y, Z)."""
        return table(self.lattice.of(volumes), self.where)


def smoothed_priors(brain: Brain, fwhm_mm: float, floor: float) -> np.ndarray:
    """(4, X, Y, Z): background outside the mask, and no tissue below `floor` inside it."""
    sigmas = fwhm_mm / FWHM_PER_SIGMA / brain.spacing
    priors = np.empty_like(brain.priors)
    for tissue in BRAIN_TISSUES:
        ndimage.gaussian_filter(brain.priors[tissue], sigmas, output=priors[tissue], truncate=3)
    tissues = priors[Tissue.GM :]
    background = 1 - tissues.sum(axis=0)
    doubt = np.where(background > NEAR_THE_EDGE, MASK_DOUBT * background, 0)
    priors[Tissue.CSF] += np.maximum(background, 0)
    tissues *= 1 - len(tissues) * floor
    tissues += floor
    priors[Tissue.BACKGROUND] = np.where(brain.mask, doubt, 1)
    tissues *= 1 - priors[Tissue.BACKGROUND]
    return priors


def class_tissues(non_brain_classes: int) -> np.ndarray:
    """The tissue of each class of a mixture: GM, WM, CSF, then the non-brain ones."""
    return np.array([*BRAIN_TISSUES, *[Tissue.BACKGROUND] * non_brain_classes])


def class_priors(priors: np.ndarray, tissues: np.ndarray) -> np.ndarray:
    """(K, N) from (4, N): classes of one tissue share its prior equally, and none is zero."""
    shares = 1 / np.bincount(tissues)[tissues].astype(np.float32)
    return np.maximum(priors[tissues] * shares[:, None], NO_CHANCE)


def log_of_priors(priors: np.ndarray) -> np.ndarray:
    """Minus infinity for a class with no chance, which not even an outlier may then join."""
    return np.where(priors > NO_CHANCE, np.log(priors), -np.inf)


def merge_classes(posteriors: np.ndarray, tissues: np.ndarray) -> np.ndarray:
    """(4, N) from (K, N)."""
    merged = np.zeros((len(Tissue), posteriors.shape[1]), np.float32)
    for tissue, row in zip(tissues, posteriors, strict=True):
        merged[tissue] += row
    return merged


def review_non_brain(
    posteriors: np.ndarray,
    values: np.ndarray,
    classify: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> None:
    """Share out the non-brain part of (K, N) posteriors anew, by the T1w alone; in place.

    Other contrasts, thick-sliced above all, blur the skull into the CSF beside it.
    `classify` takes the (C, M) values of some voxels and their (M,) indices.
    """
    if len(values) == 1:
        return
    doubt = posteriors[len(BRAIN_TISSUES) :].sum(axis=0)
    voxels = np.flatnonzero(doubt > 1e-3)
    t1_alone = values[:, voxels]
    t1_alone[1:] = np.nan
    posteriors[len(BRAIN_TISSUES) :, voxels] = 0
    posteriors[:, voxels] += doubt[voxels] * classify(t1_alone, voxels)


def split_non_brain(priors: np.ndarray, t1: np.ndarray, tissues: np.ndarray) -> np.ndarray:
    """(K, N) starting weights: the priors, with each non-brain class given its own T1 band.

    The bands' centres are evenly spaced from zero to white matter. Without them, classes that
    share a prior would stay identical for ever.
    """
    weights = priors.copy()
    others = np.flatnonzero(tissues == Tissue.BACKGROUND)
    white = np.average(t1, weights=priors[tissues == Tissue.WM][0])
    bands = np.rint(np.clip(t1 / white, 0, 1) * (len(others) - 1))
    for band, index in enumerate(others):
        weights[index] *= np.where(bands == band, len(others), 1e-6)
    return weights
