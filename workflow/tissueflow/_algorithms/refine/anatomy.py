"""Voxels that have the intensity of brain tissue where anatomy rules it out."""

import numpy as np

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.tissue import Tissue

DEEP_MM, DEEP_ENCLOSURE = 10.0, 0.9
LINING_GM, IN_STEM = 0.35, 0.3  # the most that the atlas may give GM, and the least the stem
LINING_MM = 1.0
LINING_SHARE = 0.12  # of the neighbourhood, that CSF and WM must each fill
RIM_MM = 3.0
RIM_ENCLOSURE = 0.7
INWARD_MM = (1.0, 2.0)


def ventricle_lining(labels: np.ndarray, brain: Brain, lattice: Lattice) -> np.ndarray:
    """Grey voxels squeezed between CSF and WM, where there is no cortex: a mixture of those two.

    They line the ventricles and the brain stem.
    """
    lining = (brain.priors[Tissue.GM] < LINING_GM) & (lattice.enclosure(DEEP_MM) > DEEP_ENCLOSURE)
    if brain.structures is not None:
        lining |= brain.structures < -IN_STEM
    lining &= labels == Tissue.GM
    if lining.any():
        grid = Volume(lining, np.diag([*brain.spacing, 1]))
        box = bounding_box(grid, 5 * LINING_MM)
        for side in (labels[box] == Tissue.CSF) | ~brain.mask[box], labels[box] == Tissue.WM:
            lining[box] &= blurred(grid.with_data(side), LINING_MM) > LINING_SHARE
    return lining


def beyond_csf(labels: np.ndarray, lattice: Lattice) -> np.ndarray:
    """GM and WM on the mask's rim with CSF between them and the brain: dura, vessels, marrow."""
    enclosure = lattice.enclosure(RIM_MM)
    tissue = (labels == Tissue.GM) | (labels == Tissue.WM)
    voxels = np.array(np.nonzero(tissue & (enclosure < RIM_ENCLOSURE)))
    last, sides = np.array(labels.shape)[:, None] - 1, lattice.spacing[:, None]

    def at(array: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return array[tuple(np.clip(voxels + np.rint(offsets).astype(int), 0, last))]

    slope = np.array([at(enclosure, s) - at(enclosure, -s) for s in np.eye(3)[..., None]]) / sides
    inward = slope / (np.linalg.norm(slope, axis=0) + 1e-12) / sides
    beyond = np.zeros(labels.shape, bool)
    beyond[tuple(voxels)] = np.any([at(labels, mm * inward) == Tissue.CSF for mm in INWARD_MM], 0)
    return beyond
