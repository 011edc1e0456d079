"""One value of a covariate under the spellings of several sites, and codes for no value."""

import re
from collections import defaultdict
from collections.abc import Sequence

from tissueflow._cohort.tsv import as_number

_SYNONYMS = {"m": "male", "f": "female", "l": "left", "r": "right"}
_SYNONYMS |= {"y": "yes", "true": "yes", "n": "no", "false": "no"}
_SEX_COLUMN = re.compile(r"sex|gender|geschlecht", re.IGNORECASE)
_SEXES = dict.fromkeys(("man", "boy", "männlich", "masculin", "masculino", "homme"), "male")
_SEXES |= dict.fromkeys(
    ("w", "woman", "girl", "weiblich", "féminin", "femenino", "femme"), "female"
)
_CODE = re.compile(r"-?(9{2,}|8{3,}|7{3,})(\.[09]*)?")
_FAR = 3  # times the largest other value


def one_spelling(name: str, texts: Sequence[str]) -> tuple[list[str], list[str]]:
    """Each text's group, and the spellings that were joined, as in `M = male`."""
    synonyms = _SYNONYMS | (_SEXES if _SEX_COLUMN.search(name) else {})
    groups, spellings = {}, defaultdict(list)
    for text in sorted(set(texts)):
        number, word = as_number(text), " ".join(text.casefold().split())
        groups[text] = synonyms.get(word, word) if number is None else repr(number)
        spellings[groups[text]].append(text)
    joined = [" = ".join(alike) for alike in spellings.values() if len(alike) > 1]
    return [groups[text] for text in texts], joined


def missing_codes(texts: Sequence[str], is_age: bool = False) -> list[str]:
    """Texts such as 999 or -9999 that lie far from all others, and an age that nobody has."""
    numbers = {text: number for text in set(texts) if (number := as_number(text)) is not None}
    others = [number for text, number in numbers.items() if not _CODE.fullmatch(text)]
    if not others:
        return []
    reach = _FAR * max(map(abs, others))
    codes = {text for text, number in numbers.items() if abs(number) > reach}
    below = {text: number for text, number in numbers.items() if number < 0 and text not in codes}
    is_centred = len(below) > len(numbers) / 4 or not all(map(float.is_integer, below.values()))
    return sorted(codes if is_centred or not is_age else codes | set(below))
