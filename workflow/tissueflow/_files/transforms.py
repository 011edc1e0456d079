"""Transforms as files that ITK, ANTs and 3D Slicer read."""

from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import SimpleITK as sitk

from tissueflow._errors import ScanError
from tissueflow._files.store import atomic, write_bytes

_LARGE = 1000  # numbers; only a displacement field has more


def write_itk(path: Path, transform: sitk.Transform) -> None:
    """The name's ending picks the format. An `.h5` gets a fifth of the size that ITK gives it."""
    with TemporaryDirectory() as folder:
        plain = Path(folder, f"transform{path.suffix}")
        sitk.WriteTransform(transform, str(plain))
        if path.suffix != ".h5":
            write_bytes(path, plain.read_bytes())
            return
        with (
            atomic(path) as partial,
            h5py.File(plain, locking=False) as source,
            h5py.File(partial, "w", locking=False) as target,
        ):
            source.visititems(lambda name, item: _copy(name, item, target))


def read_composite(path: Path) -> sitk.CompositeTransform:
    try:
        return sitk.CompositeTransform(sitk.ReadTransform(str(path)))
    except RuntimeError as error:
        raise ScanError(f"{path}: is no ITK transform. Give a file that FitWarp wrote.") from error


def _copy(name: str, item: h5py.Group | h5py.Dataset, target: h5py.File) -> None:
    if isinstance(item, h5py.Group):
        target.require_group(name)
    elif item.size > _LARGE:
        values = item[:].astype(np.float32)
        target.create_dataset(name, data=values, compression=1, shuffle=True, chunks=True)
    else:
        target.create_dataset(name, data=item[:], dtype=item.dtype)
