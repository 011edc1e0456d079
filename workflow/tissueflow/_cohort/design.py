"""Sites and covariates as numbers, for the site effects and for ComBat."""

from dataclasses import dataclass

import numpy as np

from tissueflow._cohort.spellings import missing_codes, one_spelling
from tissueflow._cohort.table import Row
from tissueflow._cohort.tsv import as_number, is_unknown
from tissueflow._errors import TissueflowError


@dataclass(frozen=True)
class HarmonizeSettings:
    enabled: bool
    keep: list[str]
    categorical: list[str]
    exclude_sites: list[str]
    min_subjects: int
    max_confounding: float
    empirical_bayes: bool


class DesignError(TissueflowError):
    """The study cannot support a statistic. The message gives the cause and the fix."""


@dataclass(frozen=True)
class Design:
    """The N rows of one method whose site and kept covariates are known."""

    rows: list[Row]
    kept: np.ndarray  # (N,) their indices among the rows that were given
    trusted: np.ndarray  # (N,) bool: the rows that models are fitted on
    site_names: list[str]
    sites: np.ndarray  # (N,) indices into `site_names`
    people: np.ndarray  # (N,) one number per subject
    terms: dict[str, np.ndarray]  # (N, columns) per covariate
    incomplete: int  # rows left out for an unknown site or covariate
    notes: list[str]  # on covariates that were not taken as typed

    @property
    def covariates(self) -> np.ndarray:
        """(N, P)."""
        return np.hstack([np.empty((len(self.rows), 0)), *self.terms.values()])


def build_design(rows: list[Row], settings: HarmonizeSettings) -> Design:
    _check_names(rows, settings)
    texts, notes = {}, []
    for name in settings.keep:
        texts[name], said = _read_covariate(name, rows, name in settings.categorical)
        notes += said
    scans = [row.outcome.scan for row in rows]
    included = [n for n, scan in enumerate(scans) if scan.site not in settings.exclude_sites]
    kept = [n for n in included if scans[n].site and all(each[n] for each in texts.values())]
    site_names, sites = np.unique([scans[n].site for n in kept], return_inverse=True)
    terms = {}
    for name, each in texts.items():
        terms[name], said = _term(name, [each[n] for n in kept], name in settings.categorical)
        notes += said
    return Design(
        rows=[rows[n] for n in kept],
        kept=np.array(kept, int),
        trusted=np.array([rows[n].is_trusted for n in kept], bool),
        site_names=site_names.tolist(),
        sites=sites,
        people=np.unique([scans[n].subject for n in kept], return_inverse=True)[1],
        terms=terms,
        incomplete=len(included) - len(kept),
        notes=notes,
    )


def _read_covariate(
    name: str, rows: list[Row], is_categorical: bool
) -> tuple[list[str], list[str]]:
    """Each row's text, empty where it is unknown; and a note."""
    texts = [row.outcome.scan.covariates.get(name, "").strip() for row in rows]
    codes = [] if is_categorical else missing_codes(texts)
    notes = [f"'{name}' is taken as unknown where it is {' or '.join(codes)}."] if codes else []
    return ["" if is_unknown(text) or text in codes else text for text in texts], notes


def _check_names(rows: list[Row], settings: HarmonizeSettings) -> None:
    known = sorted({name for row in rows for name in row.outcome.scan.covariates})
    if unknown := [name for name in settings.keep if name not in known]:
        raise DesignError(
            f"harmonize.keep names '{unknown[0]}', which is no covariate of this study "
            f"(it has: {', '.join(known) or 'none'})"
        )
    if unkept := [name for name in settings.categorical if name not in settings.keep]:
        raise DesignError(f"harmonize.categorical names '{unkept[0]}'; add it to harmonize.keep")


def _term(name: str, texts: list[str], is_categorical: bool) -> tuple[np.ndarray, list[str]]:
    """One standardized column for numbers; for groups, an indicator of each but the first."""
    numbers = np.array([as_number(text) for text in texts], float)
    is_text = np.isnan(numbers)
    if is_categorical or is_text.all():
        groups, joined = one_spelling(name, texts)
        levels, codes = np.unique(groups, return_inverse=True)
        if len(levels) > max(2, len(texts) / 2):
            raise DesignError(
                f"'{name}' has {len(levels)} groups in {len(texts)} scans; give it as plain "
                "numbers, or drop it from harmonize.keep"
            )
        notes = [f"In '{name}', these name one group: {'; '.join(joined)}."] if joined else []
        return (codes[:, None] == np.arange(1, len(levels))).astype(float), notes
    if is_text.any():
        raise DesignError(
            f"'{name}' mixes numbers with text such as '{texts[is_text.argmax()]}'; correct the "
            "sheet, or list it in harmonize.categorical"
        )
    if not np.ptp(numbers):
        return np.empty((len(texts), 0)), []
    return ((numbers - numbers.mean()) / numbers.std())[:, None], []
