import gzip
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from inputs.image_writers import write_dicom, write_itk, write_minc1, write_minc2
from tissueflow._algorithms.image.conform import reorient
from tissueflow._errors import ScanError
from tissueflow._files.images import read_header, read_image, volume_of
from tissueflow._files.nifti import write_nifti
from tissueflow._files.parts import files_of

DATA = np.random.default_rng(0).integers(0, 250, (20, 24, 18)).astype(np.int16)
AFFINE = nib.affines.from_matvec(np.diag([6.0, 5.0, 7.0]), [-60, -50, -40])
TURN = Rotation.from_euler("xyz", [12, -7, 20], degrees=True).as_matrix()
OBLIQUE = nib.affines.from_matvec(TURN) @ AFFINE


def save(path, data=DATA, affine=AFFINE, kind=nib.Nifti1Image, **fields):
    """Header fields are written afterwards, so that nibabel cannot mend them."""
    kind(data, affine).to_filename(path)
    if fields:
        raw = path.read_bytes()
        header = nib.Nifti1Header(raw[:348], check=False)
        for name, value in fields.items():
            header[name] = value
        path.write_bytes(header.binaryblock + raw[348:])
    return path


def assert_reads(path, affine=AFFINE, data=DATA, warning=None):
    volume, header = read_image(path), read_header(path)
    assert volume.data.dtype == np.float32
    assert header.shape == volume.data.shape
    np.testing.assert_array_equal(header.affine, volume.affine)
    expected = nib.as_closest_canonical(nib.Nifti1Image(data, affine))
    np.testing.assert_allclose(reorient(volume).data, expected.dataobj, rtol=1e-6)
    np.testing.assert_allclose(reorient(volume).affine, expected.affine, atol=1e-3)
    assert [warning in text for text in header.warnings] == ([True] if warning else [])


def assert_refused(path, cause):
    for read in (read_header, read_image):
        with pytest.raises(ScanError, match=cause) as error:
            read(path)
        assert str(error.value).startswith(f"{path}: ")
        assert ";" in str(error.value), "a fix follows the cause"
        assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.nii", nib.Nifti1Image),
        ("it's [é] a.nii.gz", nib.Nifti1Image),
        ("a.nii.gz", nib.Nifti2Image),
        ("a.hdr", nib.Nifti1Pair),
        ("a.img", nib.Nifti1Pair),
        ("A.IMG", nib.Nifti1Pair),
        ("a.img.gz", nib.Nifti2Pair),
        ("a.img", nib.Spm2AnalyzeImage),
        ("a.mgz", nib.MGHImage),
        ("a.mgh", nib.MGHImage),
    ],
)
def test_formats(tmp_path, name, kind):
    assert_reads(save(tmp_path / name, affine=OBLIQUE, kind=kind), OBLIQUE)


@pytest.mark.parametrize("write", [write_minc1, write_minc2])
def test_minc(tmp_path, write):
    path = tmp_path / "a.mnc"
    write(path, DATA, AFFINE)
    assert_reads(path)
    path.write_bytes(path.read_bytes()[:-2000])
    assert_refused(path, "damaged")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", ["é a.nrrd", "a.nhdr", "a.mha", "a.mhd"])
def test_nrrd_and_metaimage(tmp_path, name, compressed):
    write_itk(path := tmp_path / name, DATA, OBLIQUE, compressed)
    assert_reads(path, OBLIQUE)
    assert sorted(files_of(path)) == sorted(tmp_path.iterdir())
    voxels = files_of(path)[-1]
    voxels.write_bytes(voxels.read_bytes()[:-2000])
    with pytest.raises(ScanError, match="damaged"):
        read_image(path)


@pytest.mark.parametrize(
    ("placement", "affine", "warning"),
    [
        ("space: RAS\nspace directions: (6,0,0) (0,5,0) (0,0,7)", np.diag([6, 5, 7, 1]), None),
        ("spacings: 6 5 7", np.diag([-6, 5, 7, 1]), "no orientation"),
    ],
)
def test_a_nrrd_is_placed_by_its_own_space(tmp_path, placement, affine, warning):
    header = "NRRD0004\ntype: short\ndimension: 3\nsizes: 20 24 18\nendian: little\nencoding: raw"
    (tmp_path / "a.nrrd").write_bytes(f"{header}\n{placement}\n\n".encode() + DATA.tobytes("F"))
    assert_reads(tmp_path / "a.nrrd", affine, warning=warning)


@pytest.mark.parametrize("names", [("a.PAR", "a.REC"), ("a.par", "a.REC")])
def test_par_rec_by_either_half(tmp_path, names):
    example = Path(nib.__file__).parent / "tests/data/phantom_EPI_asc_CLEAR_2_1.PAR"
    header, voxels = (tmp_path / name for name in names)
    later_volume = re.compile(r" +\d+ +1 +[23] ")
    lines = [line for line in example.read_text().splitlines() if not later_volume.match(line)]
    header.write_text(re.sub(r"(dynamics +: +)3", r"\g<1>1", "\n".join(lines)))
    shutil.copyfile(example.with_suffix(".REC"), voxels)
    series = nib.parrec.load(example, scaling="fp")
    for half in (header, voxels):
        assert_reads(half, series.affine, series.get_fdata()[..., 0])
        assert set(files_of(half)) == {header, voxels}
    voxels.write_bytes(bytes(99))
    assert_refused(header, "a.REC is truncated")


@pytest.mark.parametrize("name", ["a.hdr", "A.IMG", "a.img.gz"])
def test_every_file_of_an_analyze_image_is_among_its_parts(tmp_path, name):
    path = save(tmp_path / name, affine=OBLIQUE, kind=nib.Spm2AnalyzeImage)
    assert_reads(path, OBLIQUE)
    assert len(files_of(path)) == 3
    assert files_of(path) == sorted(tmp_path.iterdir())


def test_images_in_memory_follow_the_same_rules():
    volume = volume_of(nib.Nifti1Image(DATA[..., None], OBLIQUE), "T1w")
    np.testing.assert_array_equal(volume.data, DATA)
    np.testing.assert_allclose(volume.affine, OBLIQUE, atol=1e-5)
    with pytest.raises(ScanError, match="T1w: is a 2D image"):
        volume_of(nib.MGHImage(DATA[:1], AFFINE), "T1w")


def test_dicom_series_is_converted_and_left_untouched(tmp_path):
    folder = tmp_path / "Müller's series [3]"
    write_dicom(folder, DATA, OBLIQUE)
    before = sorted(tmp_path.rglob("*"))
    assert_reads(folder, OBLIQUE)
    assert sorted(tmp_path.rglob("*")) == before


def test_bad_dicom(tmp_path):
    assert_refused(tmp_path, "no whole DICOM series")
    write_dicom(tmp_path, DATA, AFFINE)
    assert_refused(tmp_path / "IM10003", "2D image")
    whole = (tmp_path / "IM10017").read_bytes()
    (tmp_path / "IM10017").write_bytes(whole[:-300])
    assert_refused(tmp_path, "DICOM")
    (tmp_path / "IM10017").write_bytes(whole)
    (tmp_path / "IM10007").unlink()
    assert_refused(tmp_path, "some are missing")


@pytest.mark.parametrize("dtype", ["u1", "i2", ">i2", "u2", "i4", "u4", "f4", ">f4", "f8"])
def test_voxel_types(tmp_path, dtype):
    header = nib.Nifti1Header(endianness=">" if dtype[0] == ">" else "<")
    nib.Nifti1Image(DATA.astype(dtype), AFFINE, header, dtype=dtype).to_filename(tmp_path / "a.nii")
    assert_reads(tmp_path / "a.nii")


@pytest.mark.parametrize(("slope", "inter"), [(1e-4, 0), (4000, -7), (0, 0), (np.nan, np.nan)])
def test_scale_slopes(tmp_path, slope, inter):
    path = save(tmp_path / "a.nii", scl_slope=slope, scl_inter=inter)
    assert_reads(path, data=DATA * float(slope) + inter if slope > 0 else DATA)


def test_single_volume_in_4d_or_5d(tmp_path):
    assert_reads(save(tmp_path / "a.nii", DATA[..., None]))
    assert_reads(save(tmp_path / "b.nii", DATA[..., None, None]))


def test_slight_shear_and_a_far_origin_are_kept(tmp_path):
    affine = OBLIQUE.copy()
    affine[0, 1] += 0.3
    affine[:3, 3] += 1000
    assert_reads(save(tmp_path / "a.nii", affine=affine), affine)


@pytest.mark.parametrize(
    ("fields", "expected", "warning"),
    [
        ({"qform_code": 1}, OBLIQUE, None),
        ({"qform_code": 0, "qoffset_x": 99}, OBLIQUE, None),
        ({"qform_code": 1, "sform_code": 0, "srow_x": [1, 2, 3, 4]}, OBLIQUE, None),
        ({"qform_code": 1, "qoffset_x": 99}, OBLIQUE, "the sform is used"),
        ({"qform_code": 1, "pixdim": [-1, 6, 5, 7, 1, 1, 1, 1]}, OBLIQUE, "swap left and right"),
        ({"qform_code": 1, "pixdim": [1, 3, 5, 7, 1, 1, 1, 1]}, OBLIQUE, "volumes by 2.000"),
        ({"qform_code": 1, "srow_x": 0}, OBLIQUE, "its qform is used"),
        ({"qform_code": 1, "quatern_b": 5}, OBLIQUE, None),
        ({"vox_offset": 0}, OBLIQUE, None),
        ({"xyzt_units": 1}, OBLIQUE, "says metres"),
        (
            {"sform_code": 0},
            nib.volumeutils.shape_zoom_affine(DATA.shape, (6, 5, 7)),
            "no orientation",
        ),
    ],
)
def test_the_sform_places_the_voxels_or_else_the_qform(tmp_path, fields, expected, warning):
    assert_reads(save(tmp_path / "a.nii", affine=OBLIQUE, **fields), expected, warning=warning)


@pytest.mark.parametrize(("code", "per_mm"), [(1, 1e-3), (3, 1e3)])
def test_units_become_mm(tmp_path, code, per_mm):
    affine = np.diag([per_mm, per_mm, per_mm, 1]) @ AFFINE
    assert_reads(save(tmp_path / "a.nii", affine=affine, xyzt_units=code))


def test_plain_analyze_warns_of_its_orientation(tmp_path):
    [warning] = read_header(save(tmp_path / "a.hdr", kind=nib.AnalyzeImage)).warnings
    assert "no orientation" in warning


def test_gzip_is_told_by_content(tmp_path):
    raw = save(tmp_path / "a.nii").read_bytes()
    forms = {
        "unzipped.nii.gz": raw,
        "zipped.nii": gzip.compress(raw),
        "members.nii.gz": gzip.compress(raw[:999]) + gzip.compress(raw[999:]),
        "padded.nii.gz": gzip.compress(raw) + bytes(512),
    }
    for name, content in forms.items():
        (tmp_path / name).write_bytes(content)
        assert_reads(tmp_path / name)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.mgz"])
@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (90, "truncated"), (-99, "truncated")])
def test_truncated_files(tmp_path, name, kept, cause):
    path = save(tmp_path / name, kind=nib.MGHImage if "mgz" in name else nib.Nifti1Image)
    path.write_bytes(path.read_bytes()[:kept])
    assert_refused(path, cause)


def test_one_flipped_bit_fails_the_checksum(tmp_path):
    raw = bytearray(gzip.compress(save(tmp_path / "a.nii").read_bytes(), compresslevel=0))
    raw[-500] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(raw)
    with pytest.raises(ScanError, match=r"damaged.*CRC"):
        read_image(tmp_path / "a.nii.gz")


@pytest.mark.parametrize(
    ("data", "fields", "cause"),
    [
        (DATA[:, :, 0], {}, "2D image"),
        (DATA[:, :1], {}, "2D image"),
        (np.stack([DATA] * 3, -1), {}, "time series or stack of 3"),
        (DATA.astype(np.complex64), {}, "complex"),
        (np.zeros(DATA.shape, [(band, "u1") for band in "RGB"]), {}, "colour"),
        (DATA, {"dim": [3, 20, 0, 18, 1, 1, 1, 1]}, "no voxels"),
        (DATA, {"sform_code": 0, "pixdim": 0}, "no usable voxel sizes"),
        (DATA, {"srow_x": [600, 0, 0, 0]}, "12,000 mm across"),
        (DATA, {"datatype": 999}, "damaged"),
    ],
)
def test_what_is_not_one_volume(tmp_path, data, fields, cause):
    assert_refused(save(tmp_path / "a.nii", data, **fields), cause)


def test_what_is_not_an_image(tmp_path):
    assert_refused(tmp_path / "gone.nii", "does not exist")
    (tmp_path / "link.nii").symlink_to("../.git/annex/objects/key.nii")
    assert_refused(tmp_path / "link.nii", "datalad get")
    (tmp_path / "pointer.nii").write_text("/annex/objects/MD5E-s1--0.nii\n")
    assert_refused(tmp_path / "pointer.nii", "datalad get")
    (tmp_path / "page.nii").write_text("<html>Sign in</html>" * 99)
    assert_refused(tmp_path / "page.nii", "is not NIfTI")
    save(tmp_path / "a.img", kind=nib.Nifti1Pair).unlink()
    assert_refused(tmp_path / "a.hdr", "a.img is missing")


def test_a_head_at_a_third_of_a_millimetre_is_within_the_limit(tmp_path):
    path = save(tmp_path / "a.nii", affine=np.diag([0.3] * 3 + [1]), dim=[3] + [854] * 3 + [1] * 4)
    with path.open("r+b") as file:
        file.truncate(352 + 2 * 854**3)
    assert read_header(path).shape == (854, 854, 854)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
@pytest.mark.parametrize(("side", "cause"), [(30000, "over the limit"), (1200, "truncated")])
def test_a_huge_claim_is_refused_under_a_memory_cap(tmp_path, side, cause):
    plain = save(tmp_path / "a.nii", affine=np.eye(4), dim=[3] + [side] * 3 + [1] * 4)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(plain.read_bytes()))
    script = (
        "import os, resource, sys; os.environ['OPENBLAS_NUM_THREADS'] = '1';"
        "resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30));"
        "from tissueflow._files.images import read_image; read_image(sys.argv[1])"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.nii.gz"]
    last_line = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()[-1]
    assert "ScanError" in last_line
    assert cause in last_line


@pytest.mark.parametrize("shear", [0, 0.3])
@pytest.mark.parametrize("code", [1, 2, 4])
def test_the_warning_of_a_conflict_says_what_itk_does(tmp_path, code, shear):
    row = [6, shear, 0, -60]
    path = save(tmp_path / "a.nii", sform_code=code, srow_x=row, qform_code=1, qoffset_z=99)
    [warning] = read_header(path).warnings
    assert ("take the qform" in warning) == (sitk.ReadImage(path).GetOrigin()[2] == 99)


@pytest.mark.parametrize(("sform", "qform", "code"), [(4, 1, 4), (2, 0, 2), (0, 3, 3), (0, 0, 1)])
def test_results_keep_the_inputs_space_and_itk_reads_them_despite_shear(
    tmp_path, sform, qform, code
):
    path = save(tmp_path / "a.nii", sform_code=sform, qform_code=qform, srow_x=[6, 0.3, 0, -60])
    volume, result = read_image(path), tmp_path / "result.nii.gz"
    write_nifti(result, volume, space=read_header(path).space)
    header = nib.load(result).header
    assert (header["sform_code"], header["qform_code"]) == (code, code)
    np.testing.assert_allclose(header.get_sform(), volume.affine, atol=1e-5)
    np.testing.assert_allclose(
        sitk.ReadImage(result).GetOrigin(), volume.affine[:3, 3] * [-1, -1, 1]
    )


@pytest.mark.parametrize(("name", "renamed"), [("a.nhdr", "a.nrrd"), ("a.mhd", "a.mha")])
def test_a_detached_voxel_file_is_a_part_under_either_ending(tmp_path, name, renamed):
    write_itk(tmp_path / name, DATA, AFFINE)
    path = (tmp_path / name).rename(tmp_path / renamed)
    assert_reads(path)
    assert files_of(path) == [path, tmp_path / "a.raw"]
