import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from algorithms.classifier_cases import DEFAULTS, phantom
from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.evaluate.score import score_samples
from tissueflow._algorithms.fitting.flatness import roughness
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


def test_the_flattest_are_drawn_whatever_the_seed_and_again_where_they_are_few():
    brain = stripped()
    one, other = (
        draw(brain, seed, pruning="none", flattest=0.1, samples_per_class=9000) for seed in (0, 1)
    )
    assert np.bincount(one.labels).tolist() == [9000] * 4
    for tissue in Tissue.GM, Tissue.WM, Tissue.CSF:
        sure = np.flatnonzero(brain.priors[tissue] >= DEFAULTS["sample"]["tau"])
        steps = roughness(brain.images[0], sure, brain.spacing)
        flattest = set(sure[steps <= np.quantile(steps, 0.1)])
        for training in one, other:
            assert set(training.voxels[training.labels == tissue]) == flattest


def test_roughness_is_the_size_of_the_steps_to_six_neighbours_per_mm():
    ramp, spacing = np.tensordot([3.0, 0, 8], np.indices((5, 5, 5)), 1), np.array([1.0, 1, 2])
    centre = np.ravel_multi_index(([2], [2], [2]), ramp.shape)
    assert roughness(ramp, centre, spacing) == pytest.approx(np.sqrt(2 * 3**2 + 2 * 4**2))


def test_tau_stays_as_set_while_enough_samples_survive():
    case, brain = phantom(), stripped()
    chance = np.random.default_rng(0).random(case.labels.shape)
    for false_share in 0.3, 0.6:
        priors = case.brain.priors.copy()
        false = (case.labels == Tissue.GM) & (chance < false_share)
        priors[:, false] = np.array([0, 0.25, 0, 0.75])[:, None]
        training = draw(replace(brain, priors=priors))
        assert training.measures["taus_tried"] == [DEFAULTS["sample"]["tau"]]
        fluid = training.voxels[training.kept & (training.labels == Tissue.CSF)]
        assert (case.labels.take(fluid) == Tissue.CSF).mean() > 0.95


def test_tau_rises_by_degrees_where_most_of_a_class_is_wrong():
    case, brain = phantom(), stripped()
    chance = np.random.default_rng(0).random(case.labels.shape)

    def drawn_with(false_share):
        priors = case.brain.priors.copy()
        priors[1:, (case.labels == Tissue.WM) & (chance < false_share)] = [[0.72], [0.28], [0]]
        return draw(replace(brain, priors=priors))

    trainings = [drawn_with(share) for share in np.linspace(0, 0.9, 7)]
    taus = [each.measures["tau"] for each in trainings]
    assert taus[0] == 0.7 and 0.7 < taus[-1] <= 0.9
    grey = trainings[-1].voxels[trainings[-1].kept & (trainings[-1].labels == Tissue.GM)]
    assert (case.labels.take(grey) == Tissue.GM).mean() > 0.95


def test_a_contrasts_weight_fades_as_its_voxels_grow():
    brain = stripped("T2w")
    sides = [np.array([[2, 2, 2], [2, 2, side]]) for side in (2.0, 3.0, 3.9, 4.0)]
    full, *rest = (
        find_ranges(replace(brain, acquired_spacing=s), RANGES).weights[1] for s in sides
    )
    assert full > 0.7 and rest == pytest.approx([0.5 * full, 0.05 * full, 0])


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
