"""DICOM as it leaves a clinic: whole exams, archives, overlays and echoes."""

import shutil
import zipfile

import numpy as np
import pytest

from inputs.image_writers import write_dicom
from tissueflow._errors import ScanError
from tissueflow._files.contrast_agent import is_agent
from tissueflow._files.images import read_header, read_with_header
from tissueflow._files.parts import files_of
from tissueflow._files.series import Series

AFFINE = np.diag([8.0, 8.0, 6.0, 1.0])
MPRAGE_TIMING = {"ScanningSequence": ["GR", "IR"], "MRAcquisitionType": "3D", "InversionTime": 900}


def write(folder, number, name, level=None, slices=16, **tags):
    """A series whose voxels all hold its number."""
    data = np.full((12, 12, slices), level or number)
    write_dicom(folder, data, AFFINE, number, SeriesDescription=name, **tags)


def read(path, role="T1w"):
    volume, header = read_with_header(path, role)
    return volume.data.mean(), " ".join(header.warnings)


@pytest.fixture(scope="module")
def exam(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clinic") / "exam"
    write(folder, 1, "t1_localizer", slices=3)
    write(folder, 2, "dwi")
    write(folder / "deeper", 3, "t1_mprage", SliceThickness=1)
    write(folder, 4, "t1_mprage_MPR", SliceThickness=1, ImageType=["DERIVED", "SECONDARY"])
    write(folder, 5, "t2_flair")
    write(folder, 6, "t1_se")
    write(folder, 7, "t1_mprage", SliceThickness=1, ContrastBolusAgent="Dotarem")
    (folder / "IM20007").unlink()
    (folder / "README.txt").write_text("Open the viewer on this disc. " * 9)
    return folder


def test_the_evident_series_is_used_and_named_despite_a_gap_in_another(exam):
    number, said = read(exam)
    assert number == 3
    assert "of its 7 DICOM series, 3 't1_mprage' (16 images) is used as the T1w" in said
    assert read(exam, "FLAIR")[0] == 5


def test_a_series_is_picked_by_its_number(exam):
    picked = exam.with_name("exam#7")
    assert read(picked) == (7, "")
    assert read_header(picked).contrast_agent == "ContrastBolusAgent is 'Dotarem'"
    assert files_of(picked) == files_of(exam)
    with pytest.raises(ScanError, match="some are missing"):
        read(exam.with_name("exam#2"))
    with pytest.raises(ScanError, match="the number 9 fits none"):
        read(exam.with_name("exam#9"))


@pytest.mark.parametrize("role", ["T2w", "mask", ""])
def test_without_an_evident_series_all_are_listed(exam, role):
    with pytest.raises(ScanError, match=r"1 't1_localizer' .* 7 't1_mprage' .* as in exam#1"):
        read(exam, role)


def test_a_nameless_series_is_known_by_its_timing_and_a_repeat_is_not_guessed(tmp_path):
    write(tmp_path, 1, "head")
    write(tmp_path, 2, "head", **MPRAGE_TIMING)
    assert read(tmp_path)[0] == 2
    write(tmp_path, 3, "MPRAGE repeat")
    with pytest.raises(ScanError, match=r"2 of them could be the T1w.*#2"):
        read(tmp_path)


def test_two_patients_in_one_folder_are_refused(tmp_path):
    write(tmp_path, 1, "t1", PatientID="a")
    write(tmp_path, 2, "flair", PatientID="b")
    with pytest.raises(ScanError, match="2 patients"):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["zip", "gztar", "xztar"])
def test_archives(exam, tmp_path, kind):
    archive = tmp_path / shutil.make_archive(tmp_path / "exam", kind, exam)
    assert (read(archive)[0], read(f"{archive}#6")[0]) == (3, 6)
    archive.write_bytes(archive.read_bytes()[:-900])
    with pytest.raises(ScanError, match=r"truncated zip|damaged"):
        read(archive)


def test_names_in_an_archive_decide_nothing(exam, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in (exam / "deeper").iterdir():
            archive.writestr(f"{tmp_path}/{file.name}", file.read_bytes())
    assert read(tmp_path / "a.zip") == (3, "")
    assert [file.name for file in tmp_path.iterdir()] == ["a.zip"]


def test_an_overlay_plane_is_no_second_series(tmp_path):
    write(tmp_path, 9, "t1", overlay=True)
    assert read(tmp_path) == (9, "")


def test_each_role_takes_its_echo(tmp_path):
    for echo in (1, 2):
        write(tmp_path, 1, "pd+t2", level=10 * echo, EchoNumbers=echo, EchoTime=40 * echo - 30)
    assert [read(tmp_path, role)[0] for role in ("PDw", "T2w")] == [10, 20]
    assert "echo 1 is used" in read(tmp_path)[1]


def test_ways_to_say_that_no_agent_was_given():
    assert all(map(is_agent, ["gad", "Gd", "GADOLINIUM", "post", "enhanced", "Prohance", "Y"]))
    assert not any(map(is_agent, ["", "-", "NONE", "no", "pre", "noGad", "No contrast", "native"]))


@pytest.mark.parametrize("packing", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_packings_of_a_zip(exam, tmp_path, packing):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", packing) as archive:
        archive.write(exam / "deeper", "deeper")
        for file in (exam / "deeper").iterdir():
            archive.write(file, f"deeper/{file.name}")
    assert read(tmp_path / "a.zip") == (3, "")


def test_links_are_followed_by_the_reader_and_the_checksum_alike(tmp_path):
    exam = tmp_path / "exam"
    exam.mkdir()
    for number, name in (2, "t1_mprage"), (9, "t2_tse"):
        write(tmp_path / name, number, name)
        (exam / name).symlink_to(tmp_path / name)
    (exam / "twice").symlink_to("t2_tse")
    (exam / "up").symlink_to("..")
    (tmp_path / "t2_tse/back").symlink_to(exam)
    write(exam / ".git", 2, "t1_mprage", level=50)
    slices = sorted(tmp_path.glob("t[12]*/IM*"))
    assert [file.resolve() for file in files_of(exam)] == slices
    assert (read(exam)[0], read(f"{exam}#9")) == (2, (9, ""))

    (exam / "circle").symlink_to("circle")
    slices[-1].unlink()
    slices[-1].symlink_to("unfetched")
    assert "circle and 1 more cannot be opened, so slices may be missing" in read(f"{exam}#9")[1]


def test_a_number_never_gives_another_series(tmp_path):
    with pytest.raises(ScanError, match="holds no DICOM image"):
        read(f"{tmp_path}#9")
    write(tmp_path, 2, "t1")
    with pytest.raises(ScanError, match="the number 9 fits none"):
        read(f"{tmp_path}#9")


@pytest.mark.parametrize(
    ("name", "tags", "contrasts"),
    [
        *((name, {}, "T1w") for name in ("3DT1", "sT1W_3D_TFE", "SagT1", "AXT1", "Ax T1 FLAIR")),
        *((name, {}, "T2w") for name in ("t2_space_sag", "Ax T2 FRFSE", "eT2W_TSE", "T2w_SPC")),
        *((name, {}, "FLAIR") for name in ("t2_space_da-fl", "t2_tirm_dark-fluid", "3D_FLAIR")),
        *((name, {}, "") for name in ("t2_ci3d_tra", "t2_fl3d", "T2W_FFE", "Ax T2 GRE", "t2_stir")),
        *((name, {}, "") for name in ("rfMRI_REST1", "test2", "mp2rage_INV2", "mp2rage_T1_Images")),
        ("pd+t2_tse", {}, "PDw T2w"),
        ("pd+t2_tse", {"EchoTime": 12}, "PDw"),
        ("pd+t2_tse", {"EchoTime": 90}, "T2w"),
        ("t2_space", {"ScanningSequence": ["SE", "IR"], "InversionTime": 1800}, "FLAIR"),
        ("t2_tra", {"ScanningSequence": "GR"}, ""),
        ("t2_tra", {"ScanningSequence": ["EP", "SE"]}, ""),
        ("t1_mp2rage", {"ImageType": ["DERIVED", "PRIMARY", "T1 MAP", "ND"]}, ""),
        ("anat", {"ImageType": ["DERIVED", "PRIMARY", "M", "UNI"]}, "T1w"),
        ("T1W", {"ImageType": ["ORIGINAL", "PRIMARY", "T1", "NONE"]}, "T1w"),
    ],
)
def test_what_a_series_is(name, tags, contrasts):
    echo_times = {tags["EchoTime"]} if "EchoTime" in tags else set()
    series = Series([None] * 16, tags | {"SeriesDescription": name}, echo_times)
    assert series.contrasts == set(contrasts.split())


def test_an_mp2rage_gives_its_uni_image_and_a_dual_echo_both_contrasts(tmp_path):
    write(tmp_path, 1, "t1_mp2rage", **MPRAGE_TIMING)
    write(tmp_path, 2, "t1_mp2rage", ImageType=["DERIVED", "PRIMARY", "T1 MAP"])
    write(tmp_path, 3, "t1_mp2rage", ImageType=["DERIVED", "PRIMARY", "M", "UNI"])
    write(tmp_path, 4, "t2_space_da-fl")
    for echo in (1, 2):
        write(tmp_path, 5, "pd+t2_tse", level=10 * echo, EchoNumbers=echo, EchoTime=80 * echo - 70)
    assert [read(tmp_path, role)[0] for role in ("T1w", "FLAIR", "PDw", "T2w")] == [3, 4, 10, 20]


def test_of_two_visits_none_is_evident(tmp_path):
    write(tmp_path, 1, "t1", StudyDate="20200101")
    write(tmp_path, 2, "t1", StudyDate="20220101", SliceThickness=1)
    with pytest.raises(ScanError, match="2 of them could be the T1w"):
        read(tmp_path)
