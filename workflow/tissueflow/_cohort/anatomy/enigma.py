"""The three wide tables that ENIGMA's scripts read, under their names and in their units."""

import csv
import io

import numpy as np

from tissueflow._algorithms.parcellate.names import DESIKAN_KILLIANY
from tissueflow._cohort.anatomy.measures import RegionMeasures
from tissueflow._cohort.table import values_of

VOLUMES = "LandRvolumes.csv"
THICKNESS = "CorticalMeasuresENIGMA_ThickAvg.csv"
AREA = "CorticalMeasuresENIGMA_SurfAvg.csv"
_STRUCTURES = {
    "LatVent": "Lateral-Ventricle",
    "thal": "Thalamus",
    "caud": "Caudate",
    "put": "Putamen",
    "pal": "Pallidum",
    "hippo": "Hippocampus",
    "amyg": "Amygdala",
    "accumb": "Accumbens-area",
}
_MM3_PER_ML = 1000


def enigma_tables(measures: RegionMeasures) -> dict[str, str]:
    """Their text, by file name. A rejected scan is all NA, as ENIGMA marks a failed one."""
    missing = np.full(len(measures.rows), np.nan)

    def of(column: str, region: str) -> np.ndarray:
        known = region in measures.names
        return measures.values[column][:, measures.names.index(region)] if known else missing

    def cortex(column: str, side: str) -> np.ndarray:
        regions = DESIKAN_KILLIANY.values()
        return np.array([of(column, f"ctx-{side.lower()}h-{name}") for name in regions])

    def by_region(column: str, suffix: str) -> dict[str, np.ndarray]:
        return {
            f"{side}_{name}_{suffix}": values
            for side in "LR"
            for name, values in zip(DESIKAN_KILLIANY.values(), cortex(column, side), strict=True)
        }

    volumes = {
        f"{side[0]}{short}": _MM3_PER_ML * of("volume_ml", f"{side}-{name}")
        for short, name in _STRUCTURES.items()
        for side in ("Left", "Right")
    }
    areas = {side: cortex("area_mm2", side) for side in "LR"}
    totals = {
        f"{side}Thickness": (cortex("thickness_mm", side) * area).sum(0) / area.sum(0)
        for side, area in areas.items()
    } | {f"{side}SurfArea": area.sum(0) for side, area in areas.items()}
    icv = {"ICV": _MM3_PER_ML * values_of(measures.rows, ["tiv_ml"])[:, 0]}
    return {
        VOLUMES: _text(measures, volumes | icv),
        THICKNESS: _text(measures, by_region("thickness_mm", "thickavg") | totals | icv),
        AREA: _text(measures, by_region("area_mm2", "surfavg") | totals | icv),
    }


def _text(measures: RegionMeasures, columns: dict[str, np.ndarray]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["SubjID", *columns])
    for row, values in zip(measures.rows, np.transpose([*columns.values()]), strict=True):
        known = np.isfinite(values) & (row.cells.get("rating") != "reject")
        cells = (f"{value:.7g}" if ok else "NA" for value, ok in zip(values, known, strict=True))
        writer.writerow([row.outcome.scan.name, *cells])
    return text.getvalue()
