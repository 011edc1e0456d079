"""regions.tsv and ENIGMA's tables, and what the report shows of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tissueflow._cohort.anatomy import enigma
from tissueflow._cohort.anatomy.measures import (
    JUDGED,
    RegionMeasures,
    asymmetries,
    gather,
    outliers,
    reasons,
)
from tissueflow._cohort.column import Column, Group
from tissueflow._cohort.columns import IDENTITY, REVIEW, data_dictionary, harmonized_column
from tissueflow._cohort.design import HarmonizeSettings
from tissueflow._cohort.harmonize import harmonized_values
from tissueflow._cohort.site_effects import measure_site_effects
from tissueflow._cohort.table import Row
from tissueflow._cohort.tsv import Cell, format_table
from tissueflow._files.store import write_json, write_text
from tissueflow._report import palette

TABLE, DICTIONARY, ENIGMA_FOLDER = "regions.tsv", "regions.json", "enigma"
_OF_COHORT = {column.name: column for column in (*IDENTITY, *REVIEW)}
_SCAN = [_OF_COHORT[name] for name in ("subject", "session", "scan", "site")]
_REGION = Column("region", Group.SCAN, "Region", "FreeSurfer 7's name, or that in anatomy.names.")
_MEASURES = [
    Column(name, Group.REGIONS, *about)
    for name, *about in (
        ("volume_ml", "Volume", "The region's volume.", "ml"),
        ("thickness_mm", "Thickness", "The mean over the region's white surface.", "mm"),
        ("area_mm2", "Area", "The area of that surface.", "mm²"),
    )
]
_MARKS = {"outliers": outliers, "asymmetric": asymmetries}
_REMARKS = [
    Column(name, Group.SCAN, *about)
    for name, *about in (
        ("status", "Status", "The scan's status in cohort.tsv."),
        ("outliers", "Outliers", "The measures that lie far from those of the scan's site."),
        ("asymmetric", "Asymmetric", "The measures that lie far from the other side's."),
        ("reason", "Reason", "Why a measure is missing."),
    )
]

Marks = dict[str, dict[str, np.ndarray]]  # (rows, regions) bool, by kind of mark and column


@dataclass(frozen=True)
class Anatomy:
    effects: list[dict[str, Cell]] = field(default_factory=list)  # for site_effects.tsv
    notes: list[str] = field(default_factory=list)
    page: dict[str, Any] | None = None


def write_anatomy(out: Path, rows: list[Row], settings: HarmonizeSettings) -> Anatomy:
    """Write the tables from the first method's rows, if any has anatomy."""
    measures = gather([row for row in rows if "parcellate" in row.outcome.jobs])
    if not measures.names:
        return Anatomy()
    columns, notes = list(_MEASURES), _missing(measures)
    for column in _MEASURES if settings.enabled else ():
        columns.append(harmonized_column(column))
        measures.values[columns[-1].name], said = _harmonized(measures, column.name, settings)
        notes += [f"{TABLE}: {note}" for note in said]
    marks = {kind: {c: find(measures, c) for c in JUDGED} for kind, find in _MARKS.items()}

    described = [*_SCAN, _REGION, *columns, *_REMARKS]
    write_text(out / TABLE, format_table((c.name for c in described), _lines(measures, marks)))
    write_json(out / DICTIONARY, data_dictionary(described))
    for name, text in enigma.enigma_tables(measures).items():
        write_text(out / ENIGMA_FOLDER / name, text)
    names = [f"{region}:{column}" for column in measures.values for region in measures.names]
    values = np.hstack([*measures.values.values()])
    effects = measure_site_effects(measures.rows, names, values, settings)
    return Anatomy(effects, list(dict.fromkeys(notes)), _page(measures, columns, marks))


def _missing(measures: RegionMeasures) -> list[str]:
    count = sum(bool(reasons(row, measures.names)) for row in measures.rows)
    return [f"{count} scan(s) lack some measures in {TABLE}, which says why."] if count else []


def _harmonized(
    measures: RegionMeasures, column: str, settings: HarmonizeSettings
) -> tuple[np.ndarray, list[str]]:
    values = measures.values[column]
    adjusted, notes = np.full(values.shape, np.nan), list[str]()
    if (known := np.isfinite(values).any(0)).any():
        adjusted[:, known], notes = harmonized_values(measures.rows, values[:, known], settings)
    return adjusted, notes


def _lines(measures: RegionMeasures, marks: Marks) -> Iterator[dict[str, Cell]]:
    for at, row in enumerate(measures.rows):
        scan = {name: row.cells[name] for name in ("status", *(column.name for column in _SCAN))}
        why = reasons(row, measures.names)
        for place, region in enumerate(measures.names):
            line = scan | {"region": region, "reason": why.get(region)}
            line |= {column: values[at, place] for column, values in measures.values.items()}
            for kind, marked in marks.items():
                line[kind] = " ".join(column for column in JUDGED if marked[column][at, place])
            yield line


def _page(measures: RegionMeasures, columns: list[Column], marks: Marks) -> dict[str, Any]:
    shown = [
        column
        for column in columns
        if column.name.startswith(JUDGED) and np.isfinite(measures.values[column.name]).any()
    ]

    def scan(at: int) -> dict[str, Any]:
        values = {c.name: list(map(_short, measures.values[c.name][at].tolist())) for c in shown}
        places = {
            kind: {column: np.flatnonzero(marked[column][at]).tolist() for column in JUDGED}
            for kind, marked in marks.items()
        }
        return {"values": values, **places}

    return {
        "regions": measures.names,
        "palette": {
            "structures": {name: colour for name, (_, colour) in palette.STRUCTURES.items()},
            "thickness": palette.THICKNESS_COLOURS,
            "thicknessRange": palette.THICKNESS_RANGE_MM,
        },
        "twins": measures.twins,
        "columns": [vars(column) for column in shown],
        "scans": {row.outcome.scan.name: scan(at) for at, row in enumerate(measures.rows)},
    }


def _short(value: float) -> float | None:
    return float(f"{value:.4g}") if np.isfinite(value) else None
