"""Priors on the votes, from what intensity cannot tell: the atlas and the neighbours."""

from dataclasses import dataclass, replace

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.fitting.cells import Cells
from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.refine.dura import RIM_MM, beyond_csf
from tissueflow._algorithms.tissue import Tissue

PRIOR_FLOOR = 0.2  # bounds what the atlas can say against the vote
STRUCTURES_PULL = 6.0  # log odds of GM in the nuclei and folia, and of WM in the brain stem
NEIGHBOURS_MM, NEIGHBOURS_PULL = 1.5, 2.0  # the log odds that unanimous neighbours add
# Near the brain's surface, a bright voxel is more likely a vessel or an artefact than WM.
DEPTH_MM, DEPTH_PULL = 6.0, 10.0
USUAL_ENCLOSURE = 0.95  # where GM meets WM, so that the pull leaves their volumes alone
CORTEX_WM, MEMBRANE_PULL = 0.2, 2.7  # cortex has at least that share of WM around it
LINING = 0.4  # the product of the CSF and WM around a voxel, over the atlas's GM, that rules GM out
LINING_MM = 2.5


@dataclass(frozen=True)
class RefineSettings:
    enabled: bool
    atlas: bool
    neighbours: bool
    ventricle_lining: bool
    dura: bool


def refine(brain: Brain, voted: Classification, settings: RefineSettings) -> Classification:
    """Multiply the odds of WM and of CSF against GM by their priors, and label by the largest.

    Parameters
    ----------
    brain : Brain
        Corrected, with images (C, X, Y, Z) and priors (4, X, Y, Z).
    voted : Classification
        With each tissue's share of the votes, (4, X, Y, Z).
    settings : RefineSettings

    Returns
    -------
    Classification
        On the same grid.
    """
    if not settings.enabled:
        return voted
    votes, cells = voted.probabilities, Cells(brain.mask.shape, brain.spacing)
    voxels = np.flatnonzero(votes[Tissue.GM] > 0)
    shares = votes.reshape(len(Tissue), -1).take(voxels, axis=1)

    def around(values: np.ndarray) -> np.ndarray:
        return blurred(Volume(values, np.diag([*brain.spacing, 1])), NEIGHBOURS_MM).take(voxels)

    white, fluid = around(votes[Tissue.WM]), around(votes[Tissue.CSF] + votes[Tissue.BACKGROUND])
    # Neither the atlas nor the neighbours speak against CSF: they would close the thin sulci.
    odds = np.zeros_like(white)
    if settings.atlas:
        gm, wm = (brain.priors[each].take(voxels) + PRIOR_FLOOR for each in (Tissue.GM, Tissue.WM))
        odds += np.log(wm / gm)
        if brain.structures is not None:
            odds -= STRUCTURES_PULL * brain.structures.take(voxels)
    if settings.neighbours:
        odds += NEIGHBOURS_PULL * (2 * white - 1)
        odds += DEPTH_PULL * (cells.smooth(brain.mask, DEPTH_MM).take(voxels) - USUAL_ENCLOSURE)
    _weigh(shares, Tissue.WM, odds)
    if settings.dura:
        _weigh(shares, Tissue.CSF, MEMBRANE_PULL * (1 - white / CORTEX_WM).clip(0))
    if settings.ventricle_lining:
        lining = white * fluid > LINING * _grey_nearby(brain, cells).take(voxels)
        lining &= shares[Tissue.GM] > 0.5
        _as_csf_and_wm(shares, lining, _white_fraction(brain, voted, voxels[lining]))

    labels, probabilities = voted.labels.copy(), votes.copy()
    labels.put(voxels, shares.argmax(0))
    for tissue in Tissue:
        probabilities[tissue].put(voxels, shares[tissue])
    if settings.dura:
        dura = beyond_csf(labels, cells.smooth(brain.mask, RIM_MM), brain.spacing)
        labels.put(dura, Tissue.CSF)
        for tissue in Tissue:
            probabilities[tissue].put(dura, tissue == Tissue.CSF)
    return replace(voted, labels=labels, probabilities=probabilities)


def _weigh(shares: np.ndarray, tissue: Tissue, log_odds: np.ndarray) -> None:
    """Multiplies the odds of a tissue against GM, and keeps their sum."""
    both, weighted = shares[Tissue.GM] + shares[tissue], shares[tissue] * np.exp(log_odds)
    shares[tissue] = both * weighted / (weighted + shares[Tissue.GM] + 1e-12)
    shares[Tissue.GM] = (both - shares[tissue]).clip(0)


def _grey_nearby(brain: Brain, cells: Cells) -> np.ndarray:
    """The atlas's GM, with the brain stem as WM, smoothed so that its own linings do not count."""
    grey = brain.priors[Tissue.GM]
    if brain.structures is not None:
        grey = grey * (1 + np.minimum(brain.structures, 0))
    return cells.smooth(grey, LINING_MM)


def _white_fraction(brain: Brain, voted: Classification, voxels: np.ndarray) -> np.ndarray:
    """The fraction of WM in voxels that hold WM and CSF."""
    t1, labels = brain.images[0][::2, ::2, ::2], voted.labels[::2, ::2, ::2]
    ends = [np.median(t1[labels == tissue]) for tissue in (Tissue.CSF, Tissue.WM)]
    return np.interp(brain.images[0].take(voxels), ends, (0, 1))


def _as_csf_and_wm(shares: np.ndarray, where: np.ndarray, wm: np.ndarray) -> None:
    shares[:, where] = 0
    shares[Tissue.WM, where] = wm
    shares[Tissue.CSF, where] = 1 - wm
