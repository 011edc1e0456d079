"""The cohort table: one row per scan and method."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tissueflow._algorithms.evaluate.quality_measures import QUALITY_MEASURES
from tissueflow._cohort import columns
from tissueflow._cohort.column import Column, Group
from tissueflow._cohort.columns import TISSUE_NAMES, TISSUE_VOLUMES
from tissueflow._cohort.outcome import ScanOutcome
from tissueflow._cohort.tsv import Cell, as_number

_QUALITY_TITLES = {
    "mask_ml": "Mask volume",
    "brain_ml": "Mask volume",
    "cnr": "CNR",
    "cjv": "CJV",
} | {f"{tissue}_pct": f"{tissue.upper()} share" for tissue in TISSUE_NAMES}


@dataclass(frozen=True)
class Row:
    outcome: ScanOutcome
    method: str
    cells: dict[str, Cell]

    @property
    def flags(self) -> list[str]:
        return self.outcome.said("flags", self.outcome.jobs_behind(self.method))

    @property
    def has_result(self) -> bool:
        return self.cells["status"] != "failed"

    @property
    def is_trusted(self) -> bool:
        """Whether statistics rest on it: a rating overrules quality control."""
        rating = self.cells.get("rating")
        return rating == "accept" or (self.cells["status"] == "ok" and rating != "reject")


@dataclass
class Table:
    columns: list[Column]
    rows: list[Row]

    def names(self, *groups: Group) -> list[str]:
        return [column.name for column in self.columns if column.group in groups]

    def by_method(self) -> dict[str, list[Row]]:
        """The rows that have a result."""
        methods: dict[str, list[Row]] = {}
        for row in self.rows:
            if row.has_result:
                methods.setdefault(row.method, []).append(row)
        return methods


def values_of(rows: list[Row], names: list[str]) -> np.ndarray:
    """Measures as (rows, names), NaN where missing."""
    values = [[row.cells.get(name) for name in names] for row in rows]
    return np.array(values, float).reshape(len(rows), len(names))


def build_table(outcomes: list[ScanOutcome], methods: list[str]) -> Table:
    """The rows and tissueflow's own columns. Pending scans get no row."""
    rows = [
        _row(outcome, method)
        for outcome in outcomes
        if outcome.state != "pending"
        for method in methods
    ]
    volumes = [*columns.VOLUMES, *columns.INTRACRANIAL, *columns.LESIONS]
    fixed = [*columns.IDENTITY, *volumes, *columns.ACCURACY, *columns.REVIEW]
    return Table([*fixed, *_add_declared(rows), *_add_quality(rows), *_add_regions(rows)], rows)


def add_covariates(table: Table) -> list[str]:
    """Append the sheet's other columns. Call it last: it renames those whose names are taken."""
    own = {column.name for column in table.columns}
    given = _distinct(row.outcome.scan.covariates for row in table.rows)
    taken, notes = own | set(given), []
    for covariate in given:
        name = covariate
        if covariate in own:
            name = _free_name(f"sheet_{covariate}", taken)
            taken.add(name)
            notes.append(f"The sheet's column '{covariate}' is '{name}' in cohort.tsv.")
        table.columns.append(
            Column(name, Group.COVARIATES, name, f"The study's own column `{covariate}`.")
        )
        for row in table.rows:
            row.cells[name] = row.outcome.scan.covariates.get(covariate)
    return notes


def derived_volumes(volumes: dict[str, float]) -> dict[str, float | None]:
    """The columns of `VOLUMES`, from the three tissue volumes."""
    total = sum(volumes[name] for name in TISSUE_VOLUMES)
    cells: dict[str, float | None] = {name: volumes[name] for name in TISSUE_VOLUMES}
    for tissue in TISSUE_NAMES:
        cells[f"{tissue}_fraction"] = volumes[f"{tissue}_ml"] / total if total > 0 else None
    return cells | {"brain_ml": volumes["gm_ml"] + volumes["wm_ml"], "total_ml": total}


def intracranial_shares(volumes: dict[str, float]) -> dict[str, float]:
    """The columns of `INTRACRANIAL`; none for a scan with no skull."""
    if not (tiv := as_number(volumes.get("tiv_ml"))):
        return {}
    parts = {tissue: volumes[f"{tissue}_ml"] for tissue in TISSUE_NAMES}
    parts["brain"] = parts["gm"] + parts["wm"]
    return {"tiv_ml": tiv} | {f"{name}_tiv_fraction": ml / tiv for name, ml in parts.items()}


def unlike_measures(table: Table) -> list[str]:
    """Notes on the columns that do not mean the same in every scan."""
    rows = {row.outcome.scan.name: row for row in table.rows if row.has_result}.values()
    scans = [row.cells for row in rows]
    unlike = {
        "no intracranial volume. Their CSF ends where they were stripped": sum(
            "tiv_ml" not in cells for cells in scans
        ),
        "a mask from the study. Their CSF ends at that mask": sum(
            "mask" in row.outcome.scan.files for row in rows
        ),
    }
    notes = [
        f"{count} of {len(scans)} scans have {what}, so their csf_ml, total_ml and shares of it "
        "are not like the others'."
        for what, count in unlike.items()
        if 0 < count < len(scans)
    ]
    sources = Counter(str(cells["lesion_source"]) for cells in scans if cells["lesion_source"])
    if len(sources) > 1:
        counts = ", ".join(f"{source}: {count}" for source, count in sources.most_common())
        notes.append(f"Compare lesion_ml only among scans with one lesion_source ({counts}).")
    return notes


def _row(outcome: ScanOutcome, method: str) -> Row:
    scan = outcome.scan
    row = Row(outcome, method, {"subject": scan.subject, "session": scan.session})
    row.cells.update(site=scan.site, method=method, scan=scan.name, log=outcome.log_of(method))
    volumes = outcome.measures(f"export-{method}")
    if any(volumes.get(name) is None for name in TISSUE_VOLUMES):
        reason = outcome.reason or outcome.failure_of(method)
        reason = reason or f"{method} gave no result: run this scan again"
        row.cells.update(status="failed", reason=reason)
        return row
    row.cells.update(status="flagged" if row.flags else "ok", reason="; ".join(row.flags))
    row.cells.update(derived_volumes(volumes), warnings="; ".join(outcome.warnings))
    row.cells.update(intracranial_shares(volumes), lesion_ml=as_number(volumes.get("lesion_ml")))
    row.cells["lesion_source"] = outcome.measures("lesions").get("source")
    row.cells["result"] = _result_id(row)
    score = outcome.measures(f"score-{method}")
    row.cells.update(
        {column.name: as_number(score.get(column.name)) for column in columns.ACCURACY}
    )
    return row


def _result_id(row: Row) -> str:
    """Changes with the T1w and the tissue volumes, so a rerun to the same result keeps it."""
    t1w = (row.outcome.record or {}).get("inputs", {}).get("T1w", {}).get("sha256")
    volumes = [f"{row.cells[name]:.4f}" for name in TISSUE_VOLUMES]
    result = repr((row.outcome.scan.name, row.method, t1w, volumes))
    return "r" + hashlib.sha256(result.encode()).hexdigest()[:12]  # never read as a number


def _add_declared(rows: list[Row]) -> list[Column]:
    """The columns that stages declare, as `Stage.columns`, and leave in their measures."""
    declared: dict[str, Column] = {}
    for row in rows:
        for job in row.outcome.jobs_behind(row.method) if row.has_result else ():
            measures = row.outcome.measures(job)
            for about in measures.get("columns", ()):
                name = about["name"]
                if name not in declared:
                    declared[name] = Column(**about | {"group": Group(about["group"])})
                value = measures.get(name)
                row.cells[name] = value if isinstance(value, str) else as_number(value)
    return list(declared.values())


def _add_quality(rows: list[Row]) -> list[Column]:
    for row in rows:
        quality = row.outcome.measures(f"assess-{row.method}").get("quality", {})
        row.cells.update({f"qc_{name}": as_number(value) for name, value in quality.items()})
    return [
        Column(f"qc_{name}", Group.QUALITY, _title(name), description, unit)
        for name, (description, unit) in QUALITY_MEASURES.items()
    ]


def _add_regions(rows: list[Row]) -> list[Column]:
    """The study's own regions come first, so they keep their names beside the built-in ones."""
    names: set[str] = set()
    added: list[Column] = []
    for kind in "regions", "parts":
        found = [_by_region(row).get(kind) or {} for row in rows]
        for region in _distinct(found):
            name = _free_name(re.sub(r"\W+", "_", region).strip("_"), names)
            names.add(name)
            measured = _distinct(regions.get(region, ()) for regions in found)
            described = columns.region_columns(name, region if kind == "regions" else name)
            for column, volume in zip(described, TISSUE_VOLUMES, strict=True):
                if volume in measured:
                    added.append(column)
                    for row, regions in zip(rows, found, strict=True):
                        row.cells[column.name] = as_number(regions.get(region, {}).get(volume))
    return added


def _by_region(row: Row) -> dict[str, Any]:
    """Through the warp if one was asked for, and then never through the affine in its place."""
    stage = "regions" if f"regions-{row.method}" in row.outcome.jobs else "export"
    return row.outcome.measures(f"{stage}-{row.method}")


def _title(name: str) -> str:
    plain = re.sub(r"_(ml|mm|cm2|pct|deg)$", "", name).replace("_", " ").capitalize()
    return _QUALITY_TITLES.get(name, plain)


def _distinct(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))


def _free_name(name: str, taken: Collection[str]) -> str:
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
