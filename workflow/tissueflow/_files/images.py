"""The one reader of users' images. Each refusal names the file, the cause and the fix."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from nibabel.spatialimages import SpatialImage

from tissueflow._algorithms.image.volume import Volume
from tissueflow._errors import ScanError
from tissueflow._files.dicom import Converted, convert_series, is_dicom
from tissueflow._files.formats import StoredImage, open_loaded, open_stored
from tissueflow._files.parts import files_of, split_series
from tissueflow._files.placement import Space

MAX_VOXELS = 2_000_000_000  # a 256 mm cube at 0.3 mm has 620 million
MAX_EXTENT_MM = 2000.0
MIN_HEAD_MM = 80.0
POINTER_STARTS = (b"/annex/objects/", b"version https://git-lfs")
FETCH = "fetch it with `datalad get`, `git annex get` or `git lfs pull`"


@dataclass(frozen=True)
class Header:
    """The grid of an image, exactly as `read_image` gives it."""

    shape: tuple[int, ...]
    affine: np.ndarray
    warnings: list[str]
    contrast_agent: str = ""  # the DICOM tag that names one
    space: Space = "scanner"  # what its affine leads to, which results on its grid inherit


def read_image(path: Path | str, role: str = "") -> Volume:
    """3D float32 voxels in the file's own axis order, placed in mm. NaN and Inf may remain.

    `role`, such as "T1w", says which series to take from a DICOM exam.
    """
    return read_with_header(path, role)[0]


def read_header(path: Path | str, role: str = "") -> Header:
    """All that can be checked without the voxels. DICOM has to be converted to find its grid."""
    with _opened(Path(path), role) as (_, header):
        return header


def space_of(path: Path | str) -> Space:
    """The space that results on this image's grid are in, by the code in its NIfTI header."""
    return "scanner" if is_converted(Path(path)) else read_header(path).space


def is_converted(path: Path) -> bool:
    """Whether even its header takes a temporary folder and another program."""
    try:
        source = split_series(path)[0]
        return (source.is_dir() or source.is_file()) and is_dicom(source)
    except OSError:
        return False


def read_with_header(path: Path | str, role: str = "") -> tuple[Volume, Header]:
    """Both at once, which converts DICOM only once."""
    with _opened(Path(path), role) as (image, header):
        return _volume(image), header


def volume_of(image: SpatialImage, name: str) -> Volume:
    """What `read_image` gives, for an image that nibabel has opened. Errors start with `name`."""
    with _explained(name):
        return _volume(_checked(open_loaded(image)))


def _volume(image: StoredImage) -> Volume:
    with np.errstate(over="ignore", invalid="ignore"):
        return Volume(image.read().reshape(image.shape[:3]), image.affine)


def _checked(image: StoredImage) -> StoredImage:
    _require_one_volume(image)
    _require_sane_size(image)
    image.require_complete()
    return image


@contextmanager
def _opened(path: Path, role: str) -> Iterator[tuple[StoredImage, Header]]:
    with _explained(path), _readable(path, role) as readable:
        image = _checked(open_stored(readable.file))
        warnings = [*readable.warnings, *image.warnings]
        if (longest := _extent_mm(image).max()) < MIN_HEAD_MM:
            warnings.append(
                f"is only {longest:.3g} mm across, too small for a head; check its voxel sizes"
            )
        named = [f"{path}: {text}" for text in warnings]
        yield (
            image,
            Header(image.shape[:3], image.affine, named, readable.contrast_agent, image.space),
        )


@contextmanager
def _explained(path: Path | str) -> Iterator[None]:
    try:
        yield
    except ScanError as error:
        raise ScanError(f"{path}: {error}") from error
    except PermissionError as error:
        raise ScanError(f"{path}: may not be read; ask its owner for read permission") from error
    except MemoryError as error:
        raise ScanError(f"{path}: does not fit in memory; give the job more") from error
    except Exception as error:  # the parsers raise a dozen types on damaged bytes
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ScanError(f"{path}: is damaged ({cause}); copy or export it again") from error


@contextmanager
def _readable(path: Path, role: str) -> Iterator[Converted]:
    path, series = split_series(path)
    _require_content(path)
    if is_dicom(path):
        with TemporaryDirectory(prefix="tissueflow-dicom-") as folder:
            yield convert_series(path, series, role, Path(folder))
    elif series is None:
        yield Converted(path)
    else:
        raise ScanError(f"is not DICOM, so it has no series; remove the #{series}")


def _require_content(path: Path) -> None:
    if not path.exists():
        if not path.is_symlink():
            raise ScanError("does not exist; correct the path or restore the file")
        if "annex" in path.readlink().parts:
            raise ScanError(f"is a link to content that is not fetched; {FETCH}")
        raise ScanError(f"links to {path.readlink()}, which does not exist; mend the link")
    try:
        files_of(path)
    except PermissionError:
        raise
    except OSError as error:
        raise ScanError(error.strerror) from error
    if path.is_dir():
        return
    if path.stat().st_size == 0:
        raise ScanError("is empty (0 bytes); copy or export it again")
    with path.open("rb") as file:
        if file.read(64).startswith(POINTER_STARTS):
            raise ScanError(f"is a pointer to content that is not fetched; {FETCH}")


def _require_one_volume(image: StoredImage) -> None:
    size = " x ".join(map(str, image.shape))
    if not image.shape or min(image.shape) < 1:
        raise ScanError(f"has no voxels (its size is {size or 0}); export it again")
    if len(image.shape) < 3 or min(image.shape[:3]) == 1:
        raise ScanError(f"is a 2D image ({size}); give a 3D volume, or a DICOM series' folder")
    if (volumes := math.prod(image.shape[3:])) > 1:
        raise ScanError(
            f"is a time series or stack of {volumes} volumes ({size}); "
            "save the one anatomical volume as a file of its own"
        )


def _require_sane_size(image: StoredImage) -> None:
    if (voxels := math.prod(image.shape)) > MAX_VOXELS:
        raise ScanError(
            f"its header claims {voxels:,} voxels, over the limit of {MAX_VOXELS:,}; "
            "export it again if the header is damaged, or else crop or downsample it"
        )
    if (longest := _extent_mm(image).max()) > MAX_EXTENT_MM:
        raise ScanError(
            f"its header makes it {longest:,.0f} mm across, over the limit of "
            f"{MAX_EXTENT_MM:,.0f}; correct its voxel sizes or their unit"
        )


def _extent_mm(image: StoredImage) -> np.ndarray:
    return np.linalg.norm(image.affine[:3, :3], axis=0) * image.shape[:3]
