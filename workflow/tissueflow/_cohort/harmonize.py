"""Add ComBat's columns to the cohort table, or refuse with the reason."""

import math
from collections.abc import Mapping

import numpy as np

from tissueflow._cohort.columns import (
    INTRACRANIAL,
    LESIONS,
    TISSUE_VOLUMES,
    VOLUMES,
    Group,
    harmonized_column,
)
from tissueflow._cohort.combat import fit_combat
from tissueflow._cohort.design import Design, DesignError, HarmonizeSettings, build_design
from tissueflow._cohort.site_model import Sample, alike_in_gaps, share_explained_by_site
from tissueflow._cohort.table import Row, Table, derived_volumes, intracranial_shares, values_of

_MOST_SITES_NAMED = 5
_ROUNDING = 1e-9  # ml or mm


def harmonize(table: Table, settings: HarmonizeSettings) -> list[str]:
    """Harmonize each method's volumes on their own, and return notes on what was not."""
    if not settings.enabled:
        return []
    basic = {column.name for column in (*VOLUMES, *INTRACRANIAL, *LESIONS)}
    regions = [name for name in table.names(Group.VOLUMES, Group.REGIONS) if name not in basic]
    methods_by_note: dict[str, list[str]] = {}
    for method, rows in table.by_method().items():
        try:
            notes = _harmonize_rows(rows, regions, settings)
        except DesignError as error:
            notes = [f"Harmonization was refused: {error}."]
        for note in notes:
            methods_by_note.setdefault(note, []).append(method)

    raw_columns, table.columns = table.columns, []
    for column in raw_columns:
        table.columns.append(column)
        if column.group in (Group.VOLUMES, Group.REGIONS) and column not in LESIONS:
            table.columns.append(harmonized_column(column))
    return [
        note if methods == list(table.by_method()) else f"{', '.join(methods)}: {note}"
        for note, methods in methods_by_note.items()
    ]


def harmonized_values(
    rows: list[Row], values: np.ndarray, settings: HarmonizeSettings
) -> tuple[np.ndarray, list[str]]:
    """Further measures (rows, F) of one method, NaN where missing or not harmonized; and notes."""
    adjusted = np.full(values.shape, np.nan)
    try:
        design = build_design(rows, settings)
        adjusted[design.kept] = _combat(design, values[design.kept], settings)
    except DesignError as error:
        return adjusted, [f"Harmonization was refused: {error}."]
    return adjusted, _left_out(int(np.isnan(adjusted).all(axis=0).sum()))


def _left_out(count: int) -> list[str]:
    note = f"{count} region volume(s) or thickness(es) are missing or constant at a site"
    return [f"{note}: not harmonized."] if count else []


def _harmonize_rows(rows: list[Row], regions: list[str], settings: HarmonizeSettings) -> list[str]:
    design = build_design(rows, settings)
    adjusted = _adjusted(design, ["tiv_ml", *regions], settings)
    for row, volumes in zip(design.rows, adjusted, strict=True):
        _fill(row, volumes | derived_volumes(volumes) | intracranial_shares(volumes))

    notes = []
    if design.incomplete:
        notes.append(f"{design.incomplete} scan(s) lack a site or covariate: not harmonized.")
    notes += _left_out(len(set(regions).difference(*adjusted)))
    with_skull = [row for row in design.rows if "tiv_ml" in row.cells]
    if with_skull and not any("tiv_ml" in volumes for volumes in adjusted):
        notes += _harmonize_intracranial(with_skull, settings)
    return notes


def _harmonize_intracranial(rows: list[Row], settings: HarmonizeSettings) -> list[str]:
    """A model of their own for the scans with a skull, at the sites that have enough of them."""
    subjects = _usable_subjects(build_design(rows, settings))
    small = [site for site, count in subjects.items() if count < settings.min_subjects]
    try:
        design = build_design([r for r in rows if r.outcome.scan.site not in small], settings)
        adjusted = _adjusted(design, ["tiv_ml"], settings)
    except DesignError:
        adjusted = []
    if not adjusted or "tiv_ml" not in adjusted[0]:
        return ["tiv_ml is not harmonized: the scans that have it cannot support a model."]
    for row, volumes in zip(design.rows, adjusted, strict=True):
        _fill(row, intracranial_shares(volumes))
    return [f"tiv_ml and its shares are harmonized among {len(design.rows)} scans that have it."]


def _adjusted(
    design: Design, extras: list[str], settings: HarmonizeSettings
) -> list[dict[str, float]]:
    """Each row's tissue volumes, and those `extras` that can be harmonized."""
    names = [*TISSUE_VOLUMES, *extras]
    values = values_of(design.rows, names)
    tiv = names.index("tiv_ml")
    if np.isnan(values[design.trusted, tiv]).any():  # its shares need volumes of the same scans
        values[:, tiv] = np.nan
    adjusted = _combat(design, values, settings)
    if np.isnan(adjusted[:, : len(TISSUE_VOLUMES)]).any():
        raise DesignError("all scans of one site have the same volume; look for repeated files")
    return [
        {name: value for name, value in zip(names, volumes, strict=True) if not math.isnan(value)}
        for volumes in adjusted.tolist()
    ]


def _combat(design: Design, values: np.ndarray, settings: HarmonizeSettings) -> np.ndarray:
    """(N, F) values harmonized; NaN in the measures that some site cannot support."""
    _check_sites(design, settings)
    _check_covariates(design, settings)
    sites, covariates, trusted = design.sites, design.covariates, design.trusted
    usable = np.zeros(values.shape[1], bool)
    for known, columns in alike_in_gaps(values):
        if len(set(sites[known & trusted])) == len(design.site_names):
            sample = _sample(design, values[:, columns], known & trusted)
            spans = [np.ptp(sample.values[sample.sites == site], axis=0) for site in set(sites)]
            is_enough = np.bincount(sample.sites).min() >= settings.min_subjects
            usable[columns] = is_enough & (np.min(spans, axis=0) > _ROUNDING)
    adjusted = np.full(values.shape, np.nan)
    fitted = values[trusted][:, usable], sites[trusted], covariates[trusted], design.people[trusted]
    model = fit_combat(*fitted, settings.empirical_bayes)
    adjusted[:, usable] = model.apply(values[:, usable], sites, covariates)
    return adjusted


def _sample(design: Design, values: np.ndarray, used: np.ndarray) -> Sample:
    return Sample.of_scans(
        values[used], design.sites[used], design.covariates[used], design.people[used]
    )


def _fill(row: Row, volumes: Mapping[str, float | None]) -> None:
    row.cells.update({f"{name}_combat": value for name, value in volumes.items()})


def _usable_subjects(design: Design) -> dict[str, int]:
    subjects: dict[str, set[str]] = {site: set() for site in design.site_names}
    for row in design.rows:
        if row.is_trusted:
            subjects[row.outcome.scan.site].add(row.outcome.scan.subject)
    return {site: len(members) for site, members in subjects.items()}


def _check_sites(design: Design, settings: HarmonizeSettings) -> None:
    if len(design.site_names) < 2:
        raise DesignError(
            "it needs two sites or more whose scans have every kept covariate, and this study has "
            f"{len(design.site_names)}"
        )
    small = [
        f"'{site}' has {count}"
        for site, count in _usable_subjects(design).items()
        if count < settings.min_subjects
    ]
    if small:
        more = len(small) - _MOST_SITES_NAMED
        raise DesignError(
            f"each site needs {settings.min_subjects} usable subjects, but "
            f"{', '.join(small[:_MOST_SITES_NAMED])}{f' and {more} more fall short' * (more > 0)}; "
            "list such sites in harmonize.exclude_sites, or lower harmonize.min_subjects"
        )


def _check_covariates(design: Design, settings: HarmonizeSettings) -> None:
    sample = _sample(design, np.empty((len(design.rows), 0)), design.trusted)
    sites, covariates = sample.sites, sample.covariates
    if len(sites) < len(design.site_names) + 2 * covariates.shape[1]:
        raise DesignError(f"{len(sites)} subjects are too few for so many covariates; keep fewer")
    ends = np.cumsum([term.shape[1] for term in design.terms.values()], dtype=int)
    terms = np.split(covariates, ends, axis=1)
    candidates = {f"'{name}'": term for name, term in zip(design.terms, terms, strict=False)}
    candidates[f"a combination of {' and '.join(candidates)}"] = covariates
    for name, term in candidates.items():
        share = share_explained_by_site(term, sites)
        if share > settings.max_confounding:
            raise DesignError(
                f"site is confounded with {name}, explaining {share:.0%} of its variance, so "
                "their effects cannot be told apart; spell its groups alike at all sites, compare "
                "within sites, or use only sites that overlap in it (harmonize.exclude_sites)"
            )
