"""Tables as spreadsheets and people save them: delimited text or xlsx, under any title rows."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from tissueflow._errors import UsageError
from tissueflow._study.decimals import normalize_decimals
from tissueflow._study.text import decode, grouped, read_bytes, some
from tissueflow._study.workbook import is_workbook, require_dense, worksheets

DELIMITERS = "\t,;|"
TITLE_ROWS = 50
PADDING = " \t\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\u2060"
NO_VALUE = ("n/a", "#n/a")

Grid = list[list[str]]
Names = Mapping[
    str, Sequence[str]
]  # a known column's name, and other spellings in `column_key` form


@dataclass(frozen=True)
class Table:
    columns: list[str]  # known ones by their proper names, the others as typed
    rows: dict[int, dict[str, str]]  # by the row number that a spreadsheet shows
    problems: list[str]
    warnings: list[str]


def read_table(path: Path, known: Names) -> Table:
    """The header is the first row that names the first known column and fills most cells."""
    raw = read_bytes(path)
    if is_workbook(raw):
        delimiter, (grid, warnings) = "", _choose_worksheet(raw, path, known)
    else:
        text, warnings = decode(raw, path)
        delimiter, grid = _split(text, path, known)
    grid = [[cell.strip(PADDING) for cell in row] for row in grid]
    start = _find_header(grid, known)[1]
    filled = [grid[start], *filter(any, grid[start + 1 :])]
    require_dense(path, len(filled) * max(map(len, filled)), sum(map(len, filled)))
    header = grid[start]
    columns = _name_columns(header, known)
    table = Table([name for name in columns if name], {}, list(_repeated(columns)), warnings)
    for number, cells in enumerate(grid[start + 1 :], start + 2):
        if not any(cells) or cells == header:
            continue
        if problem := _misfit(cells, columns, delimiter):
            table.problems.append(f"row {number} {problem}")
            continue
        table.rows[number] = {
            name: "" if cell.lower() in NO_VALUE else _one_line(cell)
            for name, cell in zip_longest(columns, cells, fillvalue="")
            if name
        }
    doubts = list(_unnamed(filled))
    doubts += normalize_decimals(
        table.rows, [c for c in table.columns if c not in known], delimiter
    )
    table.warnings.extend(f"{path}: {doubt}" for doubt in grouped(doubts))
    return table


def _one_line(cell: str) -> str:
    if "\t" not in cell and "\n" not in cell:
        return cell
    return " ".join(filter(None, map(str.strip, re.split(r"[\t\n]", cell))))


def column_key(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell).casefold()


def _name_columns(header: Sequence[str], known: Names) -> list[str]:
    keys = [column_key(cell) for cell in header]
    proper = {}
    for name, spellings in known.items():
        if found := [key for key in (column_key(name), *spellings) if key in keys]:
            proper[found[0]] = name
    return [proper.get(key, " ".join(cell.split())) for key, cell in zip(keys, header, strict=True)]


def _find_header(grid: Grid, known: Names) -> tuple[int, int]:
    """How many known columns the likeliest header has, 0 without the first; and its index."""
    best = (0, 0)
    for index, row in enumerate(grid[:TITLE_ROWS]):
        named = known.keys() & _name_columns(row, known)
        if next(iter(known)) in named and len(named) > best[0]:
            best = (len(named), index)
    return best


def _split(text: str, path: Path, known: Names) -> tuple[str, Grid]:
    def rows(delimiter: str) -> Iterator[list[str]]:
        return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)

    try:
        starts = {sign: list(islice(rows(sign), TITLE_ROWS)) for sign in DELIMITERS}
        delimiter = max(starts, key=lambda sign: _find_header(starts[sign], known)[0])
        if not _find_header(starts[delimiter], known)[0]:
            raise _no_header(path, known, [[line] for line in text.split("\n")[:TITLE_ROWS]])
        return delimiter, list(rows(delimiter))
    except csv.Error as error:
        raise UsageError(f"{path}: is not a table ({error}); look for an unclosed quote") from error


def _choose_worksheet(raw: bytes, path: Path, known: Names) -> tuple[Grid, list[str]]:
    sheets = worksheets(raw, path)
    scores = {title: _find_header(grid, known)[0] for title, grid in sheets.items()}
    if not any(scores.values()):
        raise _no_header(path, known, next(iter(sheets.values()), []))
    least = min(2, max(scores.values()))
    first, *others = (title for title, score in scores.items() if score >= least)
    if others:
        raise UsageError(
            f"{path}: several worksheets could be the table ({some([first, *others])}); "
            "put all rows on one, or save the one to use as a file of its own"
        )
    return sheets[first], []


def _no_header(path: Path, known: Names, grid: Grid) -> UsageError:
    first = next((" ".join(row) for row in grid if "".join(row).strip()), None)
    found = "it is empty" if first is None else f"it starts with {first[:80]!r}"
    return UsageError(
        f"{path}: no row names a `{next(iter(known))}` column ({found}); "
        "give it a header row, with tabs, commas or semicolons between the columns"
    )


def _repeated(columns: Sequence[str]) -> Iterator[str]:
    first: dict[str, int] = {}
    for number, name in enumerate(columns, 1):
        if name and (other := first.setdefault(name.casefold(), number)) != number:
            yield f"columns {other} and {number} are both named `{name}`; rename or remove one"


def _misfit(cells: Sequence[str], columns: Sequence[str], delimiter: str) -> str:
    if not delimiter:
        return ""
    if any("\n" in cell and cell.count(delimiter) >= max(1, len(columns) - 1) for cell in cells):
        return "opens a quote that swallows the rows below; close or remove it"
    if any(cells[len(columns) :]):
        return (
            f"has {len(cells)} cells under {len(columns)} column names; "
            f"name every column, and put quotes around values that hold {delimiter!r}"
        )
    return ""


def _unnamed(grid: Grid) -> Iterator[str]:
    for number, (name, *cells) in enumerate(zip_longest(*grid, fillvalue=""), 1):
        if not name and any(cells):
            yield f"column {number} has values but no name, so it is left out; name it to keep it"
