"""Zip and tar archives of DICOM files. Errors leave the file's name to the caller."""

import bz2
import copy
import gzip
import lzma
import shutil
import tarfile
import zipfile
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from tissueflow._errors import ScanError
from tissueflow._files.dicom_tags import START_BYTES, starts_as_dicom
from tissueflow._files.packed import megabytes, most_unpacked
from tissueflow._files.parts import MAX_FILES

ZIP_MAGIC = b"PK\x03\x04"
TAR_ENDINGS = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
TAR_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
ENCRYPTED = 0x1
MAX_BYTES = 20 << 30  # several times an exam with diffusion and functional series
STEP_BYTES = 1 << 14  # zipfile inflates all the LZMA that it reads in one step
BY_HAND = "if it is an exam, unpack it yourself and give the folder"


def is_archive(path: Path) -> bool:
    return path.is_file() and (_is_zip(path) or path.name.lower().endswith(TAR_ENDINGS))


def unpack(archive: Path, folder: Path) -> list[Path]:
    """Writes each DICOM file under a number, so that no name in the archive decides where."""
    allowance = _Allowance(archive.stat().st_size)
    room = shutil.disk_usage(folder).free
    files = []
    with closing((_zipped if _is_zip(archive) else _tarred)(archive, allowance)) as members:
        for number, (size, content) in enumerate(members):
            if number == MAX_FILES:
                raise ScanError(f"holds over {MAX_FILES:,} files; give one exam or series")
            if not content or not starts_as_dicom(start := content.read(START_BYTES)):
                continue
            if (room := room - size) < 0:
                raise ScanError(f"is too large to unpack in {folder.parent.parent}; {BY_HAND}")
            files.append(folder / f"{number:06}.dcm")
            with files[-1].open("wb") as file:
                file.write(start)
                shutil.copyfileobj(content, file, STEP_BYTES)
    return files


class _Allowance:
    """Holds an archive to its limit, both in what it declares and in what really comes out."""

    def __init__(self, packed_bytes: int) -> None:
        self._limit = min(MAX_BYTES, most_unpacked(packed_bytes))
        self._taken = 0

    def require(self, size: int) -> None:
        if size > self._limit:
            raise ScanError(
                f"is too large: it unpacks to over {megabytes(self._limit)}, which is the limit "
                f"for an archive of its size; {BY_HAND}"
            )

    def take(self, size: int) -> None:
        self._taken += size
        self.require(self._taken)


class _Counted:
    def __init__(self, stream: Any, allowance: _Allowance) -> None:
        self._stream, self._allowance = stream, allowance

    def read(self, size: int) -> bytes:
        content = self._stream.read(size)
        self._allowance.take(len(content))
        return content


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(ZIP_MAGIC)) == ZIP_MAGIC


def _tarred(archive: Path, allowance: _Allowance) -> Generator[tuple[int, Any]]:
    with archive.open("rb") as file:
        start = file.peek()
        packings = (packing for magic, packing in TAR_PACKINGS.items() if start.startswith(magic))
        counted: Any = _Counted(next((each.open(file) for each in packings), file), allowance)
        declared = 0
        with tarfile.open(fileobj=counted, mode="r|") as tar:
            for member in tar:
                allowance.require(declared := declared + member.size)
                yield member.size, tar.extractfile(member) if member.isfile() else None
        while counted.read(STEP_BYTES):  # the checksum is at the very end
            pass


def _zipped(archive: Path, allowance: _Allowance) -> Generator[tuple[int, Any]]:
    if not zipfile.is_zipfile(archive):
        raise ScanError("is a truncated zip archive; copy it again")
    with zipfile.ZipFile(archive) as zipped:
        allowance.require(sum(entry.file_size for entry in zipped.infolist()))
        for entry in zipped.infolist():
            if entry.flag_bits & ENCRYPTED:
                raise ScanError("is locked with a password; unpack it and give the folder")
            with _opened(zipped, entry) as content:
                yield entry.file_size, _Counted(content, allowance)


def _opened(zipped: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    """zipfile would make gigabytes of one read of bzip2, so those bytes go to `bz2` as they are."""
    if entry.compress_type != zipfile.ZIP_BZIP2:
        return zipped.open(entry)
    raw = copy.copy(entry)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, entry.compress_size
    del raw.CRC  # of the unpacked bytes; bzip2 has its own
    return bz2.open(zipped.open(raw))
