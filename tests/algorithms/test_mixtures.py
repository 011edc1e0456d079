from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from algorithms.classifier_cases import DEFAULTS, phantom
from tissueflow._algorithms.knn.classify import KnnSettings, classify_by_vote
from tissueflow._algorithms.knn.mixtures import (
    mix,
    nearest_shares,
)
from tissueflow._algorithms.match.ranges import MatchSettings, find_ranges
from tissueflow._algorithms.sample.sampling import SampleSettings, draw_training_set
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError


def masked(brain):
    return replace(brain, images=brain.images * brain.mask)


def trained(brain):
    brain = masked(brain)
    ranges = find_ranges(brain, MatchSettings(**DEFAULTS["match"]))
    sampling = SampleSettings(**DEFAULTS["sample"] | {"samples_per_class": 600})
    return ranges, draw_training_set(brain, ranges, sampling, 0, 1)


def vote(brain, ranges, training):
    return classify_by_vote(masked(brain), ranges, training, KnnSettings(**DEFAULTS["knn"]))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 60))
def test_the_vote_on_a_line_equals_a_naive_search(seed, k):
    rng = np.random.default_rng(seed)
    samples, labels, queries = rng.normal(size=50), rng.integers(0, 4, 50), rng.normal(0, 2, 20)
    nearest = labels[np.abs(queries[:, None] - samples).argsort(1)[:, :k]]
    expected = [(nearest == tissue).mean(1) for tissue in Tissue]
    assert np.allclose(nearest_shares(samples, labels, queries, k), expected)


def test_boundaries_lie_at_their_fraction_however_many_samples_each_tissue_kept():
    rng = np.random.default_rng(0)
    sizes = {Tissue.CSF: (-1, 300), Tissue.GM: (0, 5000), Tissue.WM: (1, 900)}
    pure = {tissue: rng.normal(level, 0.08, count) for tissue, (level, count) in sizes.items()}
    line = np.linspace(-1, 1, 2001)
    winners = nearest_shares(*mix(pure), line, 1800).argmax(0)
    grey = line[winners == Tissue.GM]
    assert (-grey.min(), grey.max()) == pytest.approx((0.5, 0.5), abs=0.003)


def test_the_kept_samples_decide_the_labels():
    case = phantom()
    ranges, training = trained(case.brain)
    sound = vote(case.brain, ranges, training)
    assert case.kappa(sound) > 0.93

    white = np.flatnonzero(training.kept & (training.labels == Tissue.WM))
    labels = training.labels.copy()
    labels[white[len(white) // 4 :]] = Tissue.GM
    misled = vote(case.brain, ranges, replace(training, labels=labels))
    assert (misled.labels == Tissue.WM).sum() < 0.95 * (sound.labels == Tissue.WM).sum()

    swapped = replace(training, labels=np.array([0, 2, 1, 3], np.uint8)[training.labels])
    with pytest.raises(ScanError, match="T1-weighted"):
        vote(case.brain, ranges, swapped)


def test_a_bright_nucleus_is_grey_where_the_atlas_has_one():
    case = phantom()
    nucleus = (
        np.linalg.norm(np.indices((60,) * 3) - np.reshape((42, 30, 30), (3, 1, 1, 1)), axis=0) < 4
    )
    brain = case.with_images(case.brain.images * np.where(nucleus, 0.92, 1)).brain
    marked = replace(brain, structures=nucleus.astype(np.float32))
    without, with_it = (vote(b, *trained(b)).labels[nucleus] == Tissue.GM for b in (brain, marked))
    assert without.mean() < 0.3 and with_it.mean() > 0.8
