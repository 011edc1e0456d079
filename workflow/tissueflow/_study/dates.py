"""Dates as people and spreadsheets write them, and the readings that each allows."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")
MONTHS = (  # how their names start in English, German, French, Spanish, Italian and Dutch
    *("jan|ene|gen", "feb|fev", "mar|mrz|maer|mrt|maa", "apr|avr|abr", "may|mai|mag|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov"),
    "dec|dez|dic",
)
CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? *([ap]m)? *(?:z|utc|[+-]\d\d:?\d\d)?$"
)
PACKED = re.compile(r"((?:18|19|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)(?:\.\d+)?)?")
SERIAL = re.compile(r"[2-6]\d{4}(?:\.\d+)?")  # a spreadsheet's count of days, from 1954 on
SERIAL_ZERO = datetime(1899, 12, 30)
FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b")
FIRST_MRI_YEAR = 1980
LONGEST = 60
MID_MONTH = "15"


def read_dates(texts: Iterable[str], order: str = "") -> dict[str, list[datetime]]:
    """The dates that each text of one column may mean: none if it is no date, several if in doubt.

    `13/02/2024` settles `01/02/2024` in its column, unless another text there contradicts it.
    `order`, one of `ORDERS`, is what the column's name says.
    """
    readings = {text: _readings(text) for text in texts}
    fitting = {order} if order else set(ORDERS)
    fitting.intersection_update(*filter(None, readings.values()))
    return {
        text: sorted({moment for each, moment in found.items() if not fitting or each in fitting})
        for text, found in readings.items()
    }


def _readings(text: str) -> dict[str, datetime]:
    """By the order of day, month and year. A form that leaves no doubt fits every order."""
    if len(text) > LONGEST:
        return {}
    letters = (
        sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign)
    )
    text = "".join(sign if sign.isascii() else " " for sign in letters).lower()
    text, clock = _split_clock(text.strip("' "))
    if SERIAL.fullmatch(text):
        return dict.fromkeys(ORDERS, SERIAL_ZERO + timedelta(float(text)))
    if packed := PACKED.fullmatch(text):
        text = "-".join(packed.groups()[:3])
        clock = _clock(*packed.groups()[3:]) if packed[4] else clock
    parts = re.findall(r"\d+|[a-z]+", FILLERS.sub("", text))
    if len(parts) == 2 and any(part.isdigit() and len(part) == 4 for part in parts):
        parts.insert(2 if parts[0].isdigit() and len(parts[0]) == 4 else 0, MID_MONTH)
        return _in_any_order(_day(parts, "ymd") or _day(parts, "dmy"), clock)
    if len(parts) != 3:
        return {}
    if parts[0].isdigit() and len(parts[0]) == 4:
        return _in_any_order(_day(parts, "ymd"), clock)
    if not all(map(str.isdigit, parts)):
        return _in_any_order(_day(parts, "mdy" if parts[0].isalpha() else "dmy"), clock)
    return {order: day + clock for order in ORDERS if (day := _day(parts, order))}


def _in_any_order(day: datetime | None, clock: timedelta) -> dict[str, datetime]:
    return dict.fromkeys(ORDERS, day + clock) if day else {}


def _split_clock(text: str) -> tuple[str, timedelta]:
    match = CLOCK.search(text)
    return (text[: match.start()], _clock(*match.groups())) if match else (text, timedelta())


def _clock(hour: str, minute: str, second: str | None, half: str | None = None) -> timedelta:
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return timedelta(hours=hours, minutes=int(minute), seconds=int(second or 0))


def _day(parts: list[str], order: str) -> datetime | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    named = (number for number, names in enumerate(MONTHS, 1) if re.match(names, month))
    try:
        return datetime(_year(year), next(named, 0) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _year(text: str) -> int:
    """Two digits are a year in which a scan can have been made."""
    if len(text) == 4:
        return int(text)
    now = datetime.now().year
    year = now - (now - int(text)) % 100
    if len(text) != 2 or year < FIRST_MRI_YEAR:
        raise ValueError(text)
    return year
