"""Ages that are no plain numbers: capped for privacy, as in `89+`, or a code for "unknown"."""

import re
from dataclasses import replace

from tissueflow._cohort.outcome import ScanOutcome
from tissueflow._cohort.spellings import missing_codes
from tissueflow._cohort.tsv import as_number, is_unknown
from tissueflow._study.table import column_key
from tissueflow._study.time_columns import AGE

_AGE_COLUMN = re.compile(r"(?i:(?<![a-z])age(?![a-z]))|^[Aa]ge[A-Z]")
_CAPPED = re.compile(r"([0-9]+)\s*\+|(?:>=?|≥)\s*([0-9]+)")


def read_capped_ages(outcomes: list[ScanOutcome]) -> tuple[list[ScanOutcome], list[str]]:
    """The outcomes with a cap as the age and a code as none, and notes. Age bands stay."""
    notes = []
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.scan.covariates)
    for name in filter(_AGE_COLUMN.search, names):
        given = [outcome.scan.covariates.get(name, "").strip() for outcome in outcomes]
        texts = sorted({text for text in given if not is_unknown(text) and as_number(text) is None})
        caps = {text: cap[1] or cap[2] for text in texts if (cap := _CAPPED.fullmatch(text))}
        if len(caps) < len(texts):
            continue
        meant = {text: (age, f"{age}; the true age may be higher") for text, age in caps.items()}
        for code in missing_codes(given, is_age=bool(AGE.fullmatch(column_key(name)))):
            meant[code] = ("", "unknown")
        for text, (age, meaning) in meant.items():
            warning = f"`{name}` is {text}, which is taken as {meaning}"
            outcomes = [
                _with_age(outcome, name, age, warning) if own == text else outcome
                for outcome, own in zip(outcomes, given, strict=True)
            ]
            notes.append(f"Warning: in {given.count(text)} scan(s), {warning}.")
    return outcomes, notes


def _with_age(outcome: ScanOutcome, name: str, age: str, warning: str) -> ScanOutcome:
    scan = replace(outcome.scan, covariates=outcome.scan.covariates | {name: age})
    return replace(outcome, scan=scan, sheet_warnings=(*outcome.sheet_warnings, warning))
