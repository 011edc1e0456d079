"""Weights on the votes, from what intensity cannot tell: the atlas, the neighbours and anatomy."""

from dataclasses import dataclass, replace

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification, maps_on_grid
from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.refine.anatomy import beyond_csf, ventricle_lining
from tissueflow._algorithms.tissue import Tissue

LATTICE_MM = 2.0
PRIOR_FLOOR = 0.2  # bounds what the atlas can say against the vote
STRUCTURES_PULL = 3.5  # log odds of GM in the nuclei and folia, and of WM in the brain stem
CORTEX_MM, CORTEX_WM = 2.0, 0.2  # cortex has at least this share of WM within that distance
MEMBRANE_PULL = 2.0
NEIGHBOURS_MM = 1.0
NEIGHBOURS_PULL = 2.0  # log odds that unanimous neighbours add
# Near the brain's surface, a bright voxel is more likely a vessel or an artefact than WM.
DEPTH_MM, DEPTH_PULL = 6.0, 6.0
USUAL_ENCLOSURE = 0.95  # where GM meets WM, so that the pull leaves their volumes alone


@dataclass(frozen=True)
class RefineSettings:
    enabled: bool
    atlas: bool
    neighbours: bool
    ventricle_lining: bool
    dura: bool


def refine(brain: Brain, voted: Classification, settings: RefineSettings) -> Classification:
    """The vote on a corrected brain, weighted. A tissue with no vote gains none from the atlas."""
    if not settings.enabled:
        return voted
    mask, lattice = brain.mask, Lattice(brain.mask, brain.spacing, LATTICE_MM)
    shares = np.stack([each[mask] for each in voted.probabilities])
    # Neither the atlas nor the neighbours speak against CSF: they would close the thin sulci.
    if settings.atlas:
        gm, wm = (brain.priors[tissue][mask] + PRIOR_FLOOR for tissue in (Tissue.GM, Tissue.WM))
        odds = np.log(wm / gm)
        if brain.structures is not None:
            odds -= STRUCTURES_PULL * brain.structures[mask]
        _weigh(shares, Tissue.WM, odds)
    if settings.neighbours:
        leaning = _around(2 * shares[Tissue.WM] - 1, brain, NEIGHBOURS_MM)
        depth = lattice.enclosure(DEPTH_MM)[mask] - USUAL_ENCLOSURE
        _weigh(shares, Tissue.WM, NEIGHBOURS_PULL * leaning + DEPTH_PULL * depth)
        # Cortex lines white matter. Far from any, a doubtful voxel is more likely a membrane.
        wm_near = _around(shares[Tissue.WM], brain, CORTEX_MM) / CORTEX_WM
        _weigh(shares, Tissue.CSF, MEMBRANE_PULL * (1 - wm_near).clip(0))

    labels = _labels(shares, mask)
    if settings.ventricle_lining:
        lining = ventricle_lining(labels, brain, lattice)
        t1 = brain.images[0]
        ends = [
            np.median(lattice.take(t1)[lattice.take(labels) == t]) for t in (Tissue.CSF, Tissue.WM)
        ]
        _as_csf_or_wm(shares, lining[mask], np.interp(t1[lining], ends, (0, 1)))
    if settings.dura:
        _as_csf_or_wm(shares, beyond_csf(labels, lattice)[mask], 0.0)
    return replace(voted, labels=_labels(shares, mask), probabilities=maps_on_grid(shares, mask))


def _around(values: np.ndarray, brain: Brain, sigma_mm: float) -> np.ndarray:
    """The mean around each voxel of the mask, with zero outside it."""
    dense = np.zeros(brain.mask.shape, np.float32)
    dense[brain.mask] = values
    return blurred(Volume(dense, np.diag([*brain.spacing, 1])), sigma_mm)[brain.mask]


def _weigh(shares: np.ndarray, tissue: Tissue, log_odds: np.ndarray) -> None:
    """Multiplies the odds of a tissue against GM, and keeps their sum."""
    both, weighted = shares[Tissue.GM] + shares[tissue], shares[tissue] * np.exp(log_odds)
    shares[tissue] = both * weighted / (weighted + shares[Tissue.GM] + 1e-12)
    shares[Tissue.GM] = (both - shares[tissue]).clip(0)


def _as_csf_or_wm(shares: np.ndarray, where: np.ndarray, wm: float | np.ndarray) -> None:
    shares[Tissue.GM, where] = 0
    shares[Tissue.WM, where] = wm
    shares[Tissue.CSF, where] = 1 - wm


def _labels(shares: np.ndarray, mask: np.ndarray) -> np.ndarray:
    labels = np.zeros(mask.shape, np.uint8)
    labels[mask] = shares.argmax(0)
    return labels
