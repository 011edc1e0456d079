"""A training set for one scan: drawn where the atlas is sure, then pruned (Cocosco, 4.2.3)."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures
from tissueflow._algorithms.fitting.flatness import roughness
from tissueflow._algorithms.match.ranges import Ranges
from tissueflow._algorithms.sample.pruning import prune
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._errors import ScanError

RETRY_TAUS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
# Where the atlas fits so badly that most of a class is wrong, pruning keeps the wrong cluster, and
# little of it. Over this range of survival tau rises, by degrees, as a jump would split like scans.
FIRM_TAU, POOR_SURVIVAL = 0.9, (0.15, 0.35)
WM_CUT = 2 / 3  # of the way from GM to WM, whose samples spread less


@dataclass(frozen=True)
class SampleSettings:
    tau: float
    pruning: str
    samples_per_class: int
    chunk_size: int
    min_survival: float
    flattest: float


@dataclass(frozen=True)
class TrainingSet:
    """Every sample drawn, and which of them the pruning kept."""

    voxels: np.ndarray  # (N,) flat C-order indices into the brain's grid
    features: np.ndarray  # (N, C) range-matched intensities
    labels: np.ndarray  # (N,) the atlas's Tissue values
    kept: np.ndarray  # (N,) bool
    measures: Measures


def draw_training_set(
    brain: Brain, ranges: Ranges, settings: SampleSettings, seed: int, threads: int = 1
) -> TrainingSet:
    """Draw samples of each class where its prior is at least `tau`, and prune them.

    Parameters
    ----------
    brain : Brain
        Corrected, with images (C, X, Y, Z) and priors (4, X, Y, Z).
    ranges : Ranges
        The feature space in which the samples are pruned.
    settings : SampleSettings
    seed : int
        Deals the samples into chunks and, with `flattest` at 1, also draws them.
    threads : int
        Any number gives the same result.

    Returns
    -------
    TrainingSet
        As many samples of each of the four classes.

    Raises
    ------
    ScanError
        If pruning leaves a tissue less than `min_survival` at `tau`, and at every higher one.
    """
    eligible = np.isfinite(brain.images[ranges.used]).all(0)
    if brain.lesions is not None:
        eligible &= ~brain.lesions
    tried, waiting, usable, problem = [], [settings.tau], None, ""
    while waiting:
        tried.append(tau := waiting[0])
        places = [np.flatnonzero((brain.priors[tissue] >= tau) & eligible) for tissue in Tissue]
        if empty := [tissue.name for tissue in Tissue if not places[tissue].size]:
            problem = problem or f"the atlas gives no {empty[0]} voxel a probability of {tau:g}"
            break
        training = _pruned(_draw(places, brain, settings, seed), brain, ranges, settings, threads)
        shares = {t.name: training.kept[training.labels == t].mean() for t in BRAIN_TISSUES}
        worst = min(shares, key=shares.__getitem__)
        waiting = [each for each in RETRY_TAUS if each > tau]
        if shares[worst] > 0 and shares[worst] >= settings.min_survival:
            training.measures.update(tau=tau, taus_tried=tried)
            firmer = round(float(np.interp(shares[worst], POOR_SURVIVAL, (FIRM_TAU, tau))), 2)
            if settings.flattest == 1:
                return training
            if settings.pruning != "none":
                training = _with_common_cuts(training)
            if len(tried) > 1 or firmer < tau + 0.01:
                return training
            waiting, usable = [firmer], training
        problem = f"pruning kept only {shares[worst]:.0%} of the {worst} samples at tau {tau:g}"
    if usable:
        return usable
    raise ScanError(
        "the T1w does not show CSF, grey and white matter where the atlas expects them; open it, "
        "and check that it shows a head, is T1-weighted and fits any mask that you gave. If it "
        f"does, change sample.tau or sample.min_survival, as {problem}"
    )


def _draw(
    places: list[np.ndarray], brain: Brain, settings: SampleSettings, seed: int
) -> np.ndarray:
    """(n, 4) voxels, a column for each class."""
    rng, count = np.random.default_rng(seed), settings.samples_per_class
    if settings.flattest == 1:  # as published: at random, and as many as the rarest class has
        count = min(count, *map(len, places))
        return np.stack([rng.choice(voxels, count, replace=False) for voxels in places], axis=1)
    drawn = []
    for voxels in places:
        # The candidates are evenly spread, so that the scan alone decides which are drawn.
        wanted = min(round(count / settings.flattest), len(voxels))
        voxels = voxels[np.arange(wanted) * len(voxels) // wanted]
        steps = roughness(brain.images[0], voxels, brain.spacing)
        flattest = voxels[steps <= np.quantile(steps, settings.flattest)]
        # Too few are dealt again. They then meet other samples, which evens out the pruning's luck.
        rounds = [rng.permutation(flattest) for _ in range(-(-count // len(flattest)))]
        drawn.append(np.concatenate(rounds)[:count])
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
            each = pool.map if threads > 1 else map
            results = list(each(lambda at: prune(points[at], labels[at], settings.pruning), chunks))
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


def _with_common_cuts(training: TrainingSet) -> TrainingSet:
    """GM and WM cut alike in all chunks, since where one chunk's tree breaks is partly luck.

    The kept samples define the classes: the cuts lie between their medians.
    """
    t1, labels = training.features[:, 0], training.labels
    own = [t1[training.kept & (labels == each)] for each in (Tissue.CSF, Tissue.GM, Tissue.WM)]
    csf, gm, wm = map(np.median, own)
    is_white = t1 > gm + WM_CUT * (wm - gm)
    is_grey = (t1 > (csf + gm) / 2) & ~is_white
    kept = np.select([labels == Tissue.GM, labels == Tissue.WM], [is_grey, is_white], training.kept)
    counts = {each.name: int(kept[labels == each].sum()) for each in Tissue}
    return replace(training, kept=kept, measures=training.measures | {"kept_per_class": counts})


def without_conflicts(voxels: np.ndarray, labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Drops the voxels kept under two different labels."""
    at, own = voxels[kept], labels[kept]
    last = np.zeros(voxels.max() + 1, labels.dtype)
    last[at] = own
    return kept & ~np.isin(voxels, at[last[at] != own])
