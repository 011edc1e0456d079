"""Every problem of a study that its images' headers can show, and what each site delivered."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from tissueflow._errors import ScanError
from tissueflow._files.images import Header, is_converted, read_header
from tissueflow._study.scan import FILE_ROLES, LABEL_ROLES, Scan, Study
from tissueflow._study.text import grouped, some

READERS = 4  # hides a network disk's latency

Source = tuple[str, Path]  # the role too, since one DICOM exam may serve several
Headers = dict[Source, Header | ScanError]


@dataclass(frozen=True)
class CheckResult:
    problems: list[str]  # each would fail a scan, or cost it an optional input
    warnings: list[str]
    text: str  # both lists and the sites' table, for a terminal


def check_study(study: Study, max_voxel_mm: float) -> CheckResult:
    sources = list(dict.fromkeys(each for scan in study.scans for each in scan.files.items()))
    headers = _read_headers(sources)
    problems: list[str] = []
    warnings = [*study.warnings, *_shared_images(study.scans)]
    for scan in study.scans:
        if scan.problem:
            problems.append(f"{scan.name} T1w: {scan.problem}")
        for role, is_problem, text in _findings(scan, headers, max_voxel_mm):
            (problems if is_problem else warnings).append(f"{scan.name} {role}: {text}")
    sections = [_site_table(study.scans, headers)]
    for title, lines in (("Warnings", warnings), ("Problems", problems)):
        if lines:
            sections.append("\n  ".join([f"{title}:", *grouped(lines)]))
    counts = {"scan": len(study.scans), "problem": len(problems), "warning": len(warnings)}
    sections.append(", ".join(f"{n} {word}{'s' * (n != 1)}" for word, n in counts.items()) + ".")
    return CheckResult(problems, warnings, "\n\n".join(sections))


def _read_headers(sources: Sequence[Source]) -> Headers:
    """DICOM is read in this thread, where a signal stops it at once and its copies are removed."""
    with ThreadPoolExecutor(READERS) as pool:
        try:
            quick = list(pool.map(_quick_header, sources))
        finally:
            pool.shutdown(cancel_futures=True)
    return {s: found or _header_or_error(s) for s, found in zip(sources, quick, strict=True)}


def _quick_header(source: Source) -> Header | ScanError | None:
    return None if is_converted(source[1]) else _header_or_error(source)


def _header_or_error(source: Source) -> Header | ScanError:
    role, path = source
    try:
        return read_header(path, role)
    except ScanError as error:
        return error


def _findings(scan: Scan, headers: Headers, max_voxel_mm: float) -> Iterator[tuple[str, bool, str]]:
    """The role, whether it is a problem and no mere warning, and the message."""
    t1w = headers["T1w", scan.files["T1w"]]
    for role, path in scan.files.items():
        header = headers[role, path]
        if isinstance(header, ScanError):
            yield role, True, str(header)
            continue
        yield from ((role, False, warning) for warning in header.warnings)
        if role == "T1w" and (side := _sides(header).max()) > max_voxel_mm:
            yield role, False, f"{path}: its {side:.3g} mm voxels are too coarse for good volumes"
        if role == "T1w" and (agent := scan.contrast_agent or header.contrast_agent):
            yield role, False, f"{path}: is enhanced by a contrast agent ({agent})"
        if role != "T1w" and path == scan.files["T1w"] and _is_same(header, t1w):
            yield role, False, f"{path}: is also this scan's T1w; check the row"
        if isinstance(t1w, Header) and not _overlap(header, t1w):
            text = f"{path}: has no overlap with the T1w, going by their headers"
            yield role, role in LABEL_ROLES, f"{text}; give one in this scan's own space"


def _is_same(header: Header, other: Header | ScanError) -> bool:
    """Of one path. The warnings name the series or echo that each role took from it."""
    return isinstance(other, Header) and header.warnings == other.warnings


def _shared_images(scans: Sequence[Scan]) -> Iterator[str]:
    users = defaultdict(list)
    for scan in scans:
        users[scan.files["T1w"]].append(scan.name)
    for path, names in users.items():
        if len(names) > 1:
            yield f"{path}: is the T1w of several scans ({some(names)}); check the rows"


def _sides(header: Header) -> np.ndarray:
    return np.linalg.norm(header.affine[:3, :3], axis=0)


def _overlap(first: Header, second: Header) -> bool:
    """Whether the first grid's bounding box, along the second's axes, meets the second."""
    corners = np.array(list(product(*[(0, size - 1) for size in first.shape], [1])))
    indices = (corners @ np.linalg.solve(second.affine, first.affine).T)[:, :3]
    return bool(((indices.max(axis=0) >= 0) & (indices.min(axis=0) < second.shape)).all())


def _site_table(scans: Sequence[Scan], headers: Headers) -> str:
    sizes: dict[tuple[str, int], Counter[str]] = defaultdict(Counter)
    for scan in scans:
        for role, path in scan.files.items():
            header = headers[role, path]
            size = "unreadable"
            if isinstance(header, Header):
                size = " x ".join(f"{round(side, 2):g}" for side in sorted(_sides(header)))
            sizes[scan.site or "(none)", FILE_ROLES.index(role)][size] += 1
    rows = [("Site", "Image", "Scans", "Voxel sides in mm (scans)")]
    for (site, role_index), counts in sorted(sizes.items()):
        common = [f"{size} ({count})" for size, count in counts.most_common()]
        rows.append((site, FILE_ROLES[role_index], str(counts.total()), some(common)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
