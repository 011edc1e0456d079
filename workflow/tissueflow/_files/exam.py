"""The series of a DICOM exam, and which of them is evidently the image that was asked for."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from tissueflow._errors import ScanError
from tissueflow._files.dicom_tags import read_tags
from tissueflow._files.series import Series, is_computed, number_in


def list_series(files: Iterable[Path]) -> list[Series]:
    """Those that hold images, by number."""
    found = defaultdict(list)
    for file in files:
        tags = read_tags(file)
        if "Rows" in tags:
            found[tags.get("SeriesInstanceUID"), tags.get("SeriesNumber")].append((file, tags))
    series = []
    for group in found.values():
        echo_times = {number_in(tags, "EchoTime") for _, tags in group} - {0}
        first = min((tags for _, tags in group), key=is_computed)
        series.append(Series([file for file, _ in group], first, echo_times))
    return sorted(series, key=lambda each: each.number)


def choose_series(exam: list[Series], contrast: str, number: int | None, name: str) -> Series:
    """The one with that number, or else the one evident `contrast`. `name` is the exam's."""
    if len(patients := {series.tags.get("PatientID") for series in exam} - {None}) > 1:
        raise ScanError(f"holds DICOM of {len(patients)} patients; give each a folder of their own")
    if number is None:
        fitting = _best([series for series in exam if contrast in series.contrasts])
        problem = f"{len(fitting) or 'none'} of them could be the {contrast or 'image'}"
    else:
        fitting = [series for series in exam if series.number == number]
        problem = f"the number {number} fits {len(fitting) or 'none'}"
    if len(fitting) == 1:
        return fitting[0]
    example = (fitting or exam)[0].number
    raise ScanError(
        f"holds {len(exam)} DICOM series, and {problem}: {', '.join(map(str, exam))}; pick one by "
        f"adding its number to the path, as in {name}#{example}, or give its own folder"
    )


def _best(fitting: list[Series]) -> list[Series]:
    if len({series.tags.get("StudyDate") for series in fitting} - {None}) > 1:
        return fitting  # of several visits, none is evident
    preferences: list[Callable[[Series], bool]] = [
        lambda series: series.is_whole,
        lambda series: series.is_plain,
        lambda series: series.is_thin,
        lambda series: series.is_original,
    ]
    for is_preferred in preferences:
        fitting = list(filter(is_preferred, fitting)) or fitting
    return fitting
