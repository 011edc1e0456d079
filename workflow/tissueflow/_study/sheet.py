"""A sample sheet as a study."""

import os
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from tissueflow._files.contrast_agent import declared_agent
from tissueflow._study.ids import label_scans
from tissueflow._study.scan import FILE_ROLES, Scan, Study
from tissueflow._study.sidecars import fields_beside, protocol
from tissueflow._study.table import Names, Table, read_table
from tissueflow._study.text import grouped, nearest, refuse
from tissueflow._study.times import with_times

COLUMNS = {
    "subject": ("subjectid", "participantid", "participant"),
    "session": ("sessionid",),
    "site": ("siteid",),
} | dict.fromkeys(FILE_ROLES, ())
NOTHING = ("", "na", "nan", "none", "null", "-")  # how R, pandas and people leave a cell empty
IMAGE_NAME = re.compile(r"\.(nii|hdr|img|mgz|mgh|mnc|nrrd|nhdr|par|rec)(\.gz)?$", re.IGNORECASE)
LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z]")
MISSPELT = 0.8


def read_sheet(path: Path) -> Study:
    known = COLUMNS
    table = read_table(path, known)
    if _is_covariate("lesion_mask", table):
        known = {name: spellings for name, spellings in COLUMNS.items() if name != "lesion_mask"}
        table = read_table(path, known)
    if "T1w" not in table.columns:
        close = nearest("T1w", table.columns)
        fix = f"rename `{close}` if that is it" if close else "add one with each scan's path"
        refuse(path, [f"has no `T1w` column; {fix}", *table.problems])
    locate = _Locator(path.parent)
    problems, placed = list(table.problems), []
    for number, row in table.rows.items():
        if problem := _row_problem(row):
            problems.append(f"row {number}: {problem}")
        elif not _is_comment(row):
            placed.append((f"row {number}", _scan(row, known, locate)))
    scans, collisions = label_scans(placed)
    refuse(path, problems + collisions)
    if not scans:
        refuse(path, ["has no rows under its header; add one for each scan"])
    scans, time_notes = with_times(scans, [scan.covariates for scan in scans])
    unused = grouped([f"{path}: {text}" for text in _unused(table)])
    return Study(scans, table.warnings + unused, time_notes)


class _Locator:
    """Makes paths absolute. A link to the file itself is kept, as its target may be misnamed."""

    def __init__(self, folder: Path) -> None:
        self._real_folder = cache(lambda parent: Path(os.path.realpath(folder / parent)))

    def __call__(self, cell: str) -> Path:
        if cell.isascii() and "\\" not in cell and cell[0] not in "'\"":
            return self._absolute(cell)
        portable = cell.strip("'\"\u201c\u201d").replace("\\", "/")
        spellings = [cell, portable]
        spellings += [unicodedata.normalize(form, portable) for form in ("NFC", "NFD")]
        paths = [self._absolute(spelling) for spelling in spellings]
        return next(filter(os.path.lexists, paths), paths[0])

    def _absolute(self, cell: str) -> Path:
        parent, name = os.path.split(os.path.expanduser(cell).rstrip("/"))
        return self._real_folder(parent) / name


def _is_covariate(name: str, table: Table) -> bool:
    """Sheets that are older than an input's column may use its name for a yes or a number."""
    cells = [row.get(name, "") for row in table.rows.values()]
    filled = [cell for cell in cells if cell.lower() not in NOTHING]
    return bool(filled) and not any(map(LIKE_A_PATH.search, filled))


def _is_comment(row: dict[str, str]) -> bool:
    return next(iter(row.values())).startswith("#")


def _row_problem(row: dict[str, str]) -> str:
    has_image = row["T1w"].lower() not in NOTHING
    if _is_comment(row):
        if IMAGE_NAME.search(row["T1w"]):
            return "starts with #, yet names a scan; delete the row to skip it, or the # to use it"
        return ""
    if not row["subject"]:
        return "`subject` is empty; fill it in, or delete the row"
    if not has_image:
        return f"`T1w` is empty for {row['subject']!r}; give its path, or delete the row"
    return ""


def _scan(row: dict[str, str], known: Names, locate: _Locator) -> Scan:
    given = {
        name: cell for name, cell in row.items() if name in known and cell.lower() not in NOTHING
    }
    files = {role: locate(given[role]) for role in FILE_ROLES if role in given}
    fields = fields_beside(files["T1w"])
    return Scan(
        subject=row["subject"],
        files=files,
        session=given.get("session", ""),
        site=row.get("site", ""),
        covariates={name: cell for name, cell in row.items() if name not in known},
        contrast_agent=declared_agent(files["T1w"].name, fields),
        protocol=protocol(fields),
    )


def _unused(table: Table) -> Iterator[str]:
    """Columns that were probably meant as inputs, but pass as covariates."""
    absent = [name for name in COLUMNS if name not in table.columns]
    for name in table.columns:
        if name in COLUMNS:
            continue
        if any(IMAGE_NAME.search(row[name]) for row in table.rows.values()):
            close = nearest(name, set(absent) & set(FILE_ROLES), cutoff=0.5)
            fix = f"`{close}`" if close else f"one of {', '.join(FILE_ROLES)}"
            yield f"`{name}` names images but is only a covariate; to use them, rename it {fix}"
        elif close := nearest(name, absent, MISSPELT):
            yield f"`{name}` is taken as a covariate; rename it if you meant `{close}`"
