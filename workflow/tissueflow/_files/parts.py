"""Which files an image is read from. The readers and the checksums both go by this."""

import errno
import os
import re
from pathlib import Path

PAIRS = ((".hdr", ".img"), (".par", ".rec"))  # header, voxels
# The field that names a voxel file, if it comes before the header's end.
NRRD_FIELD = re.compile(rb"(?:[^\r\n]+\r?\n)*?data ?file: *([^\r\n]+)", re.IGNORECASE)
META_FIELD = re.compile(rb"(?:[^\n]*\n)*?[ \t]*ElementDataFile[ \t]*[=:][ \t]*([^\r\n]+)")
DETACHED = {".nhdr": NRRD_FIELD, ".nrrd": NRRD_FIELD, ".mhd": META_FIELD, ".mha": META_FIELD}
TEXT_HEADER_BYTES = 1 << 20
MAX_FILES = 200_000  # several times an exam with a file for each functional slice
CHOSEN_SERIES = re.compile(r"(.+)#(\d+)")


def files_of(path: Path) -> list[Path]:
    """Every file whose content decides what is read, in a fixed order. Some may be missing.

    Raises OSError for what has no end: a pipe, a device, or a folder of too many files.
    """
    path, _ = split_series(path)
    if path.is_dir():
        return list_folder(path)[0]
    if pair := pair_of(path):
        files = sorted([*pair, *filter(None, [spm_placement(pair[0])])])
    else:
        files = [path, *detached_voxels(path)]
    for file in files:
        if not file.is_file() and file.exists():
            raise OSError(errno.EINVAL, f"{file.name} is no ordinary file; give a saved image")
    return files


def list_folder(top: Path) -> tuple[list[Path], list[Path]]:
    """Each file below `top` once, through links; and the links and folders that cannot be opened.

    Hidden folders, such as DataLad's store, and links back up the tree are passed over.
    """
    real_top = top.resolve()
    seen = {str(folder) for folder in (real_top, *real_top.parents)}
    files, lost, waiting = [], [], [(top, str(real_top))]
    while waiting:
        folder, real_folder = waiting.pop()
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except PermissionError:
            if folder == top:
                raise
            lost.append(folder)
            continue
        for entry in entries:
            path, real = folder / entry.name, os.path.join(real_folder, entry.name)
            if entry.is_symlink() and not os.path.exists(real := os.path.realpath(real)):
                lost.append(path)
            elif real in seen or (entry.name.startswith(".") and entry.is_dir()):
                continue
            elif entry.is_dir():
                waiting.append((path, real))
            elif entry.is_file():
                files.append(path)
            seen.add(real)
            if len(seen) > MAX_FILES:
                raise OSError(
                    errno.E2BIG, f"holds over {MAX_FILES:,} files; give one exam's folder"
                )
    return sorted(files), sorted(lost)


def split_series(path: Path) -> tuple[Path, int | None]:
    """`exam#6` is series 6 of the DICOM folder or archive `exam`, unless a file has that name."""
    match = CHOSEN_SERIES.fullmatch(str(path))
    if match and not path.exists() and Path(match[1]).exists():
        return Path(match[1]), int(match[2])
    return path, None


def pair_of(path: Path) -> tuple[Path, Path] | None:
    """The header and the voxel file, of which `path` is either."""
    plain = _without_gz(path)
    for suffixes in PAIRS:
        if plain.suffix.lower() in suffixes:
            header, voxels = (
                path if suffix == plain.suffix.lower() else _beside(path, suffix)
                for suffix in suffixes
            )
            return header, voxels
    return None


def spm_placement(header: Path) -> Path | None:
    """The `.mat` file in which SPM keeps the position of an Analyze image."""
    mat = _beside(header, ".mat")
    return mat if mat.exists() else None


def detached_voxels(header: Path) -> list[Path]:
    """The file that a NRRD or MetaImage header names, where the voxels are not in it."""
    if not (field := DETACHED.get(header.suffix.lower())) or not header.is_file():
        return []
    with header.open("rb") as file:
        found = field.match(file.read(TEXT_HEADER_BYTES))
    name = os.fsdecode(found[1].strip()) if found else "LOCAL"
    return [] if name.upper() == "LOCAL" else [header.parent / name]


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _beside(path: Path, suffix: str) -> Path:
    """The likeliest spelling that exists; else the likeliest."""
    plain = _without_gz(path)
    cases = (suffix.upper(), suffix) if plain.suffix.isupper() else (suffix, suffix.upper())
    files = [plain.with_suffix(case + packing) for case in cases for packing in ("", ".gz")]
    return next(filter(Path.exists, files), files[0])
