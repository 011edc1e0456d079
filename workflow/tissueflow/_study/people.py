"""A study's scans person by person, and what changed at the scanner between two of them."""

import math
import re
from collections.abc import Iterable

from tissueflow._study.scan import Scan
from tissueflow._study.table import column_key

FIRST_VISIT = re.compile(r"|(?:base(?:line)?|bl|pre[a-z]*|before|initial|test)\d*")
SCREENING = re.compile(r"sc|screen(?:ing)?")
PROTOCOL_COLUMN = re.compile(
    r"scanner(?:id|name|model|type)?|manufacturer|vendor|(?:magnetic)?fieldstrength|"
    r"(?:head)?coil|protocol|sequence|software(?:versions?)?"
)
SAME_SETTING = 0.05  # some scanners adjust their times a little to each head


def by_person(scans: Iterable[Scan]) -> dict[str, list[Scan]]:
    """Each subject's scans by time, or else by their labels. A session's runs lie together."""
    people: dict[str, list[Scan]] = {}
    for scan in scans:
        people.setdefault(scan.subject, []).append(scan)
    for own in people.values():
        own.sort(key=lambda scan: (scan.years or 0, session_order(scan), _natural(scan.name)))
    return people


def session_order(scan: Scan) -> tuple[bool, bool, list[str | int], str]:
    """`2` sorts before `10`, `pre` before `post`, and `bl` before `12m`.

    By the id as given, since the label of `1.5` is 15.
    """
    label = scan.session.lower()
    given = scan.covariates.get("source_session", label).lower().removeprefix("ses-")
    return not SCREENING.fullmatch(label), not FIRST_VISIT.fullmatch(label), _natural(given), label


def protocol_changes(earlier: Scan, later: Scan) -> list[str]:
    """What is known of both scans and differs, as in `MagneticFieldStrength: 1.5 to 3`."""
    before, after = _acquisition(earlier), _acquisition(later)
    return [
        f"{name}: {value} to {after[name]}"
        for name, value in before.items()
        if value and after.get(name) and not _is_same(name, value, after[name])
    ]


def _natural(text: str) -> list[str | int]:
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", text))]


def _acquisition(scan: Scan) -> dict[str, str]:
    columns = {
        name: value
        for name, value in scan.covariates.items()
        if PROTOCOL_COLUMN.fullmatch(column_key(name)) and value.lower() not in ("na", "nan")
    }
    entities = {key: label for key, label in scan.entities if key in ("acq", "rec")}
    agent = "given" if scan.contrast_agent else "none"
    return {"site": scan.site, **columns, **entities, **scan.protocol, "contrast agent": agent}


def _is_same(name: str, first: str, second: str) -> bool:
    if name.endswith(("Time", "Strength")):
        try:
            return math.isclose(float(first), float(second), rel_tol=SAME_SETTING)
        except ValueError:
            pass
    return first.casefold() == second.casefold()
