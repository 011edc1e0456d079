"""The table of how much each measure differs between sites."""

import numpy as np

from tissueflow._cohort.columns import Column, Group
from tissueflow._cohort.design import Design, DesignError, HarmonizeSettings, build_design
from tissueflow._cohort.site_model import Sample, alike_in_gaps, site_effect
from tissueflow._cohort.table import Row, Table, values_of
from tissueflow._cohort.tsv import Cell

SITE_EFFECT_COLUMNS = tuple(
    Column(name, Group.SCAN, title, description)
    for name, title, description in (
        ("method", "Method", "The classifier."),
        ("measure", "Measure", "A column of cohort.tsv."),
        ("scans", "Scans", "Scans that are accepted, or ok and not rejected."),
        ("sites", "Sites", "Sites with such a scan."),
        ("omega_squared", "Partial ω²", "Share of variance due to site, corrected for chance."),
        ("eta_squared", "Partial η²", "Share of variance due to site; too high in small studies."),
        ("site_range", "Range", "Highest minus lowest adjusted site mean, in the measure's unit."),
        ("f", "F", "The F statistic of the site term."),
        (
            "p",
            "p",
            "Its p value, counting each person once and without correction for multiple tests.",
        ),
        ("adjusted_for", "Adjusted for", "The covariates in the model."),
        ("subjects", "Subjects", "The people whose scans these are."),
    )
)


def site_effects(
    table: Table, settings: HarmonizeSettings
) -> tuple[list[dict[str, Cell]], list[str]]:
    """One row per method and measure for which a site effect can be told, and notes."""
    names = table.names(
        Group.VOLUMES, Group.HARMONIZED, Group.ACCURACY, Group.QUALITY, Group.REGIONS
    )
    effects: list[dict[str, Cell]] = []
    notes: list[str] = []
    for rows in table.by_method().values():
        try:
            design = build_design(rows, settings)
        except DesignError as error:
            return [], [f"Site effects were not measured: {error}."]
        effects += _effects(design, names, values_of(design.rows, names))
        notes += design.notes
    sites = {row.outcome.scan.site for row in table.rows}
    unknown = [site for site in settings.exclude_sites if site not in sites]
    notes += [f"harmonize.exclude_sites names '{site}', which has no scan." for site in unknown]
    return effects, list(dict.fromkeys(notes))


def measure_site_effects(
    rows: list[Row], names: list[str], values: np.ndarray, settings: HarmonizeSettings
) -> list[dict[str, Cell]]:
    """The same for further measures (rows, names) of one method, which are NaN where missing."""
    try:
        design = build_design(rows, settings)
    except DesignError:  # `site_effects` says why
        return []
    return _effects(design, names, values[design.kept])


def _effects(design: Design, names: list[str], values: np.ndarray) -> list[dict[str, Cell]]:
    found: dict[int, dict[str, Cell]] = {}
    covariates = design.covariates
    for known, columns in alike_in_gaps(values):
        if not (used := known & design.trusted).any():
            continue
        sample = Sample.of_scans(
            values[used][:, columns], design.sites[used], covariates[used], design.people[used]
        )
        about: dict[str, Cell] = {"method": design.rows[0].method, "scans": int(used.sum())}
        about["adjusted_for"] = ", ".join(design.terms)
        for column, effect in zip(columns, site_effect(sample), strict=True):
            if effect:
                found[column] = {"measure": names[column], **about, **effect}
    return [found[column] for column in sorted(found)]
