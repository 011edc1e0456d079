"""Every format but DICOM behind one face. Errors leave the file's name to the caller."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import nibabel as nib
import numpy as np
from isal import igzip
from nibabel import parrec
from nibabel.arrayproxy import ArrayProxy
from nibabel.freesurfer.mghformat import MGHHeader

from tissueflow._errors import ScanError
from tissueflow._files.packed import CHUNK_BYTES, SPARE_BYTES, megabytes, most_unpacked
from tissueflow._files.parts import detached_voxels, pair_of, spm_placement
from tissueflow._files.placement import (
    NO_ORIENTATION,
    Space,
    nifti_affine,
    nifti_space,
    require_usable,
)

HEADER_BYTES = 540  # NIfTI-2's, the longest
GZIP_MAGIC = b"\x1f\x8b"
MINC_MAGICS = (b"CDF\x01", b"CDF\x02", b"\x89HDF")
MGH_MAGIC = b"\0\0\0\x01"
NRRD_MAGIC = b"NRRD000"
META_SUFFIXES = (".mha", ".mhd")
NIFTI_SIZES = [size.to_bytes(4, order) for size in (348, 540) for order in ("little", "big")]
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
UNSCALED = (1.0, 0.0)


@dataclass(frozen=True)
class StoredImage:
    """An image whose voxels are not read yet."""

    shape: tuple[int, ...]  # the axes of space first
    affine: np.ndarray
    warnings: list[str]
    space: Space = field(default="scanner", kw_only=True)

    def require_complete(self) -> None:
        """Refuses a truncated file, where opening it has not shown that already."""

    def read(self) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True)
class _Loaded(StoredImage):
    proxy: Any

    def read(self) -> np.ndarray:
        return np.asarray(self.proxy, dtype=np.float32)


@dataclass(frozen=True)
class _Block(StoredImage):
    """Voxels that lie in one run of bytes, gzipped or not."""

    file: Path
    dtype: np.dtype
    offset: int
    scaling: tuple[float, float]

    def __post_init__(self) -> None:
        _require_grey_levels(self.dtype)

    def require_complete(self) -> None:
        needed = self.offset + math.prod(self.shape) * self.dtype.itemsize
        if self.offset > SPARE_BYTES:
            raise ScanError(f"is damaged (its header is {megabytes(self.offset)}); export it again")
        if not _holds(self.file, needed):
            raise ScanError(
                f"is truncated: it lacks part of the {needed:,} bytes that its header promises; "
                "copy or export it again"
            )

    def read(self) -> np.ndarray:
        with _open(self.file) as stream:
            layout = (self.shape, self.dtype, self.offset, *self.scaling)
            data = np.asarray(ArrayProxy(stream, layout, mmap=False), dtype=np.float32)
            _bytes_left(stream, SPARE_BYTES)  # gzip checks its CRC only at the very end
        return data


@dataclass(frozen=True)
class _Itk(StoredImage):
    reader: Any

    def read(self) -> np.ndarray:
        import SimpleITK as sitk

        with _itk_errors():
            return sitk.GetArrayFromImage(self.reader.Execute()).T.astype(np.float32)


def open_stored(path: Path) -> StoredImage:
    """Tells the format by the first bytes, so a wrong or missing `.gz` does no harm."""
    header_file, voxel_file = _header_and_voxel_files(path)
    if header_file.suffix.lower() == ".par":
        return _open_par_rec(header_file, voxel_file)
    try:
        with _open(header_file) as stream:
            start = stream.read(HEADER_BYTES)
    except EOFError:
        raise ScanError("is truncated inside its header; copy or export it again") from None
    for kind in (nib.Nifti1Header, nib.Nifti2Header):
        if kind.may_contain_header(start):
            return _open_nifti(kind(start[: kind.sizeof_hdr], check=False), voxel_file)
    if header_file != voxel_file:
        return _open_analyze(header_file, voxel_file)
    if start.startswith(MGH_MAGIC):
        return _open_mgh(start, path)
    if start.startswith(MINC_MAGICS):
        if _is_gzip(path):  # nibabel reads all of it
            with _open(path) as stream:
                _bytes_left(stream, most_unpacked(path.stat().st_size))
        return open_loaded(nib.load(path))
    if start.startswith(NRRD_MAGIC):
        return _open_itk(path, "NrrdImageIO")
    if path.suffix.lower() in META_SUFFIXES:
        return _open_itk(path, "MetaImageIO")
    if start[:4] in NIFTI_SIZES:
        raise ScanError("is truncated inside its header; copy or export it again")
    raise ScanError(
        "is not NIfTI, Analyze, MGZ, MINC, NRRD, MetaImage, PAR/REC or DICOM; convert it to NIfTI"
    )


def open_loaded(image: Any) -> StoredImage:
    """Any of nibabel's images."""
    _require_grey_levels(image.get_data_dtype())
    shape = tuple(int(size) for size in image.shape)
    if isinstance(image, nib.Minc1Image):  # as is MINC 2; time comes first
        shape = shape[-3:] + shape[:-3]
    if isinstance(image.header, nib.Nifti1Header):
        return _Loaded(shape, *nifti_affine(image.header), image.dataobj)
    return _Loaded(shape, require_usable(image.affine), [], image.dataobj)


def _header_and_voxel_files(path: Path) -> tuple[Path, Path]:
    pair = pair_of(path) or (path, path)
    for half in (*pair, *detached_voxels(path)):
        if not half.exists():
            raise ScanError(f"is half of a pair, and {half.name} is missing; put it beside it")
    return pair


def _open_nifti(header: Any, voxel_file: Path) -> StoredImage:
    shape = tuple(int(size) for size in header.get_data_shape())
    affine, warnings = nifti_affine(header)
    slope, intercept = header.get_slope_inter()
    offset = header.get_data_offset()
    if header["magic"].item() == header.single_magic:
        offset = max(offset, header.single_vox_offset)  # some writers leave it 0
    return _Block(
        shape,
        affine,
        warnings,
        voxel_file,
        header.get_data_dtype(),
        offset,
        UNSCALED if slope is None else (slope, intercept),
        space=nifti_space(header),
    )


def _open_analyze(header_file: Path, voxel_file: Path) -> StoredImage:
    mat = spm_placement(header_file)
    files = {
        "header": header_file,
        "image": voxel_file,
        "mat": mat or voxel_file.with_suffix(".mat"),
    }
    image: Any = nib.Spm2AnalyzeImage.from_file_map(_file_map(files))
    proxy = image.dataobj
    return _Block(
        tuple(int(size) for size in image.shape),
        require_usable(image.affine),
        [] if mat else [NO_ORIENTATION],
        voxel_file,
        proxy.dtype,
        proxy.offset,
        (proxy.slope, proxy.inter),
    )


def _open_mgh(start: bytes, path: Path) -> StoredImage:
    # nibabel's own loader would inflate the whole file to reach a footer that is of no use here.
    header: Any = MGHHeader(start)
    return _Block(
        tuple(int(size) for size in header.get_data_shape()),
        require_usable(header.get_affine()),
        [],
        path,
        header.get_data_dtype(),
        header.get_data_offset(),
        UNSCALED,
    )


def _open_par_rec(header_file: Path, voxel_file: Path) -> StoredImage:
    files = _file_map({"header": header_file, "image": voxel_file})
    # Only the floating-point values are comparable between slices that were scaled apart.
    image: Any = parrec.PARRECImage.from_file_map(files, scaling="fp", mmap=False)
    if voxel_file.stat().st_size < math.prod(image.shape) * image.get_data_dtype().itemsize:
        raise ScanError(f"{voxel_file.name} is truncated; copy or export it again")
    return open_loaded(image)


def _file_map(files: dict[str, Path]) -> dict[str, Any]:
    return {kind: nib.FileHolder(str(file)) for kind, file in files.items()}


def _open_itk(path: Path, kind: str) -> StoredImage:
    import SimpleITK as sitk  # slow to import, and idle for most scans

    reader = sitk.ImageFileReader()
    reader.SetImageIO(kind)
    reader.SetFileName(str(path))
    with _itk_errors():
        reader.ReadImageInformation()
    shape, count = reader.GetSize(), reader.GetNumberOfComponents()
    if len(shape) < 3:
        return StoredImage(shape, np.eye(4), [])
    axes = np.reshape(reader.GetDirection(), (len(shape), -1)) * reader.GetSpacing()
    affine = LPS_TO_RAS @ nib.affines.from_matvec(axes[:3, :3], reader.GetOrigin()[:3])
    warnings = []
    if kind == "NrrdImageIO" and not reader.HasMetaDataKey("NRRD_space"):
        affine, warnings = np.diag([1, -1, 1, 1]) @ affine, [NO_ORIENTATION]
    return _Itk((*shape, count) if count > 1 else shape, require_usable(affine), warnings, reader)


@contextmanager
def _itk_errors() -> Iterator[None]:
    """Its messages start with the place in its own source, and end with the cause."""
    try:
        yield
    except RuntimeError as error:
        raise ValueError(str(error).strip().splitlines()[-1]) from error


def _require_grey_levels(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        kind = "complex" if dtype.kind == "c" else "colour"
        raise ScanError(f"holds {kind} voxels; export the magnitude image, in grey levels")


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP_MAGIC


def _open(path: Path) -> BinaryIO:
    return igzip.open(path, "rb") if _is_gzip(path) else path.open("rb")


def _bytes_left(stream: BinaryIO, most: int) -> int:
    count = 0
    while chunk := stream.read(CHUNK_BYTES):
        if (count := count + len(chunk)) > most:
            raise ScanError(
                f"is too large: it goes on for over {megabytes(SPARE_BYTES)} more than an image "
                "with its header or size can hold; export it again"
            )
    return count


def _holds(path: Path, needed: int) -> bool:
    """Whether the file has that many bytes once inflated. Only a suspect file is inflated."""
    if not _is_gzip(path):
        return path.stat().st_size >= needed
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        declared = int.from_bytes(file.read(4), "little")  # modulo 2**32, of the last member
    if (declared - needed) % 2**32 < CHUNK_BYTES and declared:
        return True
    try:
        with _open(path) as stream:
            return _bytes_left(stream, needed + SPARE_BYTES) >= needed
    except EOFError:
        return False
