"""Writing results as NIfTI."""

from pathlib import Path

import nibabel as nib
from isal import igzip

from tissueflow._algorithms.image.volume import Volume, in_c_order
from tissueflow._files.placement import Space
from tissueflow._files.store import write_bytes


def as_nifti(volume: Volume, space: Space = "scanner") -> nib.Nifti1Image:
    """With the exact affine as its sform, and the nearest one without shear as its qform.

    ITK reads no image with a sheared sform and no qform.
    """
    image = nib.Nifti1Image(volume.data, volume.affine)
    image.header.set_xyzt_units("mm")
    image.set_sform(volume.affine, space)
    image.set_qform(volume.affine, space)
    return image


def write_nifti(path: Path, volume: Volume, step: float = 1.0, space: Space = "scanner") -> None:
    """Store integer data as it is; readers see each value times `step`."""
    image = as_nifti(volume.with_data(in_c_order(volume.data.T).T), space)
    image.header.set_slope_inter(step, 0)
    write_bytes(path, igzip.compress(image.to_bytes(), compresslevel=2, mtime=0))
