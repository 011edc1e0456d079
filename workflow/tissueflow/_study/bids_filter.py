"""Which images of a BIDS folder to use, as fMRIPrep's `--bids-filter-file` says it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tissueflow._errors import UsageError
from tissueflow._study.text import decode, nearest, read_bytes, refuse

ROLES = {"t1w": "T1w", "t2w": "T2w", "pdw": "PDw", "flair": "FLAIR"}
OF_OTHER_APPS = ("bold", "sbref", "fmap", "roi", "dwi", "asl", "m0scan", "pet", "mask")
LONG_NAMES = {"subject": "sub", "session": "ses", "acquisition": "acq", "ceagent": "ce"}
LONG_NAMES |= {"reconstruction": "rec", "direction": "dir", "inversion": "inv"}
ENTITIES = (
    *LONG_NAMES.values(),
    *("task", "run", "echo", "flip", "mt", "part", "chunk", "space", "desc", "res"),
    *("datatype", "suffix", "extension"),
)
INDICES = ("run", "echo", "flip", "inv", "chunk")  # 1 is 01
QUERY = re.compile(r"<?Query\.(NONE|ANY|REQUIRED|OPTIONAL)\b.*")  # as PyBIDS prints them
QUERIES: dict[str, list[str | None]] = {
    "NONE": [None],
    "ANY": ["*"],
    "REQUIRED": ["*"],
    "OPTIONAL": [None, "*"],
}


@dataclass(frozen=True)
class BidsFilter:
    """By role and entity, the labels that pass. None is no label, and `*` is any."""

    wanted: dict[str, dict[str, list[Any]]] = field(default_factory=dict)

    def passes(self, role: str, entities: Mapping[str, str]) -> bool:
        return all(
            any(_fits(key, entities.get(key), choice) for choice in choices)
            for key, choices in self.wanted.get(role, {}).items()
        )


def read_bids_filter(path: Path) -> BidsFilter:
    example = 'as in {"t1w": {"acquisition": "mprage", "run": 1}}'
    try:
        given = json.loads(decode(read_bytes(path), path)[0])
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: is not JSON ({error}); write it {example}") from error
    if not isinstance(given, dict) or not all(isinstance(each, dict) for each in given.values()):
        raise UsageError(f"{path}: must give entities for each kind of image, {example}")
    wanted: dict[str, dict[str, list[Any]]] = {}
    problems = []
    for kind, query in given.items():
        if kind.lower() in OF_OTHER_APPS:
            continue
        if kind.lower() not in ROLES:
            problems.append(f"`{kind}` is no kind of image; use {', '.join(ROLES)}")
            continue
        for name, value in query.items():
            key, choices = LONG_NAMES.get(name, name), _choices(value)
            if key not in ENTITIES:
                close = nearest(name, [*LONG_NAMES, *ENTITIES], cutoff=0)
                problems.append(f"`{name}` of `{kind}` is no entity; the nearest is `{close}`")
            elif not all(isinstance(choice, str | int | None) for choice in choices):
                problems.append(f"`{name}` of `{kind}` must be a label, null, or a list of them")
            wanted.setdefault(ROLES[kind.lower()], {})[key] = choices
    refuse(path, problems)
    return BidsFilter(wanted)


def _choices(value: Any) -> list[Any]:
    choices: list[Any] = []
    for item in value if isinstance(value, list) else [value]:
        query = QUERY.fullmatch(item) if isinstance(item, str) else None
        choices += QUERIES[query[1]] if query else [item]
    return choices


def _fits(key: str, label: str | None, choice: str | int | None) -> bool:
    if choice is None or label is None:
        return choice is label
    text = str(choice).removeprefix(f"{key}-").lstrip(".")
    if (key in INDICES or isinstance(choice, int)) and text.isdecimal() and label.isdecimal():
        return int(text) == int(label)
    return text in ("*", label)
