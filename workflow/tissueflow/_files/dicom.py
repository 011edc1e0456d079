"""One DICOM series to one NIfTI file, through dcm2niix. Errors leave its name to the caller."""

import re
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from tissueflow._errors import ScanError
from tissueflow._files.archives import is_archive, unpack
from tissueflow._files.contrast_agent import named_agent
from tissueflow._files.dicom_tags import START_BYTES, has_preamble
from tissueflow._files.exam import choose_series, list_series
from tissueflow._files.parts import list_folder

MOST_SECONDS = 600
# dcm2niix converts such a series all the same, and exits with 0.
GAPS = re.compile(r"Interslice distance varies|Missing images|Unable to equalize", re.IGNORECASE)
# What dcm2niix adds to the names of a series' overlay planes, other parts and echoes.
NOT_MAGNITUDE = re.compile(r"_(ROI\d+|ph|phMag|real|imaginary)(_|$)")
ECHO = re.compile(r"_e(\d+)$")
ECHO_FOR = {"T1w": min, "PDw": min, "T2w": max}


@dataclass(frozen=True)
class Converted:
    file: Path
    warnings: list[str] = field(default_factory=list)
    contrast_agent: str = ""  # the tag that names one


def is_dicom(path: Path) -> bool:
    """True for a folder, an archive, and a single file such as an enhanced multi-frame image."""
    if path.is_dir() or is_archive(path):
        return True
    with path.open("rb") as file:
        return has_preamble(file.read(START_BYTES))


def convert_series(source: Path, number: int | None, contrast: str, folder: Path) -> Converted:
    """Of several series, takes that `number` or the evident `contrast`. Writes only in `folder`."""
    files, warnings = _files(source, folder)
    exam = list_series(files)
    if not exam and (number is not None or is_archive(source)):
        cause = "".join(f" ({warning})" for warning in warnings)
        raise ScanError(f"holds no DICOM image{cause}; give an image file, or a series' folder")
    series = exam[0] if exam else None
    if len(exam) > 1 or number is not None:
        series = choose_series(exam, contrast, number, source.name)
        if number is None:
            warnings.append(
                f"of its {len(exam)} DICOM series, {series} is used as the {contrast}; "
                f"for another, add its number to the path, as in {source.name}#{series.number}"
            )
    # dcm2niix has its own idea of what a folder holds, so it sees only what the checksum covers.
    chosen = _made(folder / "chosen")
    for index, file in enumerate(series.files if series else files):
        _link(file, chosen / (f"{index:06}.dcm" if series else file.name))
    try:
        image, notes = _one_image(_convert(chosen, _made(folder / "converted")), contrast)
    except ScanError as error:
        raise ScanError("; ".join([str(error), *warnings])) from error
    return Converted(image, warnings + notes, named_agent(series.tags) if series else "")


def _files(source: Path, folder: Path) -> tuple[list[Path], list[str]]:
    """Those that may be DICOM, and a warning."""
    if is_archive(source):
        return unpack(source, _made(folder / "unpacked")), []
    files, lost = list_folder(source) if source.is_dir() else ([source], [])
    if not lost:
        return files, []
    more = f" and {len(lost) - 1} more" * (len(lost) > 1)
    return files, [
        f"{lost[0].relative_to(source)}{more} cannot be opened, so slices may be missing: "
        "fetch the content, or mend the link or its permissions"
    ]


def _link(file: Path, link: Path) -> None:
    if link.exists():
        return
    try:
        link.symlink_to(file.absolute())
    except OSError:  # a file system without links
        shutil.copyfile(file, link)


def _made(folder: Path) -> Path:
    folder.mkdir()
    return folder


def _convert(source: Path, folder: Path) -> list[Path]:
    command = [_program(), "-g", "i", "-b", "n", "-z", "n", "-f", "series%s", "-o", str(folder)]
    try:
        result = subprocess.run(
            [*command, str(source)],
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
            timeout=MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ScanError(
            f"dcm2niix did not finish it in {MOST_SECONDS} s; convert it to NIfTI yourself"
        ) from None
    said = result.stdout + result.stderr
    images = sorted(folder.glob("*.nii"))
    if GAPS.search(said):
        raise ScanError("its DICOM slices are unevenly spaced, so some are missing; copy it again")
    if not images or result.returncode:
        complaints = [line.strip() for line in said.splitlines() if "Error" in line]
        cause = complaints[0] if complaints else f"exit status {result.returncode}"
        cause = re.sub(rf"{re.escape(str(source))}/\S+", _linked_name, cause)
        raise ScanError(
            f"holds no whole DICOM series (dcm2niix: {cause}); "
            "give an image file, or the folder of one complete series"
        )
    return images


def _linked_name(link: re.Match[str]) -> str:
    return Path(link[0]).resolve().name


def _one_image(images: list[Path], contrast: str) -> tuple[Path, list[str]]:
    images = [image for image in images if not NOT_MAGNITUDE.search(image.stem)] or images
    if len(images) == 1:
        return images[0], []
    echoes = {int(match[1]): image for image in images if (match := ECHO.search(image.stem))}
    if len(echoes) == len(images) and contrast in ECHO_FOR:
        echo = ECHO_FOR[contrast](echoes)
        return echoes[echo], [f"of its {len(echoes)} echoes, echo {echo} is used as the {contrast}"]
    raise ScanError(
        f"its DICOM series holds {len(images)} images ({', '.join(i.stem for i in images)}); "
        "convert it with dcm2niix, and give the one to use"
    )


def _program() -> str:
    try:
        from dcm2niix import bin as bundled
    except ImportError:  # conda's package has the program alone
        bundled = shutil.which("dcm2niix")
    if bundled is None:
        raise ScanError("is DICOM, which needs dcm2niix; run `pip install dcm2niix`")
    return str(bundled)
