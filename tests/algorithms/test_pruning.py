import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

from tissueflow._algorithms.sample.pruning import prune
from tissueflow._algorithms.tissue import DARK_TO_BRIGHT_ON_T1

CENTRES = np.array([[0, 0, 0], [2, 1, 3], [3, 0.5, 2], [1, 3, 4]])  # by Tissue


def samples(seed, dimensions, spread, count=60):
    """Points, labels of which a quarter were drawn anew, and the true labels."""
    rng = np.random.default_rng(seed)
    truth = np.arange(count) % 4
    points = CENTRES[truth, :dimensions] + rng.normal(0, spread, (count, dimensions))
    return points, np.where(rng.random(count) < 0.25, rng.integers(0, 4, count), truth), truth


def naive_prune(points, labels, method):
    nodes, node_of = np.unique(points, axis=0, return_inverse=True)
    tree = minimum_spanning_tree(cdist(nodes, nodes)).toarray()
    tree += tree.T
    scores = tree.copy()
    if method == "A":
        scores[:] = 0
        for i, j in zip(*tree.nonzero(), strict=True):
            if others := [length for n, length in enumerate(tree[i]) if length and n != j]:
                scores[i, j] = tree[i, j] / np.mean(others)
        scores = np.maximum(scores, scores.T)
    for threshold in sorted(set(scores[scores > (1 if method == "A" else 0)]), reverse=True):
        parts = connected_components(tree * (scores < threshold))[1]
        top = {parts[node]: node for node in breadth_first_order(tree, 0)[0][::-1]}  # settles ties
        clusters = np.array([top[parts[node]] for node in node_of.ravel()])
        counts = [np.bincount(clusters[labels == label]) for label in range(4)]
        main = np.array([count.argmax() for count in counts])
        medians = [np.median(points[clusters == main[t], 0]) for t in DARK_TO_BRIGHT_ON_T1]
        if all(a < b for a, b in itertools.pairwise(medians)):
            return clusters == main[labels]
    return None


@pytest.mark.parametrize("method", "AB")
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_equals_a_naive_implementation_with_coincident_points(method, dimensions):
    for seed, spread in itertools.product(range(8), (0.1, 0.3, 0.6)):
        points, labels, _ = samples(seed, dimensions, spread)
        points[-12:] = points[:12]
        assert np.array_equal(prune(points, labels, method), naive_prune(points, labels, method))


@pytest.mark.parametrize("dimensions", [1, 3])
def test_clear_clusters_keep_exactly_the_right_samples(dimensions):
    points, labels, truth = samples(0, dimensions, 0.05, count=400)
    assert np.array_equal(prune(points, labels, "B"), labels == truth)


@pytest.mark.parametrize("method", "AB")
def test_fails_without_clusters_in_t1_order(method):
    points, _, truth = samples(0, 1, 0.05)
    assert prune(-points, truth, method) is None
    assert prune(np.ones_like(points), truth, method) is None
