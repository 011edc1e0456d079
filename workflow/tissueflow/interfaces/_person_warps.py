"""A person's template with its warps, as one NumPy archive for the stages that follow."""

import io
import zipfile
from pathlib import Path

import numpy as np

from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.longitudinal.template import PersonTemplate
from tissueflow._algorithms.longitudinal.warps import PersonWarps
from tissueflow._errors import ScanError
from tissueflow._files.store import write_bytes


def write_person_warps(path: Path, template: PersonTemplate, scans: list[str]) -> None:
    """`scans` names the warps, the baseline first."""
    warps, packed = template.warps, io.BytesIO()
    np.savez(
        packed,
        scans=scans,
        region=np.packbits(warps.region.data),
        shape=warps.region.shape,
        affine=warps.region.affine,
        to_scans=warps.to_scans,
        coefficients=warps.coefficients.astype(np.float16),
        values=np.vstack([template.image, template.tissues]).astype(np.float16),
    )
    write_bytes(path, packed.getvalue())


def read_person_warps(path: str) -> tuple[PersonTemplate, list[str]]:
    try:
        with np.load(path) as stored:
            region = np.unpackbits(stored["region"], count=stored["shape"].prod()).view(bool)
            warps = PersonWarps(
                Volume(region.reshape(stored["shape"]), stored["affine"]),
                stored["to_scans"],
                stored["coefficients"].astype(np.float32),
            )
            values = stored["values"].astype(np.float32)
            return PersonTemplate(warps, values[0], values[1:]), stored["scans"].tolist()
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise ScanError(f"{path}: holds no warps. Give BuildPersonTemplate's file.") from error
