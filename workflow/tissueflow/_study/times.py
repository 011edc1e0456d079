"""When each of a person's sessions took place, and notes on how that is known."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from tissueflow._study.people import by_person, session_order
from tissueflow._study.scan import Scan
from tissueflow._study.text import some
from tissueflow._study.time_columns import YEARS_PER, TimeColumn, time_columns

Cells = Mapping[str, str]
Sessions = Mapping[str, list[Cells]]  # the cells of each session's scans
Times = dict[str, float]  # years, by session

DIGITS = 8  # a third of a second


def with_times(
    scans: Sequence[Scan], cells: Sequence[Cells], units: Mapping[str, str] | None = None
) -> tuple[list[Scan], list[str]]:
    """The scans with `years`, and notes. `cells` holds what the tables say of each scan's visit."""
    people: dict[str, dict[str, list[Cells]]] = defaultdict(lambda: defaultdict(list))
    for scan, own in zip(scans, cells, strict=True):
        people[scan.subject][scan.session].append(own)
    followed = {subject: sessions for subject, sessions in people.items() if len(sessions) > 1}
    if not followed:
        return list(scans), []
    columns = time_columns(list(cells), units or {})
    times: dict[str, Times] = {}
    users: dict[str, list[str]] = defaultdict(list)
    for subject, sessions in followed.items():
        if best := _best_times(sessions, columns):
            users[best[0]].append(f"sub-{subject}")
            times[subject] = best[1]
    timed = [replace(scan, years=times.get(scan.subject, {}).get(scan.session)) for scan in scans]
    notes: list[str] = []
    for column in columns:
        notes += _doubts(column, followed)
        if names := users.get(column.name):
            rough = ", which is in whole years, so rates are rough" * column.is_rough
            notes.append(f"The times of sessions come from `{column.name}`{rough}: {some(names)}")
    return timed, [*notes, *_orders([scan for scan in timed if scan.subject in followed])]


def _best_times(sessions: Sessions, columns: Sequence[TimeColumn]) -> tuple[str, Times] | None:
    """Of the first column that knows every session, and tells some apart."""
    found = []
    for column in columns:
        known = {
            session: [
                column.years[c] for own in rows if (c := own.get(column.name)) in column.years
            ]
            for session, rows in sessions.items()
        }
        if all(known.values()):
            start = min(map(min, known.values()))
            times = {session: round(min(each) - start, DIGITS) for session, each in known.items()}
            if any(times.values()):
                found.append((column.name, times))
    # Some anonymizers give every scan one date and keep its time of day.
    return min(found, key=lambda each: max(each[1].values()) < 0.99 * YEARS_PER["d"], default=None)


def _doubts(column: TimeColumn, people: Mapping[str, Sessions]) -> Iterator[str]:
    """One line for all cells that are ambiguous, and one for all that cannot be read."""
    kinds: dict[bool, dict[str, str]] = defaultdict(dict)
    for subject, sessions in people.items():
        for own in (own for rows in sessions.values() for own in rows):
            if doubt := column.doubts.get(text := own.get(column.name, "")):
                said = f"`{column.name}` of sub-{subject} is {text!r}, which {doubt}"
                kinds["ambiguous" in doubt].setdefault(f"sub-{subject}", said)
    for said_of in kinds.values():
        yield f"{next(iter(said_of.values()))}. It is not used for {some(list(said_of))}"


def _orders(scans: Sequence[Scan]) -> Iterator[str]:
    untimed: dict[str, list[str]] = defaultdict(list)
    against_labels = []
    for subject, own in by_person(scans).items():
        sessions = list(dict.fromkeys(scan.session for scan in own))
        order = ", ".join(session or "(none)" for session in sessions)
        if own[0].years is None:
            untimed[order].append(f"sub-{subject}")
        elif own != sorted(own, key=session_order):
            against_labels.append(f"sub-{subject} ({order})")
    if against_labels:
        yield f"These sessions' times are not in the order of their labels: {some(against_labels)}"
    if untimed:
        orders = [f"{order} ({some(names)})" for order, names in untimed.items()]
        yield (
            "Some people lack a date or age for each session, so they get no rates, and their "
            f"sessions are taken in this order: {some(orders, '; ')}"
        )
