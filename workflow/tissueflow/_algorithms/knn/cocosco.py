"""The default method from end to end, in memory."""

from dataclasses import replace
from typing import Any

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.correct.correct import CorrectSettings, correct
from tissueflow._algorithms.knn.classify import KnnSettings, classify_by_vote
from tissueflow._algorithms.match.ranges import MatchSettings, find_ranges
from tissueflow._algorithms.refine.refine import RefineSettings, refine
from tissueflow._algorithms.sample.sampling import SampleSettings, draw_training_set


def classify_cocosco(brain: Brain, config: dict[str, Any], threads: int = 1) -> Classification:
    """Classifies an uncorrected brain. The measures are those of every stage together."""
    correction = correct(brain, CorrectSettings(**config["correct"]))
    corrected = classify_corrected(correction.brain, config, threads)
    return replace(
        corrected, bias=correction.bias, measures=correction.measures | corrected.measures
    )


def classify_corrected(brain: Brain, config: dict[str, Any], threads: int = 1) -> Classification:
    """The stages after the correction."""
    ranges = find_ranges(brain, MatchSettings(**config["match"]))
    sampling = SampleSettings(**config["sample"])
    training = draw_training_set(brain, ranges, sampling, config["seed"], threads)
    voted = classify_by_vote(brain, ranges, training, KnnSettings(**config["knn"]), threads)
    final = refine(brain, voted, RefineSettings(**config["refine"]))
    return replace(final, measures=training.measures | final.measures)
