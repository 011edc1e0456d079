"""What the report shows, as plain data."""

from dataclasses import asdict
from typing import Any

from tissueflow._cohort.outcome import ScanOutcome
from tissueflow._cohort.outliers import LEAST_SITE_SCANS, OUTLIER_LIMIT
from tissueflow._cohort.ratings import RATING_COLUMNS, Rating
from tissueflow._cohort.table import Row, Table
from tissueflow._cohort.tsv import Cell, as_number

_REPEATED = "qc_brain_ml"  # the released name of qc_mask_ml, which the tables keep


def page_data(
    table: Table, effects: list[dict[str, Cell]], ratings: list[Rating]
) -> dict[str, Any]:
    columns = [column for column in table.columns if column.name != _REPEATED]
    names = [column.name for column in columns]
    outcomes = {row.outcome.scan.name: row.outcome for row in table.rows}
    return {
        "columns": [asdict(column) for column in columns],
        "rows": [_row(row, names) for row in table.rows],
        "scans": {name: _scan(outcome) for name, outcome in outcomes.items()},
        "siteEffects": [effect for effect in effects if effect["measure"] != _REPEATED],
        "ratings": [vars(rating) for rating in ratings],
        "ratingColumns": RATING_COLUMNS,
        "outlierRule": {"limit": OUTLIER_LIMIT, "leastScans": LEAST_SITE_SCANS},
    }


def _row(row: Row, names: list[str]) -> dict[str, Any]:
    measured = map(row.outcome.measures, row.outcome.jobs_behind(row.method))
    scored = row.outcome.measures(f"score-{row.method}")
    return {
        "cells": [_short(row.cells.get(name)) for name in names],
        "flags": row.flags,
        "pictures": {kind: at for m in measured for kind, at in m.get("pictures", {}).items()},
        "confusion": scored.get("confusion"),
    }


def _scan(outcome: ScanOutcome) -> dict[str, Any]:
    return {
        "seconds": {name: _short(job.get("seconds")) for name, job in outcome.jobs.items()},
        "spacing": outcome.measures("conform").get("spacing"),
        "mask": outcome.measures("strip").get("source"),
        "tau": outcome.measures("sample").get("tau"),
        "warnings": outcome.warnings,
        "agreement": [
            {"methods": pair["methods"], "kappa": _short(pair["kappa"])}
            for pair in outcome.measures("compare").get("agreement", ())
        ],
    }


def _short(cell: Cell) -> Cell:
    """Six digits are more than the page shows, and halve its size."""
    if isinstance(cell, str):
        return cell or None
    return None if as_number(cell) is None else float(f"{cell:.6g}")
