"""When a person's sessions took place, in which order, and on which scanner."""

from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inputs.bids_folders import images, put
from tissueflow._study.dates import read_dates
from tissueflow._study.people import by_person, protocol_changes
from tissueflow._study.read import read_study

DAYS = (date(2021, 9, 14) - date(2020, 3, 5)).days


@pytest.fixture
def sheet(tmp_path):
    def sheet(header, *rows):
        """One person's sessions 1, 2, ... with these further cells."""
        lines = [f"a\t{number}\t{number}.nii\t{row}" for number, row in enumerate(rows, 1)]
        (tmp_path / "s.tsv").write_text("\n".join([f"subject\tsession\tT1w\t{header}", *lines]))
        return read_study(tmp_path / "s.tsv")

    return sheet


def years(study):
    return [scan.years for scan in study.scans]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("date", "2020-03-05", "2021-09-14"),
        ("acq_time", "2020-03-05T14:30:00.25Z", "2021-09-14 14:30:00+02:00"),
        ("StudyDate", "20200305", "20210914"),
        ("EXAMDATE", "3/5/2020", "9/14/2021"),
        ("Acq Date", "3/5/20 2:30 PM", "9/14/21 14:30"),
        ("Date of scan", "05/03/2020", "14/09/2021"),
        ("Datum", "5.3.2020", "14. 9. 2021"),
        ("MRI date (dd/mm/yy)", "05/03/20", "14/09/21"),
        ("scan_date", "05-Mar-20", "14SEP2021"),
        ("visit date", "March 5th, 2020", "14 sept. 2021"),
        ("date", "5. März 2020", "2021年9月14日"),
        ("date", "43895", "44453"),
        ("age", "70", f"{70 + DAYS / 365.25:.5f}".replace(".", ",")),
        ("Age at scan (days)", "1000", str(1000 + DAYS)),
        ("age", "070Y", f"70 y {DAYS} d"),
        ("age_days", "1.0E+03", str(1000 + DAYS)),
        ("days_since_baseline", "0", str(DAYS)),
    ],
)
def test_spellings_of_one_interval(sheet, header, first, second):
    study = sheet(header, first, second)
    assert years(study) == pytest.approx([0, DAYS / 365.25], abs=1e-5)
    assert study.time_notes == [f"The times of sessions come from `{header}`: sub-a"]
    assert study.scans[0].covariates == {header: first}


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.dates(date(1985, 1, 1), date(2025, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%d %b %Y"]),
)
def test_the_true_date_is_always_among_the_readings(days, form):
    readings = read_dates(day.strftime(form) for day in days)
    assert all(datetime(d.year, d.month, d.day) in readings[d.strftime(form)] for d in days)


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["01/02/2020", "03/04/2021"], "'01/02/2020', which is ambiguous, as it may be 2020-01-02"),
        (["13/02/2020", "02/13/2021", "03/04/2022"], "'03/04/2022', which is ambiguous"),
        (["2020-02-30", "2021-02-01"], "'2020-02-30', which is no date"),
    ],
)
def test_a_doubtful_date_is_named_and_not_guessed(sheet, cells, said):
    study = sheet("date", *cells)
    assert (set(years(study)), study.warnings) == ({None}, [])
    assert said in study.time_notes[0]
    assert "in this order: 1, 2" in study.time_notes[1]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("age", ["70", "70"]),
        ("age", ["70", "-9999"]),
        ("age", ["88", "89+"]),
        ("age", ["70", "n/a"]),
        ("age_at_onset", ["60", "61"]),
        ("birth date", ["1950-01-01", "1951-01-01"]),
        ("time", ["1", "2"]),
    ],
)
def test_what_dates_no_session(sheet, header, cells):
    assert years(sheet(header, *cells)) == [None, None]


def test_the_most_exact_column_wins_unless_its_dates_were_wiped(sheet):
    header = "age\tvisit_date\tscan_date"
    study = sheet(header, "70\t2020-01-01\t2020-01-01", "71\t2022-01-01\t2024-01-01")
    assert years(study) == [0, 4]
    study = sheet("date\tage", "1900-01-01T15:00\t70", "1900-01-01T09:00\t72")
    assert years(study) == [0, 2]
    assert "whole years" in study.time_notes[0]


def test_times_overrule_labels_and_the_run_says_so(sheet):
    study = sheet("age_months", "30", "24", "36")
    assert years(study) == [0.5, 0, 1]
    assert [scan.session for scan in by_person(study.scans)["a"]] == ["2", "1", "3"]
    assert study.time_notes[-1].endswith("sub-a (2, 1, 3)")


@pytest.mark.parametrize(
    "order", ["1 2 10", "pre post", "sc bl m6 m12", "baseline 6m 12m", "test retest", "V1 v2 V10"]
)
def test_without_times_labels_sort_as_people_mean_them(tmp_path, order):
    images(tmp_path, *(f"sub-1_ses-{label}_T1w" for label in order.split()), "sub-2_T1w")
    study = read_study(tmp_path)
    assert [scan.session for scan in by_person(study.scans)["1"]] == order.split()
    assert study.time_notes[0].endswith(f"{order.replace(' ', ', ')} (sub-1)")


def test_bids_times(tmp_path):
    images(tmp_path, *(f"sub-{n}_ses-{s}_T1w" for n in "234" for s in "ab"), "sub-1_ses-b_T1w")
    images(tmp_path, "sub-1_ses-a_run-1_T1w", "sub-1_ses-a_run-2_T1w")
    scans = "filename\tacq_time\n"
    files = {
        "participants.tsv": "participant_id\tage\n1\t30\n2\t30\n3\t30\n4\t30\n",
        "sessions.json": {"age": {"Units": "months"}},
        "sub-1/ses-a/sub-1_ses-a_scans.tsv": scans
        + "anat/sub-1_ses-a_run-1_T1w.nii.gz\t1920-01-01T10:00:00\n"
        + "anat/sub-1_ses-a_run-2_T1w.nii.gz\t1920-01-01T10:30:00\n",
        "sub-1/ses-b/sub-1_ses-b_scans.tsv": scans + "func/x_bold.nii\t1924-01-01T10:00:00\n",
        "sub-2/sub-2_sessions.tsv": "session_id\tacq_time\nses-a\t2008-01-01\nses-b\t2000-01-01\n",
        "sub-3/sub-3_sessions.tsv": "session_id\tage\nses-a\t30\nses-b\t36\n",
        "sub-4/sub-4_sessions.tsv": "session_id\tage\nses-a\t36\nses-b\tn/a\n",
        "sub-4/ses-a/sub-4_ses-a_scans.tsv": "",
    }
    put(tmp_path, files)
    study = read_study(tmp_path)
    assert years(study) == [0, 0, 4, 8, 0, 0, 0.5, None, None]
    assert (study.scans[0].covariates, study.warnings) == ({"age": "30"}, [])
    assert "sub-4_ses-a_scans.tsv: no row names" in study.time_notes[0]


def test_a_change_of_scanner_or_protocol(sheet, tmp_path):
    first = {"MagneticFieldStrength": 3, "RepetitionTime": 2.3, "ReceiveCoilName": "Head_32"}
    put(tmp_path, {"1.json": first, "2.json": {"MagneticFieldStrength": 2.89}})
    put(tmp_path, {"3.json": first | {"RepetitionTime": 1.9}})
    scans = sheet("site\tScanner", "Oslo\tTrio", "Oslo\tTRIO", "Bern\tPrisma").scans
    assert protocol_changes(scans[0], scans[1]) == []
    assert protocol_changes(scans[0], scans[2]) == [
        "site: Oslo to Bern",
        "Scanner: Trio to Prisma",
        "RepetitionTime: 2.3 to 1.9",
    ]


def test_sessions_sort_by_their_ids_as_given(tmp_path):
    (tmp_path / "s.csv").write_text("subject,session,T1w\n1,2,a\n1,1.5,b\n1,1,c")
    scans = by_person(read_study(tmp_path / "s.csv").scans)["1"]
    assert [scan.covariates["source_session"] for scan in scans] == ["1", "1.5", "2"]
