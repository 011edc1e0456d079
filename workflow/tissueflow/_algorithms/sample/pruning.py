"""Pruning of mislabelled samples by breaking their minimum spanning tree (Cocosco, 4.1)."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

import numpy as np

from tissueflow._algorithms.tissue import DARK_TO_BRIGHT_ON_T1, Tissue


def prune(points: np.ndarray, labels: np.ndarray, method: str) -> np.ndarray | None:
    """Which of (N, D) points lie in their own label's main cluster; None if the pruning fails.

    The first feature is the T1w. Coincident points are one node, so no edge has zero length.
    """
    nodes, node_of = _distinct(points.astype(np.float64))
    parents, lengths = spanning_tree(nodes)
    scores, floor = (_length_ratios(parents, lengths), 1.0) if method == "A" else (lengths, 0.0)
    for roots in _ever_smaller_clusters(parents, scores, floor):
        clusters = roots[node_of]
        counts = np.bincount(
            labels * np.intp(len(nodes)) + clusters, minlength=len(Tissue) * len(nodes)
        )
        main = counts.reshape(len(Tissue), -1).argmax(1)
        if len(set(main)) == len(Tissue) and _in_t1_order(points[:, 0], clusters, main):
            return clusters == main[labels]
    return None


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique(axis=0, return_inverse=True)`, which would take as long as all the pruning."""
    order = np.lexsort(points.T[::-1])
    is_new = np.concatenate([[True], (points[order[1:]] != points[order[:-1]]).any(1)])
    node_of = np.empty_like(order)
    node_of[order] = is_new.cumsum() - 1
    return points[order[is_new]], node_of


def spanning_tree(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sorted, distinct node's parent and its distance from it. Node 0 is its own parent."""
    chain = np.maximum(np.arange(len(nodes)) - 1, 0)
    parents = chain if nodes.shape[1] == 1 else _prim(nodes)
    return parents, np.linalg.norm(nodes - nodes[parents], axis=1)


def _prim(nodes: np.ndarray) -> np.ndarray:
    squared = np.sum([(axis[:, None] - axis) ** 2 for axis in nodes.T], axis=0)
    parents = np.zeros(len(nodes), np.intp)
    reach = np.full(len(nodes), np.inf)
    waiting = np.ones(len(nodes), bool)
    newest = 0
    for _ in range(len(nodes) - 1):
        waiting[newest], reach[newest] = False, np.inf
        closer = (squared[newest] < reach) & waiting
        np.copyto(reach, squared[newest], where=closer)
        parents[closer] = newest
        newest = int(reach.argmin())
    return parents


def _length_ratios(parents: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Method A: an edge's length over the mean of the other edges at an end, the larger of two."""
    children = np.arange(1, len(parents))
    ends = np.stack([children, parents[children]])
    total = np.bincount(ends.ravel(), np.tile(lengths[1:], 2), len(parents))
    others = np.bincount(ends.ravel(), minlength=len(parents))[ends] - 1
    rest = total[ends] - lengths[1:]
    ratios = np.divide(lengths[1:] * others, rest, out=np.zeros(ends.shape), where=others > 0)
    return np.concatenate([[0.0], ratios.max(0)])


def _ever_smaller_clusters(
    parents: np.ndarray, scores: np.ndarray, floor: float
) -> Iterator[np.ndarray]:
    """Each node's cluster, at every threshold above `floor` that leaves enough clusters."""
    own = np.arange(len(parents))
    for threshold in np.unique(scores[scores > floor])[::-1]:
        cut = scores >= threshold
        if np.count_nonzero(cut) + 1 < len(Tissue):
            continue
        roots = np.where(cut, own, parents)
        for _ in range(len(parents).bit_length()):  # each step doubles the reach toward the root
            roots = roots[roots]
        yield roots


def _in_t1_order(t1: np.ndarray, clusters: np.ndarray, main: np.ndarray) -> bool:
    medians = [median(t1[clusters == main[tissue]].tolist()) for tissue in DARK_TO_BRIGHT_ON_T1]
    return all(darker < brighter for darker, brighter in pairwise(medians))
