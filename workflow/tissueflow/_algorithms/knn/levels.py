"""Each pure tissue's intensity, learnt from the samples that the pruning kept."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.sample.sampling import TrainingSet
from tissueflow._algorithms.tissue import DARK_TO_BRIGHT_ON_T1, Tissue
from tissueflow._errors import ScanError

TISSUES = DARK_TO_BRIGHT_ON_T1[1:]
DARKEST_CSF = 0.08  # CSF is seldom pure, and whatever mixes with it is brighter
INNER_MM, INNER_ENCLOSURE = 4.0, 0.9  # bone at the mask's rim is darker than CSF
FEWEST_INNER = 30
LATTICE_MM, LOCAL_MM = 4.0, 8.0
GLOBAL_PULL = 0.1  # weight of the whole brain's level, against the usual weight nearby
TYPICAL_STRIDE = 17
LEAST_LOCAL_CONTRAST = 0.3  # of the whole brain's
FINE_LATTICE_MM = 2.0
NUCLEI_MM = 6.0
LAYER_MM, LAYER_FLUID = 1.5, (0.03, 0.2)  # cortex has this share of CSF within that distance
LAYER_GM = 0.3  # and at least this prior, which the walls of the ventricles lack
LAYER_LOCAL_MM, LAYER_PULL = 9.0, 0.4
NUCLEI_CONTRAST = 0.15  # the least, as a share of the whole brain's


@dataclass(frozen=True)
class Levels:
    """T1w intensities: each is one number, or one per voxel of the mask."""

    csf: float
    cortex: float | np.ndarray  # the grey matter that CSF meets
    gm: float | np.ndarray  # the grey matter that white matter meets
    wm: float | np.ndarray


class PureSamples:
    """The kept samples that hold a single tissue, as flat indices by Tissue in `voxels`."""

    def __init__(self, t1: np.ndarray, brain: Brain, training: TrainingSet) -> None:
        self._t1, self._brain = t1, brain
        self._lattice = Lattice(brain.mask, brain.spacing, LATTICE_MM)
        usable = training.kept & brain.mask.take(training.voxels)
        if brain.structures is not None:
            usable &= abs(brain.structures.take(training.voxels)) < 0.5
        self.voxels = {
            t: self._purest(training.voxels[usable & (training.labels == t)], t) for t in TISSUES
        }
        self.centres = [float(np.median(t1.take(self.voxels[tissue]))) for tissue in TISSUES]
        if (np.diff(self.centres) <= 0).any():
            raise _no_contrast()

    def _purest(self, voxels: np.ndarray, tissue: Tissue) -> np.ndarray:
        if not voxels.size:
            raise _no_contrast()
        if tissue == Tissue.CSF:
            inner = self._lattice.enclosure(INNER_MM).take(voxels) > INNER_ENCLOSURE
            voxels = voxels[inner] if inner.sum() >= FEWEST_INNER else voxels
            values = self._t1.take(voxels)
            voxels = voxels[values <= np.quantile(values, DARKEST_CSF)]
        return voxels

    def moments(self, image: np.ndarray, tissue: Tissue) -> tuple[float, float]:
        """The mean and variance of a pure tissue in any contrast."""
        values = image.take(self.voxels[tissue]).astype(np.float64)
        return float(values.mean()), float(values.var())

    def overall(self) -> Levels:
        csf, gm, wm = self.centres
        return Levels(csf, gm, gm, wm)

    def local(self) -> Levels:
        """Levels that follow the anatomy: motor cortex and the deep nuclei are brighter."""
        csf, gm, wm = self.centres
        local_wm = wm + self._departure(Tissue.WM)
        local_gm = gm + self._departure(Tissue.GM)
        local_gm += LAYER_PULL * self._cortex_departure()
        local_gm = np.minimum(local_gm, local_wm - LEAST_LOCAL_CONTRAST * (wm - gm))
        cortex = np.clip(local_gm, (csf + gm) / 2, gm)
        nuclei = self._brain.structures
        if nuclei is not None and (nuclei > 0).any():
            share = nuclei[self._brain.mask].clip(0)
            level = np.minimum(self._level_of(nuclei), local_wm - NUCLEI_CONTRAST * (wm - gm))
            local_gm += share * (level - local_gm).clip(0)
        return Levels(csf, cortex, local_gm, local_wm)

    def _departure(self, tissue: Tissue) -> np.ndarray:
        """The mean of the pure samples around each voxel of the mask, less that of them all."""
        values = self._t1.take(self.voxels[tissue])
        voxels = np.unravel_index(self.voxels[tissue], self._t1.shape)
        total, count = (
            self._lattice.blur_points(voxels, each, LOCAL_MM)[self._brain.mask]
            for each in (values - values.mean(), np.ones_like(values))
        )
        return _from_usual(total, count)

    def _cortex_departure(self) -> np.ndarray:
        """The same for the layer just below the CSF. Where cortex is nearly as bright as WM, as
        the motor and visual are, its samples were pruned."""
        brain, (csf, gm, wm) = self._brain, self.centres
        fluid = blurred(Volume(self._t1 < (csf + gm) / 2, np.diag([*brain.spacing, 1])), LAYER_MM)
        layer = (
            (fluid > LAYER_FLUID[0])
            & (fluid < LAYER_FLUID[1])
            & brain.healthy
            & (brain.priors[Tissue.GM] > LAYER_GM)
        )
        lattice = Lattice(layer, brain.spacing, FINE_LATTICE_MM)
        values = lattice.take(self._t1).clip(csf, wm)
        if not values.size:
            return np.zeros((), np.float32)
        total, count = (
            lattice.blur(each, LAYER_LOCAL_MM)[brain.mask]
            for each in (values - values.mean(), np.ones_like(values))
        )
        return _from_usual(total, count)

    def _level_of(self, nuclei: np.ndarray) -> np.ndarray:
        """The nuclei's intensity around each voxel. Pruning drops their samples as too white."""
        csf, gm, _ = self.centres
        lattice = Lattice(
            (nuclei > 0) & (self._t1 > (csf + gm) / 2), self._brain.spacing, FINE_LATTICE_MM
        )
        weights = lattice.take(nuclei) ** 2
        total, count = (
            lattice.blur(each, NUCLEI_MM)[self._brain.mask]
            for each in (weights * (lattice.take(self._t1) - gm), weights)
        )
        return gm + total / (count + 1e-6)


def _from_usual(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Local means less the typical one, fading where there is little to go by."""
    usual = np.median((total / (count + 1e-12))[::TYPICAL_STRIDE])
    return (total - usual * count) / (count + GLOBAL_PULL * count.mean())


def _no_contrast() -> ScanError:
    return ScanError(
        "the T1w does not show dark CSF, grey cortex and bright white matter; open it, and check "
        "that it shows a head, and is T1-weighted and not a T2w, PDw or FLAIR"
    )
