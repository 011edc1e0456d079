"""The tags of one DICOM file that tell its series, at a cost that no content can raise."""

import io
import warnings
from pathlib import Path
from typing import Any

from tissueflow._files.contrast_agent import AGENT_FIELDS
from tissueflow._files.packed import MEGABYTE

TAGS = [
    *("SeriesInstanceUID", "SeriesNumber", "SeriesDescription", "ProtocolName", "ImageType"),
    *("Modality", "Rows", "NumberOfFrames", "SliceThickness", "MRAcquisitionType", "PatientID"),
    *("ScanningSequence", "RepetitionTime", "EchoTime", "InversionTime", "StudyDate"),
    *AGENT_FIELDS,
]
LAST_TAG = 0x00280010  # Rows
PREAMBLE_BYTES = 128
START_BYTES = PREAMBLE_BYTES + 8
FIRST_GROUPS = (b"\2\0", b"\x08\0", b"\0\x08")
MOST_READS = 500_000  # a multi-frame file may refer to thousands of other images
MOST_BLANKS = 100
LONGEST_VALUE = 64 * MEGABYTE


def has_preamble(start: bytes) -> bool:
    return start[PREAMBLE_BYTES:].startswith(b"DICM")


def starts_as_dicom(start: bytes) -> bool:
    """Old files have no preamble, and start with their first tag."""
    return has_preamble(start) or start.startswith(FIRST_GROUPS)


def read_tags(file: Path) -> dict[str, Any]:
    """Empty for what is not DICOM. A slice that is lost this way shows as a gap in its series."""
    from pydicom.filereader import read_partial  # slow to import, and idle for most scans
    from pydicom.tag import Tag

    with _Sparing(io.FileIO(file)) as stream, warnings.catch_warnings(action="ignore"):
        if not starts_as_dicom(stream.peek()[:START_BYTES]):
            return {}
        try:
            wanted: Any = list(map(Tag, TAGS))
            dataset = read_partial(stream, _is_past, force=True, specific_tags=wanted)
            return {tag: dataset.get(tag) for tag in TAGS if dataset.get(tag)}
        except Exception:  # the parser raises a dozen types on other bytes
            return {}


def _is_past(tag: int, *_: Any) -> bool:
    return tag > LAST_TAG


class _Sparing(io.BufferedReader):
    """Gives up on what is no header. To pydicom, every 8 zero bytes are an element to parse."""

    _reads = _blanks = 0

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= LONGEST_VALUE:
            raise ValueError("a value is too long")
        content = super().read(size)
        self._reads += 1
        self._blanks = self._blanks + 1 if content == bytes(8) else 0
        if self._reads > MOST_READS or self._blanks > MOST_BLANKS:
            raise ValueError("the header has no end")
        return content
