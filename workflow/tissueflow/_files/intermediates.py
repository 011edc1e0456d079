"""What one stage leaves for the next: NIfTI files that any viewer opens.

They store the axes in the order S, A, R, and their affine says so. NIfTI's first axis is its
fastest and NumPy's its slowest, so this way no voxel is moved to write or read one. A stack
(N, X, Y, Z) becomes N volumes. A header extension holds JSON notes, and the affine in double
precision.
"""

import io
import json
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib
from nibabel import orientations
from nibabel.spatialimages import HeaderDataError

from tissueflow._algorithms.image.volume import Volume
from tissueflow._files.nifti import as_nifti
from tissueflow._files.placement import Space
from tissueflow._files.rounding import IMAGE_LEVELS, SHARE_STEP, as_counts, shares_as_bytes
from tissueflow._files.store import write_bytes

_REVERSED = [2, 1, 0, 3]
_MARK = b'{"tissueflow": '
_GZIP = 31  # zlib's name for that format
_HEADER_BYTES = 8192
_KEPT_UNPACKED = 9
_SAME_GRID_MM = 1e-3
_GZIP_ERROR: Any = isal_zlib.error


@dataclass(frozen=True)
class Stored:
    volume: Volume  # in RAS order; float32 if it was written with a step
    notes: dict[str, Any]


def write_volume(
    path: Path, volume: Volume, step: float = 0, space: Space = "scanner", **notes: Any
) -> None:
    """The values as they are, or whole numbers that readers multiply by `step`."""
    data = volume.data.view(np.uint8) if volume.data.dtype == bool else volume.data
    image = as_nifti(Volume(data.T, volume.affine[:, _REVERSED]), space)
    ours = {"affine": volume.affine.tolist(), "scaled": bool(step), "notes": notes}
    text = json.dumps({"tissueflow": ours}, default=lambda value: value.tolist())
    header = image.header
    header.extensions.append(nib.nifti1.Nifti1Extension("comment", text.encode()))
    header.set_slope_inter(step or 1, 0)
    start = io.BytesIO()
    header.write_to(start)
    packer = isal_zlib.compressobj(1, wbits=_GZIP)
    voxels = np.ascontiguousarray(data).data
    write_bytes(path, packer.compress(start.getvalue()) + packer.compress(voxels) + packer.flush())


def write_images(path: Path, images: Volume, levels: int = IMAGE_LEVELS, **notes: Any) -> None:
    """One non-negative image or a stack, each rounded to `levels` steps of its range."""
    rounded = [as_counts(image, levels) for image in images.data.reshape(-1, *images.shape)]
    counts, step = rounded[0]
    if len(rounded) == 1 and not np.isnan(counts).any():
        write_volume(path, images.with_data(counts.astype(np.uint16)), float(step), **notes)
    else:  # NIfTI has one step for all volumes, and no whole number for "missing"
        values = np.stack([counts * step for counts, step in rounded], dtype=np.float32)
        write_volume(path, images.with_data(values.reshape(images.data.shape)), **notes)


def write_shares(path: Path, shares: Volume, **notes: Any) -> None:
    """Maps (N, X, Y, Z) that sum to 1, in steps of 1/255."""
    write_volume(path, shares.with_data(shares_as_bytes(shares.data)), float(SHARE_STEP), **notes)


def read_stored(path: Path | str) -> Stored:
    """An intermediate, or any NIfTI that a user made in its place."""
    found = _own_header(Path(path))
    if found is None:
        return Stored(_read_foreign(path), {})
    header, ours = found
    shape, kind, offset = header.get_data_shape(), header.get_data_dtype(), header.get_data_offset()
    size = offset + math.prod(shape) * kind.itemsize
    content = _unpacked(Path(path).read_bytes(), size)
    data = np.frombuffer(content, kind, offset=offset).reshape(shape[::-1])
    data = data * np.float32(header["scl_slope"]) if ours["scaled"] else data.copy()
    return Stored(Volume(data, np.array(ours["affine"])), ours["notes"])


# One stage after another reads the same files in one process. They are known by their bytes.
@lru_cache(maxsize=_KEPT_UNPACKED)
def _unpacked(packed: bytes, size: int) -> bytes:
    return isal_zlib.decompress(packed, _GZIP, size + 1)


def read_notes(path: Path | str) -> dict[str, Any] | None:
    """None for a file that is no intermediate."""
    found = _own_header(Path(path))
    return found[1]["notes"] if found else None


def read_grid(path: Path | str) -> tuple[tuple[int, ...], np.ndarray]:
    """The shape and affine that `read_stored` gives, without the voxels."""
    if found := _own_header(Path(path)):
        return found[0].get_data_shape()[2::-1], np.array(found[1]["affine"])
    volume = _read_foreign(path)
    return volume.shape, volume.affine


def _own_header(path: Path) -> tuple[nib.Nifti1Header, dict[str, Any]] | None:
    """Other tools copy the extension into what they save, so it counts only while it is true."""
    try:
        with igzip.open(path) as file:
            start = file.read(_HEADER_BYTES)
        if _MARK not in start:
            return None
        header = nib.Nifti1Header.from_fileobj(io.BytesIO(start))
        ours = json.JSONDecoder().raw_decode(start[start.index(_MARK) :].decode("latin1"))[0]
    except (OSError, EOFError, ValueError, HeaderDataError, _GZIP_ERROR):
        return None
    ours = ours["tissueflow"]
    affine = np.array(ours["affine"])[:, _REVERSED]
    in_place = np.allclose(header.get_best_affine(), affine, rtol=0, atol=_SAME_GRID_MM)
    whole = header.get_data_dtype().kind == "u"
    as_written = whole if ours["scaled"] else header["scl_slope"] == 1
    return (header, ours) if in_place and as_written and header["scl_inter"] == 0 else None


def _read_foreign(path: Path | str) -> Volume:
    image: Any = nib.load(path)
    image = image.as_reoriented(orientations.io_orientation(image.affine))
    data = image.get_fdata(dtype=np.float32)
    stack = np.moveaxis(data, 3, 0) if data.ndim == 4 else data
    return Volume(np.ascontiguousarray(stack), image.affine)
