import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from algorithms.classifier_cases import DEFAULTS, phantom
from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.evaluate.score import score_samples
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.match.ranges import MatchSettings, Ranges, find_ranges
from tissueflow._algorithms.sample.sampling import (
    SampleSettings,
    draw_training_set,
    without_conflicts,
)
from tissueflow._algorithms.simulate.heads import HEAD_CENTRE_MM, simulate_head
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError

RANGES = MatchSettings(**DEFAULTS["match"])


def stripped(*contrasts):
    brain = phantom(contrasts=("T1w", *contrasts)).brain
    return replace(brain, images=brain.images * brain.mask)


def draw(brain, seed=0, threads=1, **settings):
    settings = SampleSettings(**DEFAULTS["sample"] | {"samples_per_class": 900} | settings)
    return draw_training_set(brain, find_ranges(brain, RANGES), settings, seed, threads)


def test_ranges_are_the_thesis_percentiles_and_survive_json():
    brain = stripped("T2w", "PDw")
    ranges = find_ranges(brain, RANGES)
    features = ranges.match(brain.images[:, brain.mask])
    for outside in features < 0, features > 1:
        assert 100 * outside.mean(0) == pytest.approx([2, 0.25, 2], abs=0.01)
    assert Ranges(**json.loads(json.dumps(asdict(ranges)))) == ranges


def test_a_constant_t1_is_refused():
    brain = stripped()
    with pytest.raises(ScanError, match="constant"):
        find_ranges(replace(brain, images=np.ones_like(brain.images)), RANGES)


def test_samples_are_distinct_equal_per_class_and_above_tau():
    brain = stripped()
    training = draw(brain, tau=0.8, pruning="none", flattest=1)
    assert np.bincount(training.labels).tolist() == [900] * 4
    assert len(set(training.voxels)) == 3600
    assert brain.priors.reshape(4, -1)[training.labels, training.voxels].min() >= 0.8
    assert training.kept.all()


def test_more_samples_come_from_the_same_flattest_share():
    brain = stripped()
    training = draw(brain, pruning="none", flattest=0.1, samples_per_class=10**6)
    sure = (brain.priors >= DEFAULTS["sample"]["tau"]).sum((1, 2, 3))
    assert np.bincount(training.labels).tolist() == [2 * sure.min()] * 4
    rarest = training.voxels[training.labels == sure.argmin()]
    assert len(set(rarest)) == round(0.1 * sure.min())


def test_tau_rises_while_many_chunks_fail():
    case = phantom()
    brain, priors = stripped(), case.brain.priors.copy()
    # So many false CSF samples that its main cluster is WM's, but only at a low tau.
    false = (case.labels == Tissue.WM) & (np.random.default_rng(0).random(case.labels.shape) < 0.6)
    priors[:, false] = np.array([0, 0, 0.4, 0.6])[:, None]
    training = draw(replace(brain, priors=priors), min_survival=0)
    assert training.measures["tau"] == 0.7 and training.measures["failed_chunks"] == 0


def test_tau_rises_by_degrees_as_fewer_samples_survive():
    case, brain = phantom(), stripped()
    chance = np.random.default_rng(0).random(case.labels.shape)

    def tau_with(false_share):
        priors = case.brain.priors.copy()
        false = (case.labels == Tissue.GM) & (chance < false_share)
        priors[:, false] = np.array([0, 0.45, 0, 0.55])[:, None]
        return draw(replace(brain, priors=priors)).measures["tau"]

    taus = [tau_with(share) for share in (0, 0.5, 0.7, 0.8, 0.9)]
    assert taus == pytest.approx([0.54, 0.54, 0.57, 0.65, 0.69], abs=0.015)


def test_the_seed_matters_and_the_thread_count_does_not():
    brain = stripped("T2w")
    one, three = draw(brain), draw(brain, threads=3)
    assert np.array_equal(one.voxels, three.voxels) and np.array_equal(one.kept, three.kept)
    assert one.measures["chunks"] == 15
    assert not np.array_equal(one.voxels, draw(brain, seed=1).voxels)


def test_a_voxel_kept_under_two_labels_is_dropped():
    voxels, labels = np.array([5, 5, 7, 7, 9, 9]), np.array([1, 2, 1, 2, 3, 3], np.uint8)
    kept = without_conflicts(voxels, labels, np.array([1, 1, 1, 0, 1, 1], bool))
    assert kept.tolist() == [False, False, True, False, True, True]


def test_tau_rises_until_enough_survive():
    brain = stripped()
    priors = brain.priors.copy()
    vague = np.arange(priors.shape[1]) < 0.7 * priors.shape[1]
    priors[:, vague] = 0.6 * priors[[0, 2, 1, 3]][:, vague] + 0.1  # GM and WM swapped
    measures = draw(replace(brain, priors=priors), tau=0.55, min_survival=0.5).measures
    assert measures["taus_tried"][0] == 0.55
    assert measures["tau"] == measures["taus_tried"][-1] >= 0.7


def test_a_t2_given_as_t1_fails_with_the_reason():
    brain = stripped("T2w")
    with pytest.raises(
        ScanError, match=r"^the T1w does not show .* T1-weighted.* pruning kept only"
    ):
        draw(replace(stripped(), images=brain.images[1:]), samples_per_class=120)


def test_an_atlas_that_never_reaches_tau_fails_with_the_reason():
    brain = stripped()
    with pytest.raises(ScanError, match=r"no BACKGROUND voxel a probability of 0\.7"):
        draw(replace(brain, priors=0.5 * brain.priors + 0.125), tau=0.7)


@pytest.mark.parametrize(("method", "least_kept_pct"), [("A", 30), ("B", 50)])
def test_pruning_removes_most_wrong_samples_of_an_atrophied_brain(
    atrophied, method, least_kept_pct
):
    brain, truth = atrophied
    training = draw(brain, tau=0.5, pruning=method, samples_per_class=3000, flattest=1)
    scores = score_samples(training.labels, training.kept, truth.take(training.voxels))
    assert scores["wrong_samples_before_pct"] > 15
    assert scores["wrong_samples_after_pct"] < scores["wrong_samples_before_pct"] / 4
    assert scores["right_samples_kept_pct"] > least_kept_pct


@pytest.fixture(scope="module")
def atrophied(atlas):
    head = simulate_head(atlas, ventricle_growth_mm=8, bias_pct=0, size=1)
    t1, to_template = head.images["T1w"], np.eye(4)
    to_template[:3, 3] = HEAD_CENTRE_MM
    maps = [atlas.priors.with_data(atlas.priors.data[tissue]) for tissue in Tissue]
    priors = np.stack([resample(each, t1.shape, t1.affine, to_template).data for each in maps])
    brain = Brain((t1.data * head.mask)[None], ("T1w",), t1.spacing[None], head.mask, priors)
    return brain, head.labels
