"""A simulated head, scanned again and again with a known change."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.longitudinal import new_lesions
from tissueflow._algorithms.longitudinal.pose import fit_poses, one_head
from tissueflow._algorithms.longitudinal.session import Session
from tissueflow._algorithms.longitudinal.simulate import scan_again
from tissueflow._algorithms.longitudinal.template import build_template
from tissueflow._algorithms.longitudinal.volumes import label_votes, local_change, sizes
from tissueflow._algorithms.longitudinal.warps import PersonWarps
from tissueflow._algorithms.longitudinal.waves import Waves
from tissueflow._algorithms.simulate.heads import HEAD_CENTRE_MM, simulate_head
from tissueflow._algorithms.template_space.fields import jacobian
from tissueflow._study.config import default_config

pytestmark = pytest.mark.xdist_group("longitudinal")  # one worker makes the shared scans

SIZE = 0.94
AGED_PCT = 10  # leaves a gap between brain and skull that such coarse voxels can show
VISITS = {
    "first": {},
    "again": {"bias_pct": 60, "noise_pct": 3},
    "less": {"loss_pct": 1.5},
    "least": {"loss_pct": 4},
    "drifted": {"scanner_scale": (1.01, 0.995, 1.015)},
    "paler": {"grey": 0.8},
}


@pytest.fixture(scope="module")
def session(atlas):
    @cache
    def head(seed):
        return simulate_head(atlas, seed=seed, spacing=2.5, noise_pct=0, bias_pct=0, size=SIZE)

    @cache
    def make(name):
        if name.startswith("stripped"):
            whole = make(name.split()[1])
            inside = whole.cavity.cropped(box_of(whole.head, whole.cavity)).data
            if name.endswith("tightly"):
                inside = whole.tissues.cropped(box_of(whole.head, whole.cavity)).data.sum(0) > 60
            image = whole.head.with_data(whole.head.data * inside)
            return replace(whole, head=image, known=image.with_data(inside), cavity=None)
        seed = [*VISITS, name].index(name)
        options = dict(VISITS.get(name, {}))
        loss = -chained(-AGED_PCT, -options.pop("loss_pct", 0))
        visit = scan_again(head(int(name == "stranger")), seed, loss_pct=loss, **options)
        to_atlas = np.diag([1 / SIZE] * 3 + [1]) @ visit.to_first
        to_atlas[:3, 3] += HEAD_CENTRE_MM + np.random.default_rng(seed).uniform(-3, 3, 3)
        return Session.of(visit.image, visit.tissues, visit.cavity, to_atlas)

    return make


def box_of(part, whole):
    corner = np.rint(np.linalg.solve(whole.affine, part.affine)[:3, 3]).astype(int)
    return tuple(map(slice, corner, corner + part.shape))


@pytest.fixture(scope="module")
def change(session):
    @cache
    def percent_since_the_first(*names, skull_scale=True):
        sessions = [session(name) for name in names]
        template = build_template(sessions, fit_poses(sessions, skull_scale))
        brain = template.tissues.sum(0) > 0.5
        volumes = [template.warps.growth(n)[brain].sum(dtype=float) for n in range(len(names))]
        return 100 * (np.array(volumes[1:]) / volumes[0] - 1)

    return percent_since_the_first


def chained(*percents):
    return 100 * (np.prod(1 + np.array(percents) / 100) - 1)


def test_a_known_loss_is_found(change):
    assert change("first", "less") == pytest.approx(-1.5, abs=0.25)
    assert change("first", "least") == pytest.approx(-4, abs=0.25)


def test_swapping_two_sessions_inverts_the_change(change):
    assert abs(chained(change("first", "least"), change("least", "first"))) < 0.002


def test_two_steps_add_up_to_the_whole(change):
    steps = chained(change("first", "less"), change("less", "least"))
    assert steps == pytest.approx(change("first", "least"), abs=0.1)


def test_a_third_session_hardly_alters_a_change(change):
    apart = [*change("first", "less"), *change("first", "least")]
    assert change("first", "less", "least") == pytest.approx(apart, abs=0.15)


@pytest.mark.parametrize("later", ["again", "paler", "drifted"])
def test_pose_noise_bias_contrast_and_the_scanners_scale_are_no_change(change, later):
    assert abs(change("first", later)) < 0.22


def test_without_the_skull_a_drift_is_a_change(change):
    drift = 100 * (np.prod(VISITS["drifted"]["scanner_scale"]) - 1)
    assert change("first", "drifted", skull_scale=False) == pytest.approx(drift, abs=0.25)


def test_a_mask_that_leaves_no_csf_is_hardly_a_change(change, session):
    loose, tight = (session(f"stripped {n}").known.data.sum() for n in ("first", "again tightly"))
    assert tight < 0.9 * loose
    assert abs(change("stripped first", "stripped again tightly")) < 0.6


def test_another_head_is_told_from_the_same(session):
    likeness = fit_poses([session(n) for n in ("stranger", "first", "least")], False).likeness
    least = default_config()["longitudinal"]["min_likeness"]
    assert one_head(likeness, least) == [1, 2]
    assert one_head(likeness[:2, :2], least) == [0]


def in_a_box(*fields):
    """Warps on a 40 mm cube, from functions that give the displacement at (3, ...) points."""
    shape, affine = (40, 40, 40), np.eye(4)
    affine[:3, 3] = -19.5
    points, waves = np.indices(shape, "f4") - 19.5, Waves(np.full(3, 40), (20, 20, 20), shape)
    fading = np.exp(-((np.linalg.norm(points, axis=0) / 15) ** 8))
    coefficients = np.array([waves.coefficients(fading * field(points)) for field in fields])
    region = Volume(np.ones(shape, bool), affine)
    return PersonWarps(region, np.array([np.eye(4)] * len(fields)), coefficients)


def test_growth_agrees_with_finite_differences():
    warps = in_a_box(lambda p: np.sin(np.roll(p, 1, 0) / 6) + 0.1 * p)
    naive = jacobian(warps.waves.field(warps.coefficients[0])).ravel()
    inner = np.linalg.norm(warps.points, axis=0) < 9
    assert np.abs(warps.growth(0) - naive)[inner].max() < 0.005


def test_thickness_is_the_stretch_across_a_sheet_and_not_along_it():
    warps = in_a_box(lambda p: p * np.reshape([-0.05, 0.02, 0.02], (3, 1, 1, 1)).astype("f4"))
    middle = np.linalg.norm(warps.points, axis=0) < 6
    for axis, stretch in (0, 0.95), (1, 1.02):
        normals = np.outer(np.eye(3)[axis], np.ones(len(middle)))
        (ml,), (flat_ml,) = sizes(warps, 0, sparse.csr_array(middle[None]), normals)
        assert ml == pytest.approx(middle.sum() / 1000 * 0.95 * 1.02**2, rel=1e-3)
        assert ml / flat_ml == pytest.approx(stretch, abs=1e-3)


def test_each_scan_with_labels_has_an_equal_vote():
    warps = in_a_box(*[np.zeros_like] * 3)
    one, other = np.zeros((2, 40, 40, 40), np.uint16)
    one[:10], other[:20] = 17, 17
    votes = label_votes(warps, [warps.region.with_data(one), None, warps.region.with_data(other)])
    assert votes[[17]].sum() == votes.sum() == 15 * 40 * 40


def test_a_widening_sulcus_does_not_hide_the_loss_beside_it():
    warps = in_a_box(np.zeros_like)
    brain = np.abs(warps.points[0]) > 1
    after = np.where(brain, 0.97, 1.3).astype("f4")
    found = local_change(warps, np.ones_like(after), after, brain, 3)
    assert found == pytest.approx(100 * (after - 1), abs=0.01)


def test_lesions_count_only_where_the_flair_became_brighter():
    warps, rng = in_a_box(np.zeros_like, np.zeros_like), np.random.default_rng(0)
    wm = np.ones(len(warps.voxels), bool)

    def ball(x, y, radius):
        return np.linalg.norm(warps.points.T - (x, y, 0), axis=1) < radius

    def scan(index, bright, marked, gain):
        flair = gain * (1 + 0.5 * bright + rng.normal(0, 0.04, len(wm)))
        return new_lesions.seen(warps, index, warps.on_grid(marked), warps.on_grid(flair), wm)

    old, grown, new, missed = ball(-9, -9, 3), ball(-9, -9, 5), ball(9, 9, 3), ball(9, -9, 3)
    before = scan(0, old | missed, old, 100)
    after = scan(1, grown | new | missed, grown | new | missed, 300 + 2 * warps.points[0])
    labels, found = new_lesions.lesion_change(warps, before, after, wm)
    assert np.array_equal(labels == new_lesions.NEW, new)
    assert np.array_equal(labels == new_lesions.GROWN, grown & ~old)
    assert found["new_lesions"] == 1
    assert found["new_lesion_ml"] == pytest.approx(new.sum() / 1000)
    assert found["lesion_growth_ml"] == pytest.approx((grown & ~old).sum() / 1000)
