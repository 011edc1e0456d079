"""A training set for one scan: drawn where the atlas is sure, then pruned (Cocosco, 4.2.3)."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures
from tissueflow._algorithms.image.lattice import roughness
from tissueflow._algorithms.match.ranges import Ranges
from tissueflow._algorithms.sample.pruning import prune
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._errors import ScanError

RETRY_TAUS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
# Where pruning leaves little of a tissue, what it leaves is partly chance. Over this range of
# survival tau rises to the firm one: by degrees, since a jump would split like scans.
FIRM_TAU, POOR_SURVIVAL, AMPLE_SURVIVAL = 0.7, 0.35, 0.55
# Of the chunks. More fail where most of a class's samples are wrong, as CSF's are in a tight mask.
MOST_FAILED = 0.03


@dataclass(frozen=True)
class SampleSettings:
    tau: float
    pruning: str
    samples_per_class: int
    chunk_size: int
    min_survival: float
    flattest: float

    @property
    def is_as_published(self) -> bool:
        """The thesis draws from all voxels, and keeps to its tau while it can."""
        return self.flattest == 1


@dataclass(frozen=True)
class TrainingSet:
    """Every sample drawn, and which of them the pruning kept."""

    voxels: np.ndarray  # (N,) flat C-order indices into the brain's grid
    features: np.ndarray  # (N, C) range-matched intensities
    labels: np.ndarray  # (N,) the atlas's Tissue values
    kept: np.ndarray  # (N,) bool
    measures: Measures


def draw_training_set(
    brain: Brain, ranges: Ranges, settings: SampleSettings, seed: int, threads: int
) -> TrainingSet:
    """Samples at `tau`, or at a higher threshold where too few of a tissue survive."""
    eligible = np.isfinite(brain.images[ranges.used]).all(0)
    if brain.lesions is not None:
        eligible &= ~brain.lesions
    taus, problem, usable = [settings.tau], "", []
    while True:
        tau = taus[-1]
        places = [np.flatnonzero((brain.priors[tissue] >= tau) & eligible) for tissue in Tissue]
        if empty := [tissue.name for tissue in Tissue if not places[tissue].size]:
            problem = problem or f"the atlas gives no {empty[0]} voxel a probability of {tau:g}"
            break
        training = _pruned(_draw(places, brain, settings, seed), brain, ranges, settings, threads)
        shares = {t.name: training.kept[training.labels == t].mean() for t in BRAIN_TISSUES}
        worst = min(shares, key=shares.__getitem__)
        higher = [each for each in RETRY_TAUS if each > tau]
        if shares[worst] > 0 and shares[worst] >= settings.min_survival:
            training.measures.update(tau=tau, taus_tried=list(taus))
            usable.append(training)
            if settings.is_as_published:
                return training
            if len(taus) == 1 and (firmer := _firmer(tau, shares[worst])) > tau:
                higher = [firmer]
            elif _failed_share(training) <= MOST_FAILED:
                return training
        problem = f"pruning kept only {shares[worst]:.0%} of the {worst} samples at tau {tau:g}"
        if not higher:
            break
        taus.append(higher[0])
    if usable:
        return min(usable, key=_failed_share)
    raise ScanError(
        "the T1w does not show CSF, grey and white matter where the atlas expects them; open it, "
        "and check that it shows a head, is T1-weighted and fits any mask that you gave. If it "
        f"does, change sample.tau or sample.min_survival, as {problem}"
    )


def _firmer(tau: float, survival: float) -> float:
    rise = np.interp(survival, (POOR_SURVIVAL, AMPLE_SURVIVAL), (FIRM_TAU - tau, 0))
    return round(tau + float(rise), 2) if rise > 0 else tau


def _failed_share(training: TrainingSet) -> float:
    return float(training.measures["failed_chunks"] / max(training.measures["chunks"], 1))


def _draw(
    places: list[np.ndarray], brain: Brain, settings: SampleSettings, seed: int
) -> np.ndarray:
    """(n, 4) voxels from the flattest of each class. The rarest class limits n.

    Where the flattest are fewer than n they are drawn again, so that their share is the same at
    any resolution. Each time they meet other samples, which evens out the luck of the pruning.
    """
    rng, t1 = np.random.default_rng(seed), brain.images[0]
    rarest = min(map(len, places)) * (1 if settings.is_as_published else 2)
    count = min(settings.samples_per_class, rarest)
    drawn = []
    for voxels in places:
        voxels = rng.choice(
            voxels, min(round(count / settings.flattest), len(voxels)), replace=False
        )
        steps = roughness(t1, np.unravel_index(voxels, t1.shape), brain.spacing)
        flattest = steps.argsort(kind="stable")[: max(round(settings.flattest * len(voxels)), 1)]
        drawn.append(np.resize(voxels[np.sort(flattest)], count))
    return np.stack(drawn, axis=1)


def _pruned(
    drawn: np.ndarray, brain: Brain, ranges: Ranges, settings: SampleSettings, threads: int
) -> TrainingSet:
    voxels = drawn.ravel()
    labels = np.tile(np.array(list(Tissue), np.uint8), len(drawn))
    intensities = brain.images.reshape(len(brain.images), -1).take(voxels, axis=1)
    features = np.nan_to_num(ranges.match(intensities))
    kept = np.full(len(voxels), settings.pruning == "none")
    chunks, failed = [], 0
    if settings.pruning != "none":
        rows = np.arange(len(voxels)).reshape(drawn.shape)
        chunks = [
            part.ravel() for part in np.array_split(rows, -(-len(rows) // settings.chunk_size))
        ]
        points = ranges.weigh(features)
        with ThreadPoolExecutor(threads) as pool:
            results = pool.map(lambda at: prune(points[at], labels[at], settings.pruning), chunks)
        for chunk, result in zip(chunks, results, strict=True):
            if result is None:
                failed += 1
            else:
                kept[chunk] = result
    kept = without_conflicts(voxels, labels, kept)
    measures = {
        "chunks": len(chunks),
        "failed_chunks": failed,
        "survival": float(kept[labels != Tissue.BACKGROUND].mean()),
        "drawn_per_class": len(drawn),
        "kept_per_class": {t.name: int(kept[labels == t].sum()) for t in Tissue},
    }
    return TrainingSet(voxels, features, labels, kept, measures)


def without_conflicts(voxels: np.ndarray, labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Drops the voxels kept under two different labels."""
    pairs = np.unique(voxels[kept] * len(Tissue) + labels[kept])
    distinct, times = np.unique(pairs // len(Tissue), return_counts=True)
    return kept & ~np.isin(voxels, distinct[times > 1])
