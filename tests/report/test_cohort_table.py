import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from report.cohorts import failed, finished, planted_study, read, with_volumes, write
from tissueflow._cohort.column import Column, Group
from tissueflow._cohort.outliers import robust_scores
from tissueflow._cohort.tsv import format_cell, format_table
from tissueflow.interfaces._base import Stage, StageInputs


def cohort(out, outcomes, **options):
    write(out, outcomes, **options)
    return read(out / "cohort.tsv")


def test_one_row_per_processed_scan_and_method(tmp_path):
    methods = ("knn", "emmrf")
    outcomes = [
        finished("01", methods=methods, kappa=0.91),
        finished("02", methods=methods, flags=["cut off", "tilted"]),
        failed("03"),
        replace(failed("04"), state="pending"),
    ]
    rows = cohort(tmp_path, outcomes, methods=methods)
    assert [(row["subject"], row["method"], row["status"]) for row in rows] == [
        (subject, method, status)
        for subject, status in [("01", "ok"), ("02", "flagged"), ("03", "failed")]
        for method in methods
    ]
    assert [row["kappa"] for row in rows[::2]] == ["0.91", "n/a", "n/a"]
    assert [row["reason"] for row in rows[::2]] == ["n/a", "cut off; tilted", outcomes[2].reason]
    assert rows[-1]["log"] == "logs/03.log"


def test_totals_and_fractions(tmp_path):
    (row,) = cohort(tmp_path, [finished("01", volumes=(500.0, 300.0, 200.0))])
    expected = {"brain_ml": 800, "total_ml": 1000, "gm_fraction": 0.5, "csf_fraction": 0.2}
    assert {name: float(row[name]) for name in expected} == expected


def test_shares_of_the_intracranial_volume_are_missing_without_a_skull(tmp_path):
    scans = [finished(str(n), volumes=(500.0, 300.0, 200.0)) for n in range(3)]
    with_volumes(scans[0], tiv_ml=1250.0)
    with_volumes(scans[1], tiv_ml=None)
    (note,) = write(tmp_path, scans)
    names = ["tiv_ml", *(f"{part}_tiv_fraction" for part in ("gm", "wm", "csf", "brain"))]
    assert [[row[name] for name in names] for row in read(tmp_path / "cohort.tsv")] == [
        ["1250", "0.4", "0.24", "0.16", "0.64"],
        *[["n/a"] * 5] * 2,
    ]
    assert note.startswith("2 of 3 scans have no intracranial volume")


def test_a_mask_given_for_some_scans_is_noted(tmp_path):
    scans = [finished(str(n)) for n in range(3)]
    scans[0].scan.files["mask"] = tmp_path / "mask.nii"
    (note,) = write(tmp_path, scans)
    assert note.startswith("1 of 3 scans have a mask from the study")


def test_lesion_volumes_say_where_they_come_from(tmp_path):
    scans = [finished(str(n)) for n in range(3)]
    with_volumes(scans[0], "FLAIR", lesion_ml=12.5)
    with_volumes(scans[1], "T1w", lesion_ml=0.0)
    (note,) = write(tmp_path, scans)
    found = [(row["lesion_ml"], row["lesion_source"]) for row in read(tmp_path / "cohort.tsv")]
    assert found == [("12.5", "FLAIR"), ("0", "T1w"), ("n/a", "n/a")]
    assert "FLAIR: 1, T1w: 1" in note
    assert (
        "T1 hypointensities in deep white matter (1 scan)" in (tmp_path / "report.html").read_text()
    )


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("age", ["70.5", "89+", "n/a"], ["70.5", "89", "n/a"]),
        ("Age_at_scan", ["70", ">89", "90 +"], ["70", "89", "90"]),
        ("age", ["22-25", "36+"], ["22-25", "36+"]),
        ("stage", ["1", "3+"], ["1", "3+"]),
    ],
)
def test_a_capped_age_becomes_its_cap_with_a_warning(tmp_path, name, given, expected):
    rows = cohort(tmp_path, [finished(str(n), covariates={name: a}) for n, a in enumerate(given)])
    assert [row[name] for row in rows] == expected
    assert [
        text in row["warnings"] and "taken as" in row["warnings"]
        for row, text in zip(rows, given, strict=True)
    ] == [a != b for a, b in zip(given, expected, strict=True)]


def test_an_old_record_gives_a_failed_scan_no_figures(tmp_path):
    (row,) = cohort(tmp_path, [replace(finished("01", kappa=0.9), state="failed", reason="gone")])
    assert (row["status"], row["gm_ml"], row["kappa"], row["qc_cnr"]) == ("failed", *["n/a"] * 3)


def test_a_method_without_a_result_is_not_ok(tmp_path):
    rows = cohort(tmp_path, [finished("01")], methods=("knn", "emmrf"))
    assert [row["status"] for row in rows] == ["ok", "failed"]


@pytest.mark.parametrize("outcomes", [[], [failed("01")]])
def test_a_study_without_results_still_gets_every_file(tmp_path, outcomes):
    assert len(cohort(tmp_path, outcomes, enabled=True)) == len(outcomes)
    assert read(tmp_path / "site_effects.tsv") == []
    assert (tmp_path / "report.html").exists()


def test_the_dictionaries_describe_every_column(tmp_path):
    regions = {"Left lobe": {"gm_ml": 1.0, "wm_ml": 2.0, "csf_ml": 3.0}}
    write(tmp_path, planted_study(10, regions=regions), enabled=True)
    for table in ("cohort", "site_effects"):
        dictionary = json.loads((tmp_path / f"{table}.json").read_text())
        assert list(dictionary) == list(read(tmp_path / f"{table}.tsv")[0])
        assert all(entry["Description"] for entry in dictionary.values())
        assert all(dictionary[name]["Units"] == "ml" for name in dictionary if "_ml" in name)


def test_regions_whose_names_nearly_collide_keep_their_own_columns(tmp_path):
    regions = {"a b": {"gm_ml": 1.0}, "a-b": {"gm_ml": 2.0}}
    (row,) = cohort(tmp_path, [finished("01", regions=regions)])
    assert (row["region_a_b_gm_ml"], row["region_a_b_2_gm_ml"]) == ("1", "2")


def test_covariates_named_like_our_columns_are_kept(tmp_path):
    covariates = {"status": "patient", "sheet_status": "own", "gm_ml_combat": "7", "age": "-0.50"}
    notes = write(tmp_path, [finished("01", covariates=covariates)], enabled=True)
    (row,) = read(tmp_path / "cohort.tsv")
    assert (row["status"], row["sheet_status"], row["sheet_status_2"]) == ("ok", "own", "patient")
    assert (row["gm_ml_combat"], row["sheet_gm_ml_combat"], row["age"]) == ("n/a", "7", "-0.50")
    assert any("'status' is 'sheet_status_2'" in note for note in notes)


def test_warnings_reach_the_table_once(tmp_path):
    outcome = finished("01")
    for job in ("conform", "strip"):
        outcome.measures(job)["warnings"] = ["qform and sform differ"]
    (row,) = cohort(tmp_path, [outcome])
    assert (row["status"], row["warnings"]) == ("ok", "qform and sform differ")


def test_formulas_stay_text(tmp_path):
    (row,) = cohort(tmp_path, [finished("01", "=1+1", covariates={"@x": "\t-1+1", "b": '"=1"'})])
    assert (row["site"], row["'@x"], row["b"]) == ("'=1+1", "'-1+1", '"=1"')


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text(st.sampled_from("=+-@ \t\r\n\"'1e.x\u2028"), max_size=6))
def test_any_text_is_one_cell_and_no_formula(text):
    lines = format_table(["a", "b"], [{"a": text}]).splitlines()
    assert [line.count("\t") for line in lines] == [1, 1]
    cell = format_cell(text)
    assert cell[0] not in "=+-@" or np.isreal(float(cell))


def test_an_outlier_is_judged_within_its_site(tmp_path):
    outcomes = [
        finished(f"{site}{n}", site, (gm + n, 500.0, 250.0))
        for site, gm in [("A", 600), ("B", 800)]
        for n in range(8)
    ]
    rows = cohort(tmp_path, [*outcomes, finished("odd", "A", (803.0, 500.0, 250.0))])
    assert [row["subject"] for row in rows if "gm_ml" in row["outliers"]] == ["odd"]


def test_small_sites_rarely_have_outliers_by_chance():
    values = np.random.default_rng(0).normal(size=3000)
    assert (np.abs(robust_scores(values, np.arange(3000) // 6)) > 4).mean() < 0.005


def test_a_new_stage_brings_its_own_columns_and_flags(tmp_path):
    class Girth(Stage):
        input_spec, stage = StageInputs, "girth"
        columns = (Column("girth_mm", Group.VOLUMES, "Girth", "Around the head.", "mm"),)

        def _compute(self):
            return {"girth_mm": 570.0, "flags": ["the head is odd"]}

    methods = ("knn", "emmrf")
    outcomes = [finished(subject, methods=methods) for subject in ("01", "02", "03")]
    record = json.loads(Path(Girth().run(cwd=tmp_path).outputs.measures_file).read_text())
    outcomes[0].jobs["girth"] = outcomes[1].jobs["girth-emmrf"] = record
    rows = cohort(tmp_path, outcomes, methods=methods)
    has_it = [True, True, False, True, False, False]
    assert [row["girth_mm"] for row in rows] == ["570" if has else "n/a" for has in has_it]
    assert [row["reason"] == "the head is odd" for row in rows] == has_it
    assert json.loads((tmp_path / "cohort.json").read_text())["girth_mm"]["Units"] == "mm"
