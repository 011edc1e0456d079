import numpy as np
import pytest

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.knn.published import LEVELS, vote_among_samples
from tissueflow._algorithms.match.ranges import Ranges
from tissueflow._algorithms.sample.sampling import TrainingSet


def naive_vote(point, samples, labels, k):
    distances = np.sqrt(np.nansum((samples - point) ** 2, axis=1))
    nearest = np.argsort(distances)[:k]
    groups = [distances[nearest][labels[nearest] == label] for label in range(4)]
    winner = min(range(4), key=lambda label: (-len(groups[label]), groups[label].sum()))
    return winner, [len(group) / k for group in groups]


@pytest.mark.parametrize(
    ("contrasts", "k", "threads"), [(1, 4, 1), (2, 1, 1), (3, 6, 2), (4, 45, 1)]
)
def test_equals_a_naive_vote_with_ties_and_missing_contrasts(contrasts, k, threads):
    rng, levels = np.random.default_rng(contrasts), LEVELS[contrasts - 1]
    images = (rng.integers(0, levels, (contrasts, 6, 6, 6)) / levels).astype(np.float32)
    images[1:][rng.random(images[1:].shape) < 0.2] = np.nan
    mask = rng.random((6, 6, 6)) < 0.8
    names = ("T1w", "T2w", "PDw", "FLAIR")[:contrasts]
    brain = Brain(images, names, np.ones((contrasts, 3)), mask, np.zeros((4, 6, 6, 6)))
    samples, labels = rng.random((200, contrasts)), rng.integers(0, 4, 200)
    kept = rng.random(200) < 0.7
    training = TrainingSet(np.arange(200), samples, labels, kept, {})
    ranges = Ranges([0] * contrasts, [1] * contrasts, [1] * contrasts)

    result = vote_among_samples(brain, ranges, training, k, threads)

    votes = [naive_vote(point, samples[kept], labels[kept], k) for point in images[:, mask].T]
    assert result.labels[mask].tolist() == [winner for winner, _ in votes]
    assert np.allclose(result.probabilities[:, mask].T, [shares for _, shares in votes])
    assert not result.labels[~mask].any() and (result.probabilities[0, ~mask] == 1).all()
