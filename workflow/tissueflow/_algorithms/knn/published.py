"""The k-nearest-neighbour vote (Cocosco, 4.3), taken once per distinct feature vector."""

import numpy as np
from scipy.spatial import KDTree

from tissueflow._algorithms.brain import Brain, Classification, maps_on_grid
from tissueflow._algorithms.match.ranges import Ranges
from tissueflow._algorithms.sample.sampling import TrainingSet
from tissueflow._algorithms.tissue import Tissue

LEVELS = (1024, 192, 64, 40)  # steps across the matched range, for 1 to 4 contrasts
REACH = 2.0  # features are clipped here, far beyond any sample's
QUERY_BLOCK = 20_000


def vote_among_samples(
    brain: Brain, ranges: Ranges, training: TrainingSet, k: int, threads: int
) -> Classification:
    """Labels, and each class's share of the votes. A voxel uses the contrasts that cover it."""
    samples = ranges.weigh(training.features[training.kept])
    sample_labels = training.labels[training.kept]
    k = min(k, len(samples))
    inside = np.flatnonzero(brain.mask)
    intensities = brain.images.reshape(len(brain.images), -1).take(inside, axis=1)
    cells, cell_of = _distinct(ranges.weigh(ranges.match(intensities)))
    winners = np.zeros(len(cells), np.uint8)
    shares = np.zeros((len(Tissue), len(cells)), np.float32)
    known = np.isfinite(cells)
    for columns in np.unique(known, axis=0):
        tree = KDTree(samples[:, columns])
        rows = np.flatnonzero((known == columns).all(1))
        for block in np.array_split(rows, -(-len(rows) // QUERY_BLOCK)):
            distances, nearest = tree.query(
                cells[block][:, columns], range(1, k + 1), workers=threads
            )
            winners[block], shares[:, block] = vote(sample_labels[nearest], distances)

    labels = np.zeros(brain.mask.shape, np.uint8)
    labels[brain.mask] = winners[cell_of]
    probabilities = maps_on_grid(shares.take(cell_of, axis=1), brain.mask)
    return Classification(labels, probabilities, measures={"k": k, "queries": len(cells)})


def vote(labels: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N,) winners and (4, N) shares from (N, k) neighbours; a tie goes to the nearer group."""
    members = labels == np.arange(len(Tissue))[:, None, None]
    votes = members.sum(2)
    summed = np.where(votes == votes.max(0), (members * distances).sum(2), np.inf)
    return summed.argmin(0), votes / labels.shape[1]


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of quantized (N, D) points, NaN kept, and the row of each point."""
    levels = LEVELS[points.shape[1] - 1]
    missing = round(2 * REACH * levels) + 1
    steps = np.rint((np.clip(points, -REACH, REACH) + REACH) * levels)
    shape = (missing + 1,) * points.shape[1]
    keys = np.ravel_multi_index(tuple(np.nan_to_num(steps, nan=missing).astype(np.intp).T), shape)
    distinct = np.unique(keys)
    cells = np.stack(np.unravel_index(distinct, shape), axis=1)
    return np.where(cells == missing, np.nan, cells / levels - REACH), distinct.searchsorted(keys)
