import pytest

from inputs.bids_folders import images, put
from tissueflow._errors import UsageError
from tissueflow._study.read import read_study


def contents(study):
    return {
        scan.name: [path.name.removesuffix(".nii.gz") for path in scan.files.values()][1:]
        for scan in study.scans
    }


def test_every_t1w_is_a_scan_with_the_contrasts_that_fit_it(tmp_path):
    expected = {
        "sub-1": [],
        "sub-2_ses-a_run-1": ["sub-2_ses-a_run-1_T2w", "sub-2_ses-a_FLAIR"],
        "sub-2_ses-a_run-2": ["sub-2_ses-a_run-2_T2w", "sub-2_ses-a_FLAIR"],
        "sub-2_ses-b_acq-fast": ["sub-2_ses-b_acq-tse_PDw"],
        "sub-2_ses-b_acq-slow_rec-norm": ["sub-2_ses-b_acq-tse_PDw"],
    }
    images(tmp_path, *(f"{name}_T1w" for name in expected), "sub-1_T2starw")
    images(tmp_path, *(stem for stems in expected.values() for stem in stems))
    put(tmp_path, {"sub-1/anat/._sub-1_T1w.nii.gz": "", "derivatives/sub-9/anat/sub-9_T1w.nii": ""})
    study = read_study(tmp_path)
    assert (contents(study), study.warnings) == (expected, [])
    assert study.scans[-1].entities == (("acq", "slow"), ("rec", "norm"))


def test_nothing_is_picked_or_dropped_silently(tmp_path):
    images(tmp_path, "sub-1_T1w", "sub-1_run-1_T2w", "sub-1_run-2_T2w", "sub-1_part-phase_T1w")
    images(tmp_path, "sub-2_T2w", "sub-1_T1w_defaced")
    put(tmp_path, {"sub-1/anat/sub-3_T1w.nii": ""})
    study = read_study(tmp_path)
    assert contents(study) == {"sub-1": []}
    text = "\n".join(study.warnings)
    for said in ("several T2w", "part-phase", "left out: sub-2", "T1w_defaced", "sub-3_T1w"):
        assert said in text


def test_mp2rage_stands_in_only_for_a_missing_t1w(tmp_path):
    images(tmp_path, "sub-1_UNIT1", "sub-2_UNIT1", "sub-2_T1w")
    names = [scan.files["T1w"].name for scan in read_study(tmp_path).scans]
    assert names == ["sub-1_UNIT1.nii.gz", "sub-2_T1w.nii.gz"]


def test_sites_and_covariates(tmp_path):
    images(tmp_path, "sub-1_ses-a_T1w", "sub-1_ses-b_T1w", "sub-2_T1w", "sub-3_T1w")
    files = {
        "participants.tsv": "participant_id\tSite\tage\nsub-1\tOslo\t30\n2\tn/a\tn/a\n",
        "sub-1/sub-1_sessions.tsv": "session_id\tage\tsite\nses-a\tn/a\tn/a\nses-b\t32\tBern\n",
        "T1w.json": {"Manufacturer": "Siemens", "ManufacturersModelName": "Trio"},
        "acq-other_T1w.json": {"Manufacturer": "GE"},
        "sub-2/anat/sub-2_T1w.json": {"ManufacturersModelName": "Prisma", "DeviceSerialNumber": 66},
        "sub-3/anat/sub-3_T1w.json": "{broken",
    }
    put(tmp_path, files)
    study = read_study(tmp_path)
    assert [(scan.site, scan.covariates) for scan in study.scans] == [
        ("Oslo", {"age": "30"}),
        ("Bern", {"age": "32"}),
        ("Siemens Prisma 66", {"age": ""}),
        ("Siemens Trio", {}),
    ]
    assert [text.rpartition(": ")[2] for text in study.warnings] == ["sub-3", "sub-3_T1w.json"]


def test_datalad_links_are_kept_whether_fetched_or_not(tmp_path):
    put(tmp_path, {".git/annex/objects/1": ""})
    links = [tmp_path / f"sub-{number}/anat/sub-{number}_T1w.nii.gz" for number in "12"]
    for number, link in enumerate(links, 1):
        link.parent.mkdir(parents=True)
        link.symlink_to(f"../../.git/annex/objects/{number}")
    assert [scan.files["T1w"] for scan in read_study(tmp_path).scans] == links


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"README": ""}, "give the top folder of a BIDS dataset"),
        (
            {"sub-1/anat/sub-1_T1w.nii": "", "participants.tsv": "participant_id\tx\n1\t2\n1\t3"},
            "participants.tsv: row 3: sub-1 has other values in row 2",
        ),
    ],
)
def test_bad_folders(tmp_path, files, cause):
    put(tmp_path, files)
    with pytest.raises(UsageError, match=cause):
        read_study(tmp_path)


@pytest.mark.parametrize("double", ["sub-1_T1w.nii", "sub-1_desc-defaced_T1w.nii.gz"])
def test_a_doubled_file_is_the_problem_of_its_own_scan(tmp_path, double):
    images(tmp_path, "sub-1_T1w", "sub-2_T1w")
    put(tmp_path, {f"sub-1/anat/{double}": ""})
    doubled, sound = read_study(tmp_path).scans
    assert all(said in doubled.problem for said in ("duplicate", double, "sub-1_T1w.nii.gz"))
    assert (sound.name, sound.problem) == ("sub-2", "")


def test_reconstructions_and_unused_lesion_masks_are_noted(tmp_path):
    images(tmp_path, "sub-1_T1w", "sub-1_rec-norm_T1w", "sub-1_label-lesion_roi")
    images(tmp_path, "sub-2_rec-norm_run-1_T1w", "sub-2_rec-raw_run-2_T1w")
    study = read_study(tmp_path)
    lesions, reconstructions = study.warnings
    assert len(study.scans) == 4
    assert lesions.endswith("`lesion_mask` column: sub-1_label-lesion_roi.nii.gz")
    assert reconstructions.endswith("file: sub-1_T1w.nii.gz and sub-1_rec-norm_T1w.nii.gz")


def test_participants_with_a_row_per_session(tmp_path):
    images(tmp_path, *(f"sub-1_ses-0{n}_T1w" for n in "123"), "sub-2_ses-01_T1w")
    header = "participant_id\tsession\tage\tsex\tsite\n"
    rows = ["sub-1\t1\t30\tF\tOslo\n", "sub-1\tses-02\t32\tn/a\tBern\n", "2\t01\t50\tM\tOslo\n"]
    put(tmp_path, {"participants.tsv": header + "".join(rows)})
    study = read_study(tmp_path)
    assert [(scan.site, *scan.covariates.values()) for scan in study.scans] == [
        ("Oslo", "30", "F"),
        ("Bern", "32", "F"),
        ("", "", "F"),
        ("Oslo", "50", "M"),
    ]
    assert study.warnings[0].endswith("sub-1/ses-03")
    put(tmp_path, {"participants.tsv": header + rows[0]})
    assert read_study(tmp_path).scans[1].covariates == {"session": "1", "age": "30", "sex": "F"}


def filtered(root, wanted):
    images(root, "sub-1_ses-a_acq-fast_run-01_T1w", "sub-1_ses-a_run-02_T1w", "sub-1_ses-b_T1w")
    images(root, "sub-1_ses-b_acq-x_FLAIR", "sub-1_ses-b_acq-y_FLAIR")
    put(root, {"filter.json": wanted})
    return read_study(root, bids_filter=root / "filter.json")


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ({"datatype": "anat", "suffix": "T1w", "acquisition": "fast"}, ["a_acq-fast_run-01"]),
        ({"acquisition": None}, ["a_run-02", "b"]),
        ({"run": "*", "extension": [".nii", ".nii.gz"]}, ["a_acq-fast_run-01", "a_run-02"]),
        ({"run": [2, "<Query.NONE: 1>"]}, ["a_run-02", "b"]),
        ({"session": "b"}, ["b"]),
    ],
)
def test_a_filter_picks_the_t1w(tmp_path, query, names):
    study = filtered(tmp_path, {"t1w": query, "bold": {"task": "rest"}})
    assert [scan.name.removeprefix("sub-1_ses-") for scan in study.scans] == names


def test_a_filter_settles_a_tie_of_contrasts(tmp_path):
    study = filtered(tmp_path, {"flair": {"acquisition": "y"}})
    assert (contents(study)["sub-1_ses-b"], study.warnings) == (["sub-1_ses-b_acq-y_FLAIR"], [])


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ("{'t1w': 1}", "is not JSON"),
        ({"run": 1}, "must give entities for each kind of image"),
        ({"t1": {}}, "`t1` is no kind of image"),
        ({"t1w": {"aquisition": "x"}}, "the nearest is `acquisition`"),
        ({"t1w": {"run": {}}}, "must be a label"),
        ({"t1w": {"run": 3}}, "no T1w that passes the BIDS filter"),
    ],
)
def test_bad_filters(tmp_path, wanted, cause):
    with pytest.raises(UsageError, match=cause):
        filtered(tmp_path, wanted)
