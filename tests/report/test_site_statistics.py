from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from report.cohorts import (
    AGE_SLOPE,
    DEFAULTS,
    SITE_OFFSETS,
    finished,
    planted_study,
    read,
    with_volumes,
    write,
)
from tissueflow._cohort.combat import fit_combat
from tissueflow._cohort.design import HarmonizeSettings
from tissueflow._cohort.harmonize import harmonized_values
from tissueflow._cohort.site_effects import measure_site_effects
from tissueflow._cohort.site_model import Sample, fit_sites, share_explained_by_site, site_effect
from tissueflow._cohort.table import build_table


@pytest.fixture
def measured():
    """Values (N, 6), unequal sites, and the covariates age and sex."""
    rng = np.random.default_rng(1)
    sites = np.repeat([0, 1, 2], [12, 30, 19])
    covariates = np.column_stack([rng.integers(20, 70, 61) + 5 * sites, rng.integers(0, 2, 61)])
    noise = rng.normal(size=(61, 6)) * rng.uniform(5, 20, (3, 6))[sites]
    values = 500 + covariates @ rng.normal(size=(2, 6)) + rng.normal(0, 20, (3, 6))[sites] + noise
    return values, sites, covariates.astype(float)


def with_covariates(outcome, **covariates):
    merged = outcome.scan.covariates | covariates
    return replace(outcome, scan=replace(outcome.scan, covariates=merged))


def regress(rows, name):
    """The age slope and the offsets of sites B and C, by a plain regression."""
    design = [[float(row["age"]), row["site"] == "B", row["site"] == "C", 1] for row in rows]
    return np.linalg.lstsq(np.array(design), [float(row[name]) for row in rows])[0][:3]


@pytest.mark.parametrize("empirical_bayes", [True, False])
def test_combat_agrees_with_neurocombat(measured, empirical_bayes):
    library = pytest.importorskip("neuroCombat")
    pandas = pytest.importorskip("pandas")
    values, sites, covariates = measured
    frame = pandas.DataFrame({"site": sites, "age": covariates[:, 0], "sex": covariates[:, 1]})
    theirs = library.neuroCombat(values.T, frame, "site", ["sex"], ["age"], eb=empirical_bayes)
    model = fit_combat(values, sites, covariates, np.arange(61), empirical_bayes)
    ours = model.apply(values, sites, covariates)
    assert np.abs(ours - values).max() > 10
    np.testing.assert_allclose(ours, theirs["data"].T, atol=1e-3)


def test_site_effect_is_anova_without_covariates(measured):
    values, sites, _ = measured
    effect = site_effect(Sample(values, sites, np.empty((61, 0)), np.arange(61)))[0]
    groups = [values[sites == site, 0] for site in range(3)]
    assert (effect["f"], effect["p"]) == pytest.approx(tuple(stats.f_oneway(*groups)))
    total, within = len(sites) * values[:, 0].var(), sum(len(g) * g.var() for g in groups)
    error = within / (len(sites) - 3)
    assert effect["omega_squared"] == pytest.approx((total - within - 2 * error) / (total + error))
    assert effect["site_range"] == pytest.approx(np.ptp([group.mean() for group in groups]))


def test_site_effect_matches_a_model_with_a_column_per_site(measured):
    values, sites, covariates = measured
    full, reduced = (
        np.linalg.lstsq(np.column_stack([columns, covariates]), values[:, 0])[1][0]
        for columns in (np.eye(3)[sites], np.ones(len(sites)))
    )
    effect = site_effect(Sample(values, sites, covariates, np.arange(61)))[0]
    assert effect["eta_squared"] == pytest.approx(1 - full / reduced)
    assert effect["f"] == pytest.approx((reduced - full) / 2 / (full / (len(sites) - 5)))


def test_confounding_hidden_in_a_sum_of_covariates_is_found():
    sites = np.arange(200) % 2
    noise = np.random.default_rng(0).normal(0, 5, 200)
    covariates = np.column_stack([noise, sites - noise])
    assert share_explained_by_site(covariates[:, 1:], sites) < 0.1
    assert share_explained_by_site(covariates, sites) == pytest.approx(1)


def test_a_planted_offset_goes_and_a_planted_age_effect_stays(tmp_path):
    assert write(tmp_path, planted_study(), enabled=True, keep=["age", "sex"]) == []
    rows = read(tmp_path / "cohort.tsv")
    raw, harmonized = regress(rows, "gm_ml"), regress(rows, "gm_ml_combat")
    assert raw[1:] == pytest.approx([SITE_OFFSETS["B"], SITE_OFFSETS["C"]], abs=6)
    assert harmonized[1:] == pytest.approx([0, 0], abs=2)
    assert harmonized[0] == pytest.approx(AGE_SLOPE, abs=0.2)
    effects = {row["measure"]: row for row in read(tmp_path / "site_effects.tsv")}
    assert float(effects["gm_ml"]["omega_squared"]) > 0.8
    assert float(effects["gm_ml_combat"]["omega_squared"]) < 0.01
    assert float(effects["wm_ml"]["omega_squared"]) < 0.05

    names = list(rows[0])
    assert names[names.index("gm_ml") + 1] == "gm_ml_combat"
    gm, wm, brain = (float(rows[0][f"{name}_ml_combat"]) for name in ("gm", "wm", "brain"))
    assert brain == pytest.approx(gm + wm)


def test_older_sites_are_no_site_effect_once_age_is_named(tmp_path):
    def gm_effect(**options):
        write(tmp_path, planted_study(offsets=dict.fromkeys("ABC", 0)), **options)
        return float(read(tmp_path / "site_effects.tsv")[0]["omega_squared"])

    assert gm_effect() > 0.15
    assert gm_effect(keep=["age"]) < 0.03


def test_a_flagged_scan_is_harmonized_but_does_not_move_the_others(tmp_path):
    wild = finished("wild", "B", (100.0, 900.0, 5.0), flags=["T2w"], covariates={"age": "40"})
    columns = []
    for outcomes in (planted_study(), [*planted_study(), wild]):
        write(tmp_path, outcomes, enabled=True, keep=["age"])
        columns.append([float(row["gm_ml_combat"]) for row in read(tmp_path / "cohort.tsv")])
    assert columns[1][:-1] == pytest.approx(columns[0])
    assert columns[1][-1] < 200


def test_what_cannot_be_harmonized_is_left_missing_and_named(tmp_path):
    outcomes = planted_study(12, regions={"outside": {"gm_ml": 0.0, "wm_ml": 0.0, "csf_ml": 0.0}})
    outcomes[0] = with_covariates(outcomes[0], age="n/a")
    notes = write(tmp_path, outcomes, enabled=True, keep=["age"], exclude_sites=["C"])
    rows = read(tmp_path / "cohort.tsv")
    assert [row["gm_ml_combat"] != "n/a" for row in rows] == [False] + [True] * 23 + [False] * 12
    assert {row["region_outside_gm_ml_combat"] for row in rows} == {"n/a"}
    assert notes[0].startswith("1 scan(s) lack")
    assert notes[1].startswith("3 region volume(s)")


def test_a_capped_age_stops_no_statistic(tmp_path):
    tables = []
    for age in ("89", "89+"):
        outcomes = planted_study(12)
        outcomes[0] = with_covariates(outcomes[0], age=age)
        notes = write(tmp_path, outcomes, enabled=True, keep=["age"])
        harmonized = [float(row["gm_ml_combat"]) for row in read(tmp_path / "cohort.tsv")]
        tables.append((harmonized, read(tmp_path / "site_effects.tsv")))
    assert tables[0] == tables[1]
    assert ["`age` is 89+, which is taken as 89" in note for note in notes] == [True]


def with_skulls(has_skull):
    """The intracranial volume has a site offset of its own, beside that of GM."""
    rng, outcomes = np.random.default_rng(1), planted_study(30)
    for index, outcome in enumerate(outcomes):
        tiv = 1600 + 60 * (outcome.scan.site == "B") + rng.normal(0, 15)
        with_volumes(outcome, tiv_ml=tiv if has_skull(index) else None)
    return outcomes


@pytest.mark.parametrize(
    ("has_skull", "is_harmonized"),
    [
        (lambda n: True, lambda n: True),
        (lambda n: n % 4, lambda n: n % 4),
        (lambda n: n < 63, lambda n: n < 60),  # too few at the third site
        (lambda n: n < 30, lambda n: False),
        (lambda n: False, lambda n: False),
    ],
)
def test_the_intracranial_volume_is_harmonized_where_it_can_be(tmp_path, has_skull, is_harmonized):
    notes = write(tmp_path, with_skulls(has_skull), enabled=True, keep=["age"])
    rows = read(tmp_path / "cohort.tsv")
    assert regress(rows, "gm_ml_combat")[1:] == pytest.approx([0, 0], abs=2)
    harmonized = [row["gm_tiv_fraction_combat"] != "n/a" for row in rows]
    assert harmonized == [bool(is_harmonized(n)) for n in range(90)]
    is_mixed = len({bool(has_skull(n)) for n in range(90)}) > 1
    assert any(note.startswith("tiv_ml") for note in notes) == is_mixed
    if any(harmonized):
        effects = read(tmp_path / "site_effects.tsv")
        omega = {effect["measure"]: float(effect["omega_squared"]) for effect in effects}
        assert omega["tiv_ml"] > 0.7
        assert max(omega["tiv_ml_combat"], omega["gm_tiv_fraction_combat"]) < 0.01


def coded(**by_site):
    return [with_covariates(o, group=by_site[o.scan.site]) for o in planted_study(12)]


REFUSALS = {
    "'tiny' has 1": ([*planted_study(12), finished("x", "tiny")], {}),
    "'D' has 1": (
        [*planted_study(12), *(finished("x", "D", session=str(n)) for n in range(12))],
        {},
    ),
    "two sites or more": (planted_study(12, {"A": 0}), {}),
    "confounded with 'group', explaining 100%": (coded(A="ill", B="well", C="well"), {}),
    "confounded with 'age'": (planted_study(12), {"keep": ["age"], "max_confounding": 0.1}),
    "mixes numbers with text such as '4o'": (coded(A="1", B="2", C="4o"), {}),
    "'Age', which is no covariate of this study (it has: age, sex)": (
        planted_study(12),
        {"keep": ["Age"]},
    ),
    "add it to harmonize.keep": (planted_study(12), {"categorical": ["sex"]}),
    "groups in 36 scans": (planted_study(12), {"keep": ["age"], "categorical": ["age"]}),
    "the same volume": ([finished(str(n), "AB"[n % 2]) for n in range(24)], {}),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_refusals_give_the_reason_and_leave_the_raw_table(tmp_path, reason):
    outcomes, options = REFUSALS[reason]
    keep = ["group"] if "group" in outcomes[0].scan.covariates else []
    notes = write(tmp_path, outcomes, **{"enabled": True, "keep": keep, **options})
    assert notes[0].startswith("Harmonization was refused")
    assert reason in notes[0]
    rows = read(tmp_path / "cohort.tsv")
    assert all(row["gm_ml_combat"] == "n/a" != row["gm_ml"] for row in rows)
    assert "with ComBat (Johnson" not in (tmp_path / "report.html").read_text()


def test_a_misspelt_excluded_site_is_reported(tmp_path):
    (note,) = write(tmp_path, planted_study(3), exclude_sites=["c"])
    assert "names 'c', which has no scan" in note


def results(out, outcomes, keep=("age", "sex")):
    """Notes, harmonized GM and its site effect."""
    notes = write(out, outcomes, enabled=True, keep=list(keep))
    harmonized = [row["gm_ml_combat"] for row in read(out / "cohort.tsv")]
    gm = [np.nan if cell == "n/a" else float(cell) for cell in harmonized]
    return notes, pytest.approx(gm, nan_ok=True), read(out / "site_effects.tsv")[0]


def test_more_sessions_of_some_people_are_no_more_evidence(tmp_path):
    once = planted_study(12)
    again = [replace(o, scan=replace(o.scan, session=s)) for s in "234" for o in once[:17]]
    _, gm, effect = results(tmp_path, once)
    _, repeated_gm, repeated = results(tmp_path, once + again)
    assert repeated_gm == gm.expected + 3 * gm.expected[:17]
    assert repeated == effect | {"scans": "87", "subjects": "36"}


def followed(rng, stayers, travellers, offsets=(0, 0, 0), measures=2000):
    """People differ by 50 ml, their scans at two sites by 5, and their sessions at one by 2."""
    visits = [(person, person % 3) for person in range(stayers)]
    visits += [(stayers + person, site) for person in range(travellers) for site in range(3)]
    people, sites = np.array(visits).T
    values = rng.normal(0, 50, (len(visits), measures))[people] + np.array(offsets)[sites, None]
    values += rng.normal(0, 5, values.shape)
    scans = np.repeat(np.arange(len(visits)), rng.integers(1, 5, len(visits)))
    ages = rng.normal(size=(len(visits), 1))[people[scans]]
    values = values[scans] + 20 * ages + rng.normal(0, 2, (len(scans), measures))
    return values, sites[scans], ages, people[scans]


@pytest.mark.parametrize(("stayers", "travellers"), [(30, 0), (30, 2), (30, 4), (90, 8), (0, 10)])
def test_without_a_site_effect_one_p_in_twenty_is_small(stayers, travellers):
    sample = Sample.of_scans(*followed(np.random.default_rng(0), stayers, travellers))
    small = np.mean([effect["p"] < 0.05 for effect in site_effect(sample)])
    assert 0.02 < small < 0.07


def test_travelling_heads_show_a_small_offset_and_combat_removes_it():
    values, sites, ages, people = followed(np.random.default_rng(0), 30, 10, (0, 15, 0), 200)
    effects = site_effect(Sample.of_scans(values, sites, ages, people))
    assert np.mean([effect["p"] < 0.01 for effect in effects]) > 0.95
    assert np.median([effect["omega_squared"] for effect in effects]) < 0.04
    shifts = (model := fit_combat(values, sites, ages, people, False)).shifts * model.spread
    assert np.sqrt(np.mean(np.square(shifts[1] - shifts[0] - 15))) < 3  # unpaired, it is over 10


def test_the_mixed_model_is_generalized_least_squares():
    sample = Sample.of_scans(*followed(np.random.default_rng(0), 12, 6, (0, 9, 4), 3))
    fit, effects = fit_sites(sample), site_effect(sample)
    design = np.hstack([np.eye(3)[sample.sites], sample.covariates])
    without = np.hstack([np.ones((30, 1)), sample.covariates])
    for index, share in enumerate(fit.within_share):
        covariance = share * np.eye(30) + (1 - share) * np.equal.outer(sample.people, sample.people)
        white = np.linalg.inv(np.linalg.cholesky(covariance))
        full, reduced = (
            np.linalg.lstsq(white @ each, white @ sample.values[:, index])
            for each in (design, without)
        )
        assert [*fit.intercepts[:, index], *fit.slopes[:, index]] == pytest.approx(full[0])
        assert effects[index]["f"] == pytest.approx((reduced[1][0] / full[1][0] - 1) * 26 / 2)


def test_sites_may_spell_a_group_in_their_own_ways(tmp_path):
    spellings = {"A": {"M": "M", "F": "F"}, "B": {"M": "male", "F": "Female"}}
    spellings["C"] = {"M": "m", "F": "w"}
    plain = planted_study(12)
    spelt = [
        with_covariates(o, sex=spellings[o.scan.site][o.scan.covariates["sex"]]) for o in plain
    ]
    notes, gm, effect = results(tmp_path, spelt)
    assert (gm.expected, effect) == results(tmp_path, plain)[1:]
    assert notes == ["In 'sex', these name one group: F = Female = w; M = m = male."]


@pytest.mark.parametrize(
    ("name", "code"), [("age", "-9999"), ("age", "999.0"), ("age", "-1"), ("score", "-999")]
)
def test_a_code_for_unknown_is_no_number(tmp_path, name, code):
    first, *others = (with_covariates(o, score=str(n % 7)) for n, o in enumerate(planted_study(12)))
    notes, gm, effect = results(tmp_path, [with_covariates(first, **{name: code}), *others], [name])
    unknown = results(tmp_path, [with_covariates(first, **{name: "n/a"}), *others], [name])
    assert (gm.expected, effect) == unknown[1:]
    assert any(code in note and "unknown" in note for note in notes)


@pytest.mark.parametrize("values", [["-1", "-12.5", "3", "20"], ["99", "45", "60", "71"]])
def test_centred_and_high_ages_are_no_codes(tmp_path, values):
    outcomes = [with_covariates(o, age=values[n % 4]) for n, o in enumerate(planted_study(12))]
    assert results(tmp_path, outcomes)[0] == []


def test_further_measures_with_gaps():
    rows = build_table([finished("x", ""), *planted_study(12)], ["knn"]).rows
    at_b = np.array([row.outcome.scan.site == "B" for row in rows])
    values = np.random.default_rng(0).normal(size=(37, 5)) + 9 * at_b[:, None]
    values[3, 1], values[at_b, 2], values[:, 3], values[1:8, 4] = np.nan, np.nan, 1, np.nan
    settings = HarmonizeSettings(**DEFAULTS["harmonize"])
    adjusted, notes = harmonized_values(rows, values, settings)
    assert np.isfinite(adjusted).sum(axis=0).tolist() == [36, 35, 0, 0, 0]
    assert notes[0].startswith("3 region")
    before, after = (
        measure_site_effects(rows, list("abcde"), each, settings) for each in (values, adjusted)
    )
    assert [(e["measure"], e["scans"]) for e in before] == [
        ("a", 36),
        ("b", 35),
        ("c", 24),
        ("e", 29),
    ]
    assert min(e["omega_squared"] for e in before[:2]) > 0.9
    assert max(e["omega_squared"] for e in after) < 0.01
