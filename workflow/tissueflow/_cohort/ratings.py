"""Ratings exported from the report, carried into the cohort table."""

import codecs
import csv
import io
from dataclasses import MISSING, dataclass, fields
from pathlib import Path

from tissueflow._cohort.table import Table
from tissueflow._cohort.tsv import parse_cell

RATING_FILES = "ratings*.tsv"  # also `ratings (1).tsv`, as a browser names a second download


@dataclass(frozen=True)
class Rating:
    """One line of a ratings file."""

    scan: str
    method: str
    rating: str  # accept, reject, or empty where a rating was withdrawn
    note: str
    rated_at: str  # ISO 8601 in UTC, so text order is time order
    result: str  # the `result` column of what was rated
    rater: str = ""  # the files of earlier releases have no such column


RATING_COLUMNS = [field.name for field in fields(Rating)]
_NEEDED = [field.name for field in fields(Rating) if field.default is MISSING]


def read_ratings(out: Path) -> tuple[list[Rating], list[str]]:
    """The latest rating of each result, oldest first, and notes on what could not be read."""
    ratings: list[Rating] = []
    notes = []
    for path in sorted(out.glob(RATING_FILES)):
        try:
            found, bad_lines = _read_file(path)
        except (OSError, ValueError, csv.Error) as error:
            notes.append(f"{path.name} was not read: {error}. Export it again from report.html.")
            continue
        ratings += found
        if bad_lines:
            notes.append(
                f"{path.name}: skipped {len(bad_lines)} line(s), first line {bad_lines[0]}. "
                "A rating must be accept, reject or n/a."
            )
    ratings.sort(key=lambda rating: rating.rated_at)
    latest = {(rating.scan, rating.method, rating.result): rating for rating in ratings}
    return sorted(latest.values(), key=lambda rating: rating.rated_at), notes


def apply_ratings(table: Table, ratings: list[Rating]) -> list[str]:
    """Fill the rating columns. A rating of another result of the same scan becomes `outdated`."""
    by_row: dict[tuple[str, str], list[Rating]] = {}
    for rating in ratings:
        by_row.setdefault((rating.scan, rating.method), []).append(rating)
    outdated = 0
    for row in table.rows:
        given = by_row.pop((row.outcome.scan.name, row.method), [])
        current = [rating for rating in given if rating.result == row.cells.get("result")]
        if current:
            last = current[-1]
            row.cells.update(rating=last.rating, rating_note=last.note, rating_by=last.rater)
        elif given and given[-1].rating:
            note = f"was {given[-1].rating}: {given[-1].note}".removesuffix(": ")
            row.cells.update(rating="outdated", rating_note=note)
            outdated += 1
    notes = []
    if outdated:
        notes.append(
            f"{outdated} rating(s) are outdated, as the result has changed since. "
            "Rate those scans again in report.html."
        )
    if by_row:
        scan, method = next(iter(by_row))
        notes.append(
            f"{len(by_row)} rating(s) match no row of cohort.tsv, such as {scan} {method}."
        )
    return notes


def _read_file(path: Path) -> tuple[list[Rating], list[int]]:
    text = io.StringIO(_decode(path.read_bytes()), newline="")
    reader = csv.DictReader(text, delimiter="\t", restval="", strict=True)
    if missing := [name for name in _NEEDED if name not in (reader.fieldnames or ())]:
        raise ValueError(f"it lacks the tab-separated column(s) {', '.join(missing)}")
    ratings, bad_lines = [], []
    for line in reader:
        cells = {name: parse_cell(line.get(name, "")) for name in RATING_COLUMNS}
        cells["rating"] = cells["rating"].lower()
        if cells["rating"] not in ("accept", "reject", ""):
            bad_lines.append(reader.line_num)
        elif cells["scan"]:
            ratings.append(Rating(**cells))
    return ratings, bad_lines


def _decode(content: bytes) -> str:
    """The report writes UTF-8; a spreadsheet may save it back as UTF-16 or a Windows code page."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")
