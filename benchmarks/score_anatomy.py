"""Score structures, thickness and change over time.

    python benchmarks/score_anatomy.py SHEET OUT

It prints a table for each kind of truth that the sheet has:

structures  a column `structures`, with label images in Neuromorphometrics' numbers
thickness   a column `stats`, with FreeSurfer's folders of lh.aparc.stats and rh.aparc.stats
rescans     later sessions of a subject, with no known change
change      later sessions with true_brain_change_pct and true_hippocampus_change_pct
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

from score import Results, Scores, gap, number, read_results, report
from tissueflow._algorithms.image.resample import resample
from tissueflow._files.images import read_image
from tissueflow._study.read import read_study
from tissueflow._study.scan import Scan

# From Neuromorphometrics' numbers to FreeSurfer's, left and right.
STRUCTURES = {
    "thalamus": {60: 10, 59: 49},
    "caudate": {37: 11, 36: 50},
    "putamen": {58: 12, 57: 51},
    "pallidum": {56: 13, 55: 52},
    "hippocampus": {48: 17, 47: 53},
    "amygdala": {32: 18, 31: 54},
    "accumbens": {30: 26, 23: 58},
    "ventricle": {52: 4, 51: 43},
}
NUCLEI = ("Thalamus", "Caudate", "Putamen", "Hippocampus", "Amygdala")

Regions = dict[str, dict[str, str]]  # a scan's rows of regions.tsv, by region


def overlaps(scan: Scan, results: Results, truth: Path) -> Scores:
    if not (path := results.file(scan, "desc-aparcaseg_dseg")).exists():
        return {}
    ours = read_image(path)
    theirs = np.rint(resample(read_image(truth), ours.shape, ours.affine, nearest=True).data)

    def dice(a: np.ndarray, b: np.ndarray) -> float:
        return 2 * np.sum(a & b) / max(1, a.sum() + b.sum())

    scores = {
        name: float(np.mean([dice(theirs == a, ours.data == b) for a, b in sides.items()]))
        for name, sides in STRUCTURES.items()
    }
    return scores | {"all": float(np.mean([*scores.values()]))}


def against_freesurfer(regions: Regions, stats: Path) -> Scores:
    pairs = []
    for side in "lh", "rh":
        lines = (stats / f"{side}.aparc.stats").read_text().splitlines()
        for name, *cells in (line.split() for line in lines if not line.startswith("#")):
            found = regions.get(f"ctx-{side}-{name}", {}).get("thickness_mm")
            pairs.append((number(found), float(cells[3])))
    ours, theirs = np.transpose(pairs)
    return {"r": np.corrcoef(ours, theirs)[0, 1], "offset_mm": np.mean(ours - theirs)}


def between_rescans(first: Regions, later: Regions) -> Scores:
    """The median region's difference, without its sign."""

    def median_gap(names: list[str], column: str) -> float:
        gaps = [gap(number(later[n][column]), number(first[n][column])) for n in names]
        return float(np.median(np.abs(gaps))) if gaps else np.nan

    both = [name for name in first if name in later]
    return {
        "nuclei_pct": median_gap([n for n in both if n.endswith(NUCLEI)], "volume_ml"),
        "thickness_pct": median_gap([n for n in both if n.startswith("ctx-")], "thickness_mm"),
    }


def _rows(path: Path) -> list[dict[str, str]]:
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    return list(csv.DictReader(lines, delimiter="\t"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sheet", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    results, regions, firsts = next(read_results(args.out)), defaultdict(dict), {}
    for row in _rows(args.out / "regions.tsv"):
        regions[row["scan"]][row["region"]] = row
    changes = {(row["subject"], row["session"]): row for row in _rows(args.out / "change.tsv")}
    tables = defaultdict(list)

    def add(title: str, scan: Scan, scores: Scores) -> None:
        tables[title].append((results.name, scan.site, scan.name, scores))

    for scan in read_study(args.sheet).scans:
        given = {name: cell for name, cell in scan.covariates.items() if cell not in ("", "n/a")}
        if path := given.get("structures"):
            add("Dice of the structures", scan, overlaps(scan, results, args.sheet.parent / path))
        if path := given.get("stats"):
            scores = against_freesurfer(regions[scan.name], args.sheet.parent / path)
            add("Thickness against FreeSurfer's", scan, scores)
        if (first := firsts.setdefault(scan.subject, scan)) is scan:
            continue
        change = changes.get((scan.subject, scan.session), {})
        errors = {
            name: abs(number(change.get(name)) - number(given.get(f"true_{name}", "0")))
            for name in ("brain_change_pct", "hippocampus_change_pct")
        }
        if "true_brain_change_pct" in given:
            add("Error of a known change, points", scan, errors)
        else:
            scores = between_rescans(regions[first.name], regions[scan.name])
            add("Difference between rescans, %", scan, scores | errors)
    for title, scored in tables.items():
        report(title, scored)


if __name__ == "__main__":
    main()
