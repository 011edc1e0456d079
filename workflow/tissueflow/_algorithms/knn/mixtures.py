"""The vote among mixtures of the pruned samples.

Pruning keeps nothing between the tissues, so a vote among the samples themselves puts a boundary
anywhere in the gap. Mixed pairs fill the gap, and put it where a voxel is half of each tissue.
"""

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification, Measures, maps_on_grid
from tissueflow._algorithms.knn.levels import TISSUES, pure_samples, tissue_levels
from tissueflow._algorithms.knn.scale import tissue_scale
from tissueflow._algorithms.knn.sharpen import sharpen
from tissueflow._algorithms.match.ranges import Ranges
from tissueflow._algorithms.sample.sampling import TrainingSet
from tissueflow._algorithms.tissue import Tissue
from tissueflow._methods import MIXTURES_PER_NEIGHBOUR

MIXTURES = 40_000  # of each pair of tissues
# Steps that fill the unit cube evenly: powers of the root of x^4 = x + 1, a 3D golden ratio.
EVEN_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4)
TRIMMED = 0.025  # of a tissue's samples at either end, where a few would sway a strong prior
REACH, STEPS = 1.5, 4096  # the scale is rounded, so that equal voxels share one vote


def vote_among_mixtures(
    brain: Brain, ranges: Ranges, training: TrainingSet, k: int, deblur: bool, local: bool
) -> Classification:
    """Labels, and each tissue's share of the votes, for every voxel of the mask."""
    mask = brain.mask
    measures: Measures = {"k": k}
    images = {brain.contrasts[index]: brain.images[index] for index in ranges.used}
    if deblur:
        for contrast, image in images.items():
            images[contrast], removed = sharpen(image, mask & np.isfinite(image), brain.spacing)
            measures.setdefault("blur_removed", removed)
    pure = pure_samples(images["T1w"], brain, training)
    levels = tissue_levels(images["T1w"], brain, pure, local)
    measures["t1w_levels"] = {"CSF": levels.csf, "GM": levels.gm, "WM": levels.wm}
    weights = [ranges.weights[index] for index in ranges.used]
    places = np.zeros(mask.shape, np.float32)
    places[mask] = inside = tissue_scale(list(images.values()), weights, mask, pure, levels)
    mixed, labels = mix({tissue: places.take(pure[tissue]) for tissue in TISSUES})
    table = nearest_shares(
        mixed, labels, np.linspace(-REACH, REACH, STEPS + 1), k * MIXTURES_PER_NEIGHBOUR
    )
    cells = np.rint((inside.clip(-REACH, REACH) + REACH) * (STEPS / (2 * REACH))).astype(np.intp)
    winners = np.zeros(mask.shape, np.uint8)
    winners[mask] = table.argmax(0).astype(np.uint8).take(cells)
    return Classification(winners, maps_on_grid(table.take(cells, axis=1), mask), measures=measures)


def mix(pure: dict[Tissue, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """GM mixed with CSF and with WM at even fractions, each labelled by its larger part."""
    # Fractions and ranks are spread evenly, since random pairs would move a boundary by chance.
    fractions, own, others = np.outer(EVEN_STEPS, np.arange(MIXTURES)) % 1
    grey = _at_ranks(pure[Tissue.GM], own)
    places, labels = [], []
    for other in Tissue.CSF, Tissue.WM:
        places.append(grey + fractions * (_at_ranks(pure[other], others) - grey))
        labels.append(np.where(fractions > 0.5, other, Tissue.GM))
    return np.concatenate(places), np.concatenate(labels)


def _at_ranks(values: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    return np.sort(values)[((TRIMMED + (1 - 2 * TRIMMED) * ranks) * len(values)).astype(np.intp)]


def nearest_shares(
    samples: np.ndarray, labels: np.ndarray, queries: np.ndarray, k: int
) -> np.ndarray:
    """(4, N) shares of the labels among each query's k nearest samples, all on one line."""
    order = np.argsort(samples, kind="stable")
    ranked, k = samples[order], min(k, len(samples))
    first = np.searchsorted((ranked[:-k] + ranked[k:]) / 2, queries)
    before = np.pad((labels[order] == np.arange(len(Tissue))[:, None]).cumsum(1), [(0, 0), (1, 0)])
    return ((before[:, first + k] - before[:, first]) / k).astype(np.float32)
