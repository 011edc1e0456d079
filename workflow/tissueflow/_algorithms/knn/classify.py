"""The stage's entry: which of the two votes labels the brain."""

from dataclasses import dataclass

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.knn.mixtures import vote_among_mixtures
from tissueflow._algorithms.knn.published import vote_among_samples
from tissueflow._algorithms.match.ranges import Ranges
from tissueflow._algorithms.sample.sampling import TrainingSet


@dataclass(frozen=True)
class KnnSettings:
    k: int
    mixtures: bool
    sharpen: bool
    local_levels: bool


def classify_by_vote(
    brain: Brain, ranges: Ranges, training: TrainingSet, settings: KnnSettings, threads: int = 1
) -> Classification:
    """Label each voxel by its nearest mixtures of the kept samples, or by its nearest samples.

    Parameters
    ----------
    brain : Brain
        Corrected, with images (C, X, Y, Z).
    ranges : Ranges
        Which contrasts count, and on what scale.
    training : TrainingSet
        The samples, and which of them the pruning kept.
    settings : KnnSettings
    threads : int
        For the published vote. Any number gives the same labels.

    Returns
    -------
    Classification
        Labels (X, Y, Z), and each tissue's share of the votes (4, X, Y, Z).
    """
    if not settings.mixtures:
        return vote_among_samples(brain, ranges, training, settings.k, threads)
    return vote_among_mixtures(
        brain, ranges, training, settings.k, settings.sharpen, settings.local_levels
    )
