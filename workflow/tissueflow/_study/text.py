"""Text files in whatever encoding they were saved, and the wording of lists of problems."""

import codecs
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from tissueflow._errors import UsageError
from tissueflow._files.packed import MEGABYTE

MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gbk", "latin-1")
PATHS_TRIED = 50
NAMES_SHOWN = 5
MAX_MEGABYTES = 256
TELLING_LENGTH = 2000  # of a line; the patterns below are slow on a cell of 100,000 brackets
MOST_ALIKE = 10  # lines of one kind that are still listed one by one
PLACES_SHOWN = 30
# What differs between lines of one kind: paths, quoted text, scans' names and numbers.
PARTICULARS = re.compile(
    r"""(?<!\S)/.*?(?=: |, |$)|(?<!\w)(['"`]).*?\1(?!\w)|\b(?:sub|ses)-\S+|\(.*?\)|\b\d[\d.,]*"""
)
PLACE = re.compile(r"(?:row|line|column) \d+|sub-[^\s:]+|/.*?(?=: )")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"".join(islice(iter(lambda: file.read(MEGABYTE), b""), MAX_MEGABYTES + 1))
    except FileNotFoundError:
        if path.is_symlink():
            fix = "fetch it with `datalad get`, or mend the link"
            raise UsageError(f"{path}: links to content that is not there; {fix}") from None
        raise UsageError(f"{path}: does not exist; correct the path") from None
    except OSError as error:
        raise UsageError(f"{path}: cannot be read ({error.strerror})") from error
    if len(content) > MAX_MEGABYTES * MEGABYTE:
        raise UsageError(f"{path}: is over {MAX_MEGABYTES} MB, too large for text; check the path")
    return content


def decode(raw: bytes, path: Path) -> tuple[str, list[str]]:
    """The text with plain line ends, and a warning if its encoding had to be guessed."""
    encoding, warnings = _unicode_encoding(raw), []
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise UsageError(f"{path}: is damaged {encoding} text; save it as UTF-8") from error
        encoding = max(CODE_PAGES, key=lambda page: _paths_found(raw, page, path.parent))
        text = raw.decode(encoding)
        line = len(raw[: error.start + 1].splitlines())
        warnings.append(
            f"{path}: is not UTF-8, so it is read as {encoding}, which makes line {line} "
            f"{raw.splitlines()[line - 1].decode(encoding)!r}; if that is wrong, save it as UTF-8"
        )
    if "\0" in text:
        raise UsageError(f"{path}: is not a text file; save it as UTF-8 text")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a")), warnings


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    if raw.count(0) > len(raw) / 4:
        return "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    return "utf-8"


def _paths_found(raw: bytes, code_page: str, folder: Path) -> int:
    """The code page under which accented paths exist is the right one."""
    try:
        cells = re.split(r'[\t;,"\r\n]', raw.decode(code_page))
    except UnicodeDecodeError:
        return -1
    paths = [cell.strip() for cell in cells if not cell.isascii() and re.search(r"[./]", cell)]
    return sum(os.path.exists(folder / path.replace("\\", "/")) for path in paths[:PATHS_TRIED])


def refuse(source: Path | str, problems: Sequence[str]) -> None:
    """Raises one error for all problems, if there are any."""
    if len(problems) == 1:
        raise UsageError(f"{source}: {problems[0]}")
    if problems:
        raise UsageError(
            "\n  ".join([f"{source} has {len(problems)} problems:", *grouped(problems)])
        )


def grouped(lines: Iterable[str]) -> list[str]:
    """The lines, but many of one kind become the first of them and the places of the others."""
    lines = list(lines)
    kinds = [PARTICULARS.sub("", line[:TELLING_LENGTH]) for line in lines]
    alike = defaultdict(list)
    for kind, line in zip(kinds, lines, strict=True):
        alike[kind].append(line)
    shown = []
    for kind, line in zip(kinds, lines, strict=True):
        if len(group := alike[kind]) > MOST_ALIKE:
            shown.append(f"{line} (and {len(group) - 1} more like it{_places(group[1:])})")
            alike[kind] = []
        elif group:
            shown.append(line)
    return shown


def _places(lines: Sequence[str]) -> str:
    """What the lines start with. Rows that follow each other are one place: `row 3 to 900`."""
    places: list[str] = []
    first = following = ""
    for place in dict.fromkeys(found[0] for line in lines if (found := PLACE.match(line))):
        word, _, number = place.rpartition(" ")
        if place == following:
            places[-1] = f"{first} to {number}"
        else:
            places.append(first := place)
        following = f"{word} {int(number) + 1}" if number.isdecimal() else ""
    return f": {some(places, shown=PLACES_SHOWN)}" if len(lines) > 1 and places else ""


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.casefold(), folded, 1, cutoff)
    return folded[matches[0]] if matches else None


def some(names: Sequence[str], separator: str = ", ", shown: int = NAMES_SHOWN) -> str:
    """The first few, and how many more there are."""
    more = len(names) - shown
    return separator.join(names[:shown]) + (f" and {more} more" if more > 0 else "")
