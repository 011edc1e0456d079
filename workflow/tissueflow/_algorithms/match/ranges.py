"""Range matching: one intensity scale for all contrasts, and how much each one counts."""

from dataclasses import asdict, dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures
from tissueflow._errors import ScanError

LEAST_COVERAGE = 0.5  # a contrast that covers less of the brain would bias the samples
QUALITY_VOXELS = 100_000
T1_GROUPS = 32
LEFT_OUT = (
    "knn left the {} out: it covers too little of the brain, is much coarser than the T1w, "
    "or agrees poorly with it"
)


@dataclass(frozen=True)
class MatchSettings:
    t1w_percentile: float
    t2w_percentile: float
    pdw_percentile: float
    flair_percentile: float
    weight_by_quality: bool


@dataclass(frozen=True)
class Ranges:
    """Per contrast: the intensities that become 0 and 1, and its weight in distances."""

    low: list[float]
    high: list[float]
    weights: list[float]

    @property
    def used(self) -> np.ndarray:
        """Indices of the contrasts that count; the T1w is always the first."""
        return np.flatnonzero(self.weights)

    def match(self, intensities: np.ndarray) -> np.ndarray:
        """(C, N) intensities as (N, C) features."""
        low, high = np.array([self.low, self.high], np.float32)
        return (intensities.T - low) / (high - low)

    def weigh(self, features: np.ndarray) -> np.ndarray:
        """(N, C) features as (N, used) points of the space in which distances are taken."""
        return features[:, self.used] * np.array(self.weights, np.float32)[self.used]

    def measures(self, contrasts: tuple[str, ...]) -> Measures:
        """The ranges, and a warning for each unused contrast. A FLAIR serves to find lesions."""
        weights = dict(zip(contrasts, self.weights, strict=True))
        unused = [name for name in contrasts if not weights[name] and name != "FLAIR"]
        return asdict(self) | {"warnings": [LEFT_OUT.format(name) for name in unused]}


def find_ranges(brain: Brain, settings: MatchSettings) -> Ranges:
    """Find the end points of each contrast's histogram within the mask, and weigh the contrasts.

    Parameters
    ----------
    brain : Brain
        Corrected, with images (C, X, Y, Z).
    settings : MatchSettings

    Returns
    -------
    Ranges
        Lists of length C. The T1w has a weight of 1.
    """
    lows, highs, weights = [], [], []
    for name, image in zip(brain.contrasts, brain.images, strict=True):
        values = image[brain.mask]
        covered = values[np.isfinite(values)]
        tail = getattr(settings, f"{name.lower()}_percentile")
        low, high = np.percentile(covered, [tail, 100 - tail]) if covered.size else (0, 0)
        if name == "T1w" and high <= low:
            raise ScanError("the T1w is constant within the brain mask: check the image and mask")
        lows.append(float(low))
        highs.append(float(high if high > low else low + 1))
        weights.append(float(high > low and covered.size >= LEAST_COVERAGE * values.size))
    if settings.weight_by_quality:
        weights[1:] = [w and _quality(brain, index) for index, w in enumerate(weights[1:], 1)]
    return Ranges(lows, highs, weights)


def _quality(brain: Brain, index: int) -> float:
    """1 for a contrast that the T1w explains wholly, and whose voxels are no larger.

    It fades to 0 as noise or misalignment lower the explained variance to half, and as the voxels
    grow to twice the T1w's: thick slices hardly lower that share, yet blur every boundary.
    """
    if brain.contrasts[index] == "FLAIR":  # it blurs the CSF's edge, and ageing WM brightens on it
        return 0.0
    coarseness = round((brain.acquired_spacing[index] / brain.spacing).max(), 4)  # so 2 is exact
    fineness = float(np.clip(2 - coarseness, 0, 1))
    voxels = np.flatnonzero(brain.mask & np.isfinite(brain.images[index]))
    voxels = voxels[:: len(voxels) // QUALITY_VOXELS + 1]
    by_t1 = brain.images[index].take(voxels[brain.images[0].take(voxels).argsort(kind="stable")])
    groups = np.array_split(by_t1.astype(np.float64), min(T1_GROUPS, len(by_t1)))
    within, total = np.mean([group.var() for group in groups]), by_t1.var(dtype=np.float64)
    return fineness * max(float(1 - 2 * within / total), 0.0) if total else 0.0
