"""Each pure tissue's intensity, learnt from the samples that the pruning kept."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.fitting.cells import Cells
from tissueflow._algorithms.fitting.centres import require_t1_order
from tissueflow._algorithms.sample.sampling import TrainingSet
from tissueflow._algorithms.tissue import DARK_TO_BRIGHT_ON_T1, Tissue

TISSUES = DARK_TO_BRIGHT_ON_T1[1:]
DARKEST_CSF = 0.03  # CSF is seldom pure, and whatever mixes with it is brighter
IN_STRUCTURE = 0.5  # the least of `Brain.structures` at which a voxel belongs to one
LOCAL_MM = 8.0
SHRINKAGE = 0.01  # the weight of the whole brain's level, against the usual weight nearby
LEAST_CONTRAST = 0.15  # between local GM and WM, as a share of the whole brain's

Pure = dict[Tissue, np.ndarray]  # flat indices of the samples that hold a single tissue


@dataclass(frozen=True)
class Levels:
    """The T1w's intensity in each pure tissue."""

    csf: float
    gm: float
    wm: float
    local_gm: float | np.ndarray  # one for each voxel of the mask, or else `gm`


def pure_samples(t1: np.ndarray, brain: Brain, training: TrainingSet) -> Pure:
    """The kept samples outside the structures whose signal misleads; of CSF's, the darkest."""
    usable = training.kept & brain.mask.take(training.voxels)
    if brain.structures is not None:
        usable &= abs(brain.structures.take(training.voxels)) < IN_STRUCTURE
    pure = {tissue: training.voxels[usable & (training.labels == tissue)] for tissue in TISSUES}
    require_t1_order(*(np.median(t1.take(at)) if at.size else np.nan for at in pure.values()))
    fluid = t1.take(pure[Tissue.CSF])
    return pure | {Tissue.CSF: pure[Tissue.CSF][fluid <= np.quantile(fluid, DARKEST_CSF)]}


def tissue_levels(t1: np.ndarray, brain: Brain, pure: Pure, local: bool) -> Levels:
    """The medians of the pure samples.

    If `local`, GM's level also follows the anatomy, as it is brighter in motor cortex and the deep
    nuclei. WM's need not, since the bias field has evened it out.
    """
    csf, gm, wm = (float(np.median(t1.take(pure[tissue]))) for tissue in TISSUES)
    if not local:
        return Levels(csf, gm, wm, gm)
    cells, grey = Cells(t1.shape, brain.spacing), t1.take(pure[Tissue.GM])
    level = gm + _local_mean(cells, pure[Tissue.GM], grey - grey.mean())[brain.mask]
    if brain.structures is not None:
        # Pruning drops the samples of these as too white, so the atlas vouches for their voxels.
        nuclei = np.flatnonzero((brain.structures > IN_STRUCTURE) & (t1 > (csf + gm) / 2))
        own = gm + _local_mean(cells, nuclei, t1.take(nuclei).clip(max=wm) - gm)[brain.mask]
        level += (brain.structures[brain.mask] / IN_STRUCTURE).clip(0, 1) * (own - level).clip(0)
    return Levels(csf, gm, wm, level.clip((csf + gm) / 2, wm - LEAST_CONTRAST * (wm - gm)))


def _local_mean(cells: Cells, voxels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of the values around each voxel, shrunk toward zero where they are few."""
    counts = cells.sums(voxels, np.ones_like(values))
    total, count = (cells.smoothed(each, LOCAL_MM) for each in (cells.sums(voxels, values), counts))
    usual = (count * counts).sum() / max(counts.sum(), 1)
    return cells.on_grid(total / (count + SHRINKAGE * usual + 1e-12))
