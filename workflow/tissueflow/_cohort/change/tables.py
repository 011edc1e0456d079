"""change.tsv and change_regions.tsv, and the same for the report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from tissueflow._algorithms.parcellate.names import NAMES
from tissueflow._cohort.change.columns import (
    ANATOMY,
    BY_REGION,
    LESIONS,
    PAIR,
    REMARKS,
    TISSUES,
    Measure,
)
from tissueflow._cohort.change.pairs import Pair, Visit, pairs, people
from tissueflow._cohort.column import Column, Group
from tissueflow._cohort.table import Table
from tissueflow._cohort.tsv import Cell
from tissueflow._report import palette

Cells = dict[str, Cell]


@dataclass(frozen=True)
class Change:
    tables: dict[str, tuple[Sequence[Column], list[Cells]]]  # by file name
    page: dict[str, Any]
    notes: list[str]


def change_over_time(table: Table, config: dict[str, Any]) -> Change:
    """Call it once the table has its ratings and covariates."""
    method, with_anatomy = config["methods"][0], config.get("anatomy", {}).get("enabled")
    everyone = list(people([row for row in table.rows if row.method == method]))
    compared = [pair for visits in everyone for pair in pairs(visits)]
    measures = [*TISSUES, *(ANATOMY if with_anatomy else ())]
    rows = {pair.later.name: _cells(pair, measures) for pair in compared}
    lesions = [column for column in LESIONS if any(column.name in row for row in rows.values())]
    own = [*PAIR, *(m.change for m in measures), *lesions, *(m.rate for m in measures), *REMARKS]
    covariates = _add_covariates(table, own, compared, rows)
    tables: Any = {"change.tsv": ([*own, *covariates], list(rows.values()))}
    if with_anatomy:
        regional = [row for pair in compared for row in _by_region(pair, rows[pair.later.name])]
        tables["change_regions.tsv"] = [*PAIR, *BY_REGION], regional
    shown = [*(measure.change for measure in measures), *lesions]
    page = {
        "columns": [{"title": column.title, "unit": column.unit} for column in shown],
        "people": [[_shown(visit, rows, shown) for visit in visits] for visits in everyone],
        "colours": [palette.LOSS_COLOUR, palette.GAIN_COLOUR],
        "fullPercent": palette.FULL_PCT,
    }
    return Change(tables, page, list(_notes(list(rows.values()))))


def _cells(pair: Pair, measures: list[Measure]) -> Cells:
    cells = {name: pair.later.row.cells[name] for name in ("subject", "session", "scan", "site")}
    cells["status"], cells["reason"] = pair.verdict
    cells.update(years=pair.years, warnings="; ".join(pair.warnings))
    cells["likeness"] = pair.later.found_by("person_template").get("likeness")
    cells["skull_change_pct"] = pair.skull_change_pct
    baseline = pair.baseline or pair.earlier[0]
    cells.update(baseline=baseline.row.cells["session"], baseline_scan=baseline.name)
    if pair.baseline and baseline.name == pair.later.job("change").get("baseline"):
        found = pair.later.found_by("change")
        cells |= {column.name: found[column.name] for column in LESIONS if column.name in found}
    for measure in measures:
        cells[measure.change.name] = percent = pair.percent(measure.kind, *measure.regions)
        if percent is not None and pair.years:
            cells[measure.rate.name] = percent / pair.years
    return cells


def _add_covariates(
    table: Table, own: list[Column], compared: list[Pair], rows: dict[str, Cells]
) -> list[Column]:
    """The study's own columns, but for those whose name is taken: cohort.tsv has them all."""
    taken = {column.name for column in own}
    free = [c for c in table.columns if c.group == Group.COVARIATES and c.name not in taken]
    for pair in compared:
        rows[pair.later.name] |= {c.name: pair.later.row.cells.get(c.name) for c in free}
    return free


def _by_region(pair: Pair, cells: Cells) -> Iterator[Cells]:
    about = {column.name: cells[column.name] for column in PAIR}
    if not (pair.baseline and pair.later.found_by("change")):
        return
    parcellated = pair.later.row.outcome.measures("parcellate").get("by_region", {})
    for name in parcellated.get("volume_ml") or NAMES.values():  # a user's atlas has its own
        yield about | {
            "region": name,
            "volume_change_pct": pair.percent("volumes_ml", name),
            "thickness_change_pct": pair.percent("relative_thickness", name),
        }


def _shown(visit: Visit, rows: dict[str, Cells], columns: list[Column]) -> dict[str, Any]:
    pictures = visit.job("person_template").get("pictures", {})
    pictures = pictures | visit.job("change_maps").get("pictures", {})
    shown = {kind: pictures.get(f"{visit.name}_{kind}.webp") for kind in ("aligned", "change")}
    if cells := rows.get(visit.name):
        shown |= {n: cells[n] for n in ("baseline_scan", "years", "status", "reason", "warnings")}
        values = (cells.get(column.name) for column in columns)
        shown["values"] = [round(v, 3) if isinstance(v, float) else v for v in values]
    return shown | {"scan": visit.name}


def _notes(rows: list[Cells]) -> Iterator[str]:
    if not rows:
        yield "change.tsv is empty, since nobody has two scans. A person's scans share a subject."
    counts = {
        "are flagged or failed: see `reason`": sum(
            row["status"] in ("flagged", "failed") for row in rows
        ),
        "have `warnings`, such as a change of scanner or protocol": sum(
            bool(row["warnings"]) for row in rows
        ),
        "were not scaled by the skull, so a scanner's drift counts as change in them": sum(
            row["skull_change_pct"] is None and row["brain_change_pct"] is not None for row in rows
        ),
    }
    for what, count in counts.items():
        if count:
            yield f"{count} of {len(rows)} rows of change.tsv {what}."
