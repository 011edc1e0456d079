"""What an image's JSON sidecar says of the scanner, the protocol and a contrast agent."""

import json
import os
from pathlib import Path
from typing import Any

from tissueflow._errors import UsageError
from tissueflow._files.contrast_agent import AGENT_FIELDS
from tissueflow._study.text import decode, read_bytes

Fields = dict[str, str]

SCANNER_MODEL = ("Manufacturer", "ManufacturersModelName")
SCANNER_UNIT = ("DeviceSerialNumber", "StationName", "InstitutionName")  # the first one given
PROTOCOL = (
    *SCANNER_MODEL,
    *("DeviceSerialNumber", "MagneticFieldStrength", "SoftwareVersions", "ReceiveCoilName"),
    *("MRAcquisitionType", "RepetitionTime", "EchoTime", "InversionTime", "FlipAngle"),
    *("ParallelReductionFactorInPlane", "NonlinearGradientCorrection"),
)
WANTED = (*PROTOCOL, *SCANNER_UNIT, *AGENT_FIELDS)


def read_object(path: Path) -> dict[str, Any] | None:
    """None for a file that is missing, unfetched or not JSON."""
    try:
        return dict(json.loads(decode(read_bytes(path), path)[0]))
    except (UsageError, ValueError, TypeError, RecursionError):
        return None


def read_sidecar(path: Path) -> Fields | None:
    if (fields := read_object(path)) is None:
        return None
    given = (key for key in WANTED if fields.get(key) or fields.get(key) is False)
    return {key: _text(fields[key]) for key in given}


def fields_beside(image: Path) -> Fields:
    """For an image outside a BIDS folder: those of the sidecar that dcm2niix leaves."""
    sidecar = image.parent / (image.name.removesuffix(".gz").removesuffix(".nii") + ".json")
    return (read_sidecar(sidecar) if os.path.isfile(sidecar) else None) or {}


def scanner(fields: Fields) -> str:
    units = [fields[key] for key in SCANNER_UNIT if key in fields]
    return " ".join([fields[key] for key in SCANNER_MODEL if key in fields] + units[:1])


def protocol(fields: Fields) -> Fields:
    return {key: fields[key] for key in PROTOCOL if key in fields}


def _text(value: Any) -> str:
    return " ".join(str(value).split())
