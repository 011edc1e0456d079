"""Dura, vessels and marrow that a brain mask has taken in."""

import numpy as np

from tissueflow._algorithms.tissue import Tissue

RIM_MM, RIM_ENCLOSURE = 2.5, 0.7  # on the rim, the mask fills less than that share so near
INWARD_MM = (1.0, 2.0)


def beyond_csf(labels: np.ndarray, enclosure: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Flat indices of the GM and WM on the mask's rim that has CSF between it and the brain.

    `enclosure` is the mask, smoothed by `RIM_MM`.
    """
    tissue = (labels == Tissue.GM) | (labels == Tissue.WM)
    voxels = np.array(np.nonzero(tissue & (enclosure < RIM_ENCLOSURE)))
    last, sides = np.array(labels.shape)[:, None] - 1, spacing[:, None]

    def at(array: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return array[tuple(np.clip(voxels + np.rint(offsets).astype(int), 0, last))]

    slope = np.array([at(enclosure, s) - at(enclosure, -s) for s in np.eye(3)[..., None]]) / sides
    inward = slope / (np.linalg.norm(slope, axis=0) + 1e-12) / sides
    is_beyond = np.any([at(labels, mm * inward) == Tissue.CSF for mm in INWARD_MM], 0)
    return np.ravel_multi_index(tuple(voxels[:, is_beyond]), labels.shape)
