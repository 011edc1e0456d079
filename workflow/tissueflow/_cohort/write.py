"""Write what a study has once: its tables and its report."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tissueflow._cohort.ages import read_capped_ages
from tissueflow._cohort.anatomy.tables import write_anatomy
from tissueflow._cohort.change.tables import change_over_time
from tissueflow._cohort.columns import Column, data_dictionary
from tissueflow._cohort.design import HarmonizeSettings
from tissueflow._cohort.harmonize import harmonize
from tissueflow._cohort.outcome import ScanOutcome
from tissueflow._cohort.outliers import mark_outliers
from tissueflow._cohort.page_data import page_data
from tissueflow._cohort.provenance import gather_provenance
from tissueflow._cohort.ratings import apply_ratings, read_ratings
from tissueflow._cohort.site_effects import SITE_EFFECT_COLUMNS, site_effects
from tissueflow._cohort.table import add_covariates, build_table, unlike_measures
from tissueflow._cohort.tsv import Cell, format_cell, format_table
from tissueflow._files.store import write_json, write_text
from tissueflow._report.methods_text import methods_section
from tissueflow._report.page import render_page


def write_cohort(out: Path, outcomes: list[ScanOutcome], config: dict[str, Any]) -> list[str]:
    """Write the cohort's files into `out`, and return notes for the terminal."""
    settings = HarmonizeSettings(**config["harmonize"])
    outcomes, age_notes = read_capped_ages(outcomes)
    table = build_table(outcomes, config["methods"])
    ratings, notes = read_ratings(out)
    notes += apply_ratings(table, ratings) + age_notes + unlike_measures(table)
    if config.get("template_space", {}).get("enabled"):
        # Nothing else here reads images, and nibabel is slow to load.
        from tissueflow._cohort.template_space import add_template_space, withdraw_group_maps

        withdraw_group_maps(out)
        notes += add_template_space(out, table, config["methods"][0])
    mark_outliers(table)
    notes += harmonize(table, settings)
    effects, effect_notes = site_effects(table, settings)
    anatomy = write_anatomy(out, table.by_method().get(config["methods"][0], []), settings)
    effects += anatomy.effects
    notes += anatomy.notes
    provenance = gather_provenance(table, config)
    notes += effect_notes + add_covariates(table)

    _write_table(out / "cohort.tsv", table.columns, (row.cells for row in table.rows))
    _write_table(out / "site_effects.tsv", SITE_EFFECT_COLUMNS, effects)
    study = {
        "title": out.resolve().name,
        "methods": config["methods"],
        "pending": sum(outcome.state == "pending" for outcome in outcomes),
        "notes": notes,
        "anatomy": anatomy.page,
        "methodsSection": methods_section(provenance),
    }
    if config.get("longitudinal", {}).get("enabled"):
        change = change_over_time(table, config)
        for name, (columns, rows) in change.tables.items():
            _write_table(out / name, columns, rows)
        study |= {"change": change.page}
        notes += change.notes
    write_text(out / "report.html", render_page(study | page_data(table, effects, ratings)))
    return notes


def _write_table(path: Path, columns: Sequence[Column], rows: Iterable[Mapping[str, Cell]]) -> None:
    write_text(path, format_table((column.name for column in columns), rows))
    dictionary = {format_cell(name): entry for name, entry in data_dictionary(columns).items()}
    write_json(path.with_suffix(".json"), dictionary)
