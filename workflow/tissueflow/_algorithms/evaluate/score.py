"""Agreement between two label images. For every measure but the wrong shares, higher is better."""

import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue


def confusion_matrix(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Voxel counts (4, 4): the reference's tissue by row, the found one by column."""
    pairs = reference.astype(np.uint8) * len(Tissue) + labels.astype(np.uint8)
    return np.bincount(pairs.ravel(), minlength=len(Tissue) ** 2).reshape(len(Tissue), -1)


def cohens_kappa(table: np.ndarray) -> float:
    """(observed - chance) / (1 - chance); NaN where chance alone explains all."""
    shares = table / max(table.sum(), 1)
    chance = shares.sum(axis=0) @ shares.sum(axis=1)
    return float((np.trace(shares) - chance) / (1 - chance)) if 0 < chance < 1 else float("nan")


def score_labels(labels: np.ndarray, reference: np.ndarray) -> Measures:
    """Measure how well labels agree with a reference.

    Parameters
    ----------
    labels, reference : (X, Y, Z) arrays
        Tissue values on one grid.

    Returns
    -------
    dict
        `kappa`, Dice and Jaccard over the reference's tissue; `kappa_gw` and `confusion` over the
        whole volume.
    """
    table = confusion_matrix(labels, reference)
    in_brain = table.copy()
    in_brain[Tissue.BACKGROUND] = 0
    csf_as_other = np.eye(3)[[Tissue.BACKGROUND, Tissue.GM, Tissue.WM, Tissue.BACKGROUND]]
    measures: Measures = {
        "kappa": cohens_kappa(in_brain),
        "kappa_gw": cohens_kappa(csf_as_other.T @ table @ csf_as_other),
    }
    for tissue in BRAIN_TISSUES:
        shared, both = in_brain[tissue, tissue], in_brain[tissue].sum() + in_brain[:, tissue].sum()
        measures[f"dice_{tissue.name.lower()}"] = float(2 * shared / max(both, 1))
        measures[f"jaccard_{tissue.name.lower()}"] = float(shared / max(both - shared, 1))
    return measures | {"confusion": table.tolist()}


def score_samples(labels: np.ndarray, kept: np.ndarray, truth: np.ndarray) -> Measures:
    """What pruning did to the brain-tissue samples, whose true labels are `truth`. All (N,)."""
    in_brain = labels != Tissue.BACKGROUND
    wrong, kept = (labels != truth)[in_brain], kept[in_brain]
    return {
        "wrong_samples_before_pct": _percent(wrong),
        "wrong_samples_after_pct": _percent(wrong[kept]),
        "right_samples_kept_pct": _percent(kept[~wrong]),
    }


def _percent(flags: np.ndarray) -> float:
    return 100 * float(flags.mean()) if flags.size else float("nan")
