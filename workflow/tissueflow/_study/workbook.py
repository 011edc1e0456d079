"""The cells of an xlsx workbook as the text that Excel shows."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from tissueflow._errors import UsageError
from tissueflow._files.packed import MEGABYTE, megabytes, most_unpacked
from tissueflow._study.text import MAX_MEGABYTES

MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip; the container of .xls and locked workbooks
EXCEL_DIGITS = 15
SPARE_BYTES = 4 * MEGABYTE
SPARE_CELLS = 2_000_000
MOST_CELLS_PER_VALUE = 20
MOST_SPANNED = 200_000  # cells in merged or linked ranges; openpyxl makes an object of each
RANGE = re.compile(
    rb"<(?:\w{1,20}:)?(?:mergeCell|hyperlink|comment)\s[^<>]*?\bref\s*=\s*[\"']([^\"'<>]*)"
)
AS_CSV = "save its table as CSV"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(MAGICS)


def worksheets(raw: bytes, path: Path) -> dict[str, list[list[str]]]:
    """The visible worksheets by title. Formulas give the values that were saved with them."""
    import openpyxl  # slow to import, and most sheets are text

    try:
        _require_modest(raw, path)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions it drops
            book = openpyxl.load_workbook(io.BytesIO(raw), data_only=True)
    except UsageError:
        raise
    except Exception as error:  # zip, XML and openpyxl errors share no base
        raise UsageError(
            f"{path}: is an .xls, .ods, locked or damaged workbook; save it as .xlsx or CSV"
        ) from error
    return {
        sheet.title: _grid(sheet, path)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }


def require_dense(path: Path, cells: int, given: int) -> None:
    """Refuses a table that a stray value has made far larger than what it holds."""
    if cells > SPARE_CELLS + MOST_CELLS_PER_VALUE * given:
        raise UsageError(
            f"{path}: is too large: it spans {cells:,} cells, nearly all empty; "
            "delete the stray rows and columns"
        )


def _require_modest(raw: bytes, path: Path) -> None:
    """Looks at the size of the XML, and of the ranges that it names, before any is parsed."""
    from openpyxl.utils.cell import range_boundaries
    from openpyxl.xml.constants import MAX_COLUMN, MAX_ROW

    limit = min(most_unpacked(len(raw), SPARE_BYTES), MAX_MEGABYTES * MEGABYTE)
    spanned = 0
    with zipfile.ZipFile(io.BytesIO(raw)) as zipped:
        if sum(entry.file_size for entry in zipped.infolist()) > limit:
            raise UsageError(
                f"{path}: is too large: it unpacks to over {megabytes(limit)}; {AS_CSV}"
            )
        for entry in zipped.infolist():
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("packed as no spreadsheet program does")
            with zipped.open(entry) as part:
                content = part.read(entry.file_size)  # unlike read(), inflates no more than that
            for found in RANGE.findall(content):
                left, top, right, bottom = range_boundaries(found.decode())
                width = (right or MAX_COLUMN) - (left or 1) + 1
                spanned += abs(width * ((bottom or MAX_ROW) - (top or 1) + 1)) - 1
    if spanned > MOST_SPANNED:
        raise UsageError(f"{path}: is too large: it merges over {MOST_SPANNED:,} cells; {AS_CSV}")


def _grid(sheet: Any, path: Path) -> list[list[str]]:
    """Each row as far as its last value. `iter_rows` would make every cell up to a stray one."""
    texts = {place: text for place, cell in sheet._cells.items() if (text := _text(cell))}
    for merged in sheet.merged_cells.ranges:  # such as one site's name beside all its rows
        if first := texts.get((merged.min_row, merged.min_col)):
            texts |= dict.fromkeys(merged.left, first)
    if sum(map(len, texts.values())) > MAX_MEGABYTES * MEGABYTE:
        raise UsageError(
            f"{path}: is too large: it holds over {MAX_MEGABYTES} MB of text; {AS_CSV}"
        )
    widths = dict(sorted(texts))
    height = max(widths, default=0)
    require_dense(path, height + sum(widths.values()), len(texts))
    return [
        [texts.get((row, column + 1), "") for column in range(widths.get(row, 0))]
        for row in range(1, height + 1)
    ]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = str(value) if isinstance(value, int) else f"{value:.{EXCEL_DIGITS}g}"
    padded = re.fullmatch("0+", cell.number_format)  # 7 shown as 007
    return text.zfill(len(cell.number_format)) if padded and text.isdigit() else text
