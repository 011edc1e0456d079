"""What the tables and sidecars around a BIDS scan say of it."""

import os
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from tissueflow._errors import UsageError
from tissueflow._study.ids import PREFIXES
from tissueflow._study.sidecars import Fields, read_object, read_sidecar
from tissueflow._study.table import Table, column_key, read_table
from tissueflow._study.text import refuse, some

SITE_SPELLINGS = ("siteid", "sitename")
SESSION_SPELLINGS = ("sessionid", "session", "ses", "visitid", "visit", "timepoint", "wave")

Cells = dict[str, str]


@dataclass(frozen=True)
class _Participants:
    subjects: dict[str, Cells]  # by folder name
    visits: dict[tuple[str, str], Cells] = field(default_factory=dict)  # if it has a row for each


class Metadata:
    """Reads each table and shared sidecar once. Subjects and sessions go by folder names."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._table_warnings: list[str] = []
        self._unreadable: list[str] = []
        self._unlisted: dict[str, None] = {}
        self.time_notes: list[str] = []
        self._participants = cache(self._read_participants)
        self._sessions = cache(self._read_sessions)
        self._acquisitions = cache(self._read_acquisitions)
        self._sidecar = cache(self._read_sidecar)
        self._sidecar_names = cache(_sidecar_names)

    @property
    def warnings(self) -> list[str]:
        notes = {
            "participants.tsv lacks these, so they have no covariates": list(self._unlisted),
            "these sidecars are unfetched or not JSON, so they name no scanner": self._unreadable,
        }
        own = [f"{self._root}: {text}: {some(names)}" for text, names in notes.items() if names]
        return self._table_warnings + own

    @property
    def units(self) -> dict[str, str]:
        """Of the columns whose data dictionary gives one, as an age in months."""
        dictionaries = (read_object(self._root / f"{t}.json") for t in ("participants", "sessions"))
        return {
            name: str(entry["Units"])
            for dictionary in dictionaries
            for name, entry in (dictionary or {}).items()
            if isinstance(entry, dict) and entry.get("Units")
        }

    def covariates(self, subject: str, session: str) -> Cells:
        """With the site. A session's values win over its subject's."""
        table = self._participants()
        if table.subjects and subject not in table.subjects:
            self._unlisted[subject] = None
        elif table.visits and (subject, _visit(session)) not in table.visits:
            self._unlisted[os.path.join(subject, session).rstrip("/")] = None
        return _overlaid(table.subjects.get(subject, {}), self._of_session(subject, session))

    def times(self, subject: str, session: str, image: Path) -> Cells:
        """What is said of this visit alone, since a subject's one age dates none of them."""
        cells = self._of_session(subject, session)
        if not session:
            return cells
        table = self._root / subject / session / f"{subject}_{session}_scans.tsv"
        acquired = self._acquisitions(table)
        # Any other image of the session was made on the same day.
        own = acquired.get(image.name) or min(filter(None, acquired.values()), default="")
        return _overlaid(cells, {"acq_time": own}) if own else cells

    def fields(self, subject: str, session: str, image: Path) -> Fields:
        """By BIDS inheritance: a sidecar applies if the image has every part of its name."""
        folders = [self._root, self._root / subject, self._root / subject / session, image.parent]
        parts = set(image.name.partition(".")[0].split("_"))
        fields: Fields = {}
        for folder in dict.fromkeys(folders):
            for name in self._sidecar_names(folder):
                if set(name.removesuffix(".json").split("_")) <= parts:
                    fields |= self._sidecar(folder / name)
        return fields

    def _of_session(self, subject: str, session: str) -> Cells:
        listed = self._participants().visits.get((subject, _visit(session)), {})
        return _overlaid(listed, self._sessions(subject).get(session, {}) if session else {})

    def _read_participants(self) -> _Participants:
        path = self._root / "participants.tsv"
        table = self._read_table(path, "subject", "participant_id")
        names = {n: _folder(row.pop("participant_id"), "subject") for n, row in table.rows.items()}
        subjects, clashes = _by_name(table.rows, names)
        keys = {column_key(name): name for name in table.columns}
        column = next((keys[key] for key in SESSION_SPELLINGS if key in keys), None)
        if not (clashes and column):
            fix = "keep one row, or give each a `session_id`"
            refuse(path, table.problems + [f"{clash}; {fix}" for clash in clashes])
            return _Participants(subjects)
        visits = {n: (names[n], _visit(row.pop(column))) for n, row in table.rows.items()}
        rows, clashes = _by_name(table.rows, {n: "/".join(visit) for n, visit in visits.items()})
        refuse(path, table.problems + [f"{clash}; keep one row" for clash in clashes])
        by_visit = {visit: rows["/".join(visit)] for visit in visits.values()}
        return _Participants(_lasting(by_visit), by_visit)

    def _read_sessions(self, subject: str) -> dict[str, Cells]:
        path = self._root / subject / f"{subject}_sessions.tsv"
        table = self._read_table(path, "session", "session_id")
        names = {n: _folder(row.pop("session_id"), "session") for n, row in table.rows.items()}
        rows, clashes = _by_name(table.rows, names)
        refuse(path, table.problems + [f"{clash}; keep one row" for clash in clashes])
        return rows

    def _read_table(self, path: Path, kind: str, column: str) -> Table:
        if not os.path.lexists(path):
            return Table([], {}, [], [])
        table = read_table(path, {column: (kind, f"{kind}id"), "site": SITE_SPELLINGS})
        self._table_warnings += table.warnings
        return table

    def _read_acquisitions(self, path: Path) -> Cells:
        """Times by file name. Only change over time needs them, so a bad table stops nothing."""
        if not os.path.lexists(path):
            return {}
        try:
            rows = read_table(path, {"filename": (), "acq_time": ()}).rows.values()
        except UsageError as error:
            self.time_notes.append(str(error))
            return {}
        return {os.path.basename(row["filename"]): row.get("acq_time", "") for row in rows}

    def _read_sidecar(self, path: Path) -> Fields:
        if (fields := read_sidecar(path)) is None:
            self._unreadable.append(path.name)
        return fields or {}


def _folder(label: str, kind: str) -> str:
    return PREFIXES[kind] + label.removeprefix(PREFIXES[kind])


def _visit(session: str) -> str:
    """A spreadsheet makes 1 of the session 01."""
    label = session.removeprefix(PREFIXES["session"])
    return PREFIXES["session"] + (label.lstrip("0") or "0" if label.isdecimal() else label)


def _by_name(rows: dict[int, Cells], names: dict[int, str]) -> tuple[dict[str, Cells], list[str]]:
    """The first row of each name, and the later ones that contradict it."""
    first: dict[str, int] = {}
    clashes = [
        f"row {number}: {name} has other values in row {first[name]}"
        for number, name in names.items()
        if rows[first.setdefault(name, number)] != rows[number]
    ]
    return {name: rows[number] for name, number in first.items()}, clashes


def _lasting(visits: dict[tuple[str, str], Cells]) -> dict[str, Cells]:
    """Each subject's values in the columns that change for nobody, such as sex."""
    subjects: dict[str, Cells] = defaultdict(dict)
    changing = set()
    for (subject, _), row in visits.items():
        known = subjects[subject]
        changing |= {
            name for name, cell in row.items() if cell and (known.get(name) or cell) != cell
        }
        subjects[subject] = _overlaid(known, row)
    return {subject: row | dict.fromkeys(changing, "") for subject, row in subjects.items()}


def _overlaid(general: Cells, particular: Cells) -> Cells:
    return general | {name: cell or general.get(name, "") for name, cell in particular.items()}


def _sidecar_names(folder: Path) -> list[str]:
    """The more specific last."""
    return sorted((name for name in os.listdir(folder) if name.endswith(".json")), key=len)
