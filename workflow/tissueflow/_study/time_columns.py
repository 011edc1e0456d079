"""The columns that say when a scan was made: dates, times since a baseline, and ages."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from tissueflow._study.dates import read_dates
from tissueflow._study.table import column_key

YEAR = timedelta(days=365.25)
YEARS_PER = {"y": 1.0, "m": 1 / 12, "w": 7 / 365.25, "d": 1 / 365.25}
OLDEST = 125  # years; an age above it is a code for "unknown", or in another unit

_SCAN = "acq|acquisition|scan|scanning|mri?|t1w?|image|imaging|series"
_ANY = rf"(?:{_SCAN}|exam|examination|study|session|ses|visit|interview|of|at|in)*"
_UNIT = r"(?P<unit>y|yrs?|years?|m|mos?|months?|w|wks?|weeks?|d|days?)"
_ORDER = r"(?P<order>dd?mm?y+|mm?dd?y+|y+mm?dd?)"
_SINCE = r"(?:(?:since|from|after)?(?:baseline|bl|first(?:scan|visit)|entry))"
# By whole names, so that a date of birth or an age at onset is none. The more exact come first.
DATE = re.compile(rf"{_ANY}(?:date|datetime|datum|time|acquired|scanned){_ANY}{_ORDER}?")
ELAPSED = re.compile(rf"(?:time|interval)?(?:in)?(?P<unit>years|months|weeks|days){_SINCE}?")
AGE = re.compile(rf"(?:patient|subject)?{_ANY}age{_ANY}{_UNIT}?{_ANY}")
KINDS = (DATE, ELAPSED, AGE)
IN_MONTHS = "interviewage"  # as the NIMH Data Archive defines it
AMOUNT = re.compile(rf"([+-]?\d{{1,9}}(?:[.,]\d+)?(?:e[+-]?\d\d?)?) *(?:{_UNIT}(?![a-z]))?[ ,]*")
UNKNOWN = ("", "na", "nan", "none", "null", "nat", "-", ".", "?", "unknown")


@dataclass(frozen=True)
class TimeColumn:
    name: str
    years: dict[str, float] = field(default_factory=dict)  # by a cell's text, from any origin
    doubts: dict[str, str] = field(default_factory=dict)  # why a text has no time, and the fix
    is_rough: bool = False  # in whole years


def time_columns(rows: list[Mapping[str, str]], units: Mapping[str, str]) -> list[TimeColumn]:
    """The most exact first. `units` are those that a data dictionary gives, by column."""
    found: list[tuple[int, bool, int, str, re.Match[str]]] = []
    for name in dict.fromkeys(name for row in rows for name in row):
        for rank, kind in enumerate(KINDS):
            if match := kind.fullmatch(column_key(name)):
                found.append((rank, not re.search(_SCAN, match[0]), len(found), name, match))
    columns = []
    for *_, name, match in sorted(found):
        texts = {text for row in rows if (text := row.get(name, "")).lower() not in UNKNOWN}
        if match.re is DATE:
            columns.append(_dates(name, texts, "".join(dict.fromkeys(match["order"] or ""))))
        else:
            unit = match["unit"] or units.get(name) or ("m" if match[0] == IN_MONTHS else "y")
            columns.append(_amounts(name, texts, unit.lower(), is_age=match.re is AGE))
    return columns


def _dates(name: str, texts: Iterable[str], order: str) -> TimeColumn:
    column = TimeColumn(name)
    for text, moments in read_dates(texts, order).items():
        if len(moments) == 1:
            column.years[text] = (moments[0] - datetime(2000, 1, 1)) / YEAR
            continue
        meanings = " or ".join(moment.date().isoformat() for moment in moments)
        doubt = f"is ambiguous, as it may be {meanings}" if moments else "is no date"
        column.doubts[text] = f"{doubt}; write dates as YYYY-MM-DD"
    return column


def _amounts(name: str, texts: Iterable[str], unit: str, is_age: bool) -> TimeColumn:
    years, doubts = {}, {}
    for text in texts:
        amount = _years(unicodedata.normalize("NFKC", text).lower(), unit)
        if amount is None or not (0 if is_age else -OLDEST) <= amount <= OLDEST:
            doubts[text] = (
                f"is no exact {'age' if is_age else 'time'}; give a number, and a unit other than "
                "years in the column's name, as in `age_months`"
            )
        else:
            years[text] = amount
    return TimeColumn(name, years, doubts, all(value.is_integer() for value in years.values()))


def _years(text: str, unit: str) -> float | None:
    """Of `70.5`, DICOM's `070Y`, or `70 y 6 m`."""
    parts = AMOUNT.findall(text)
    if AMOUNT.sub("", text) or (len(parts) > 1 and not all(own for _, own in parts)):
        return None
    try:
        return sum(float(n.replace(",", ".")) * YEARS_PER[(own or unit)[0]] for n, own in parts)
    except KeyError:  # a data dictionary's unit that is no time
        return None
