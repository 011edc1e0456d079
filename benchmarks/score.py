"""Score the results of tissueflow, and of its peers, on any study.

    python benchmarks/score.py STUDY OUT [OUT ...]

It prints a table for each kind of truth that the study has:

labels     a `reference` column; --config says what its values mean, as for `tissueflow run`
volumes    columns true_gm_ml, true_wm_ml, true_csf_ml or true_tiv_ml
same head  scans with one value in a `head` column, or of one subject, or named by --same
"""

import argparse
import csv
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, stdev

import numpy as np

from measure import print_table
from tissueflow._algorithms.evaluate.reference import ReferenceSettings, reference_on_grid
from tissueflow._algorithms.evaluate.score import score_labels
from tissueflow._algorithms.image.conform import reorient
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.tissue import Tissue
from tissueflow._cohort.tsv import as_number
from tissueflow._errors import TissueflowError, UsageError
from tissueflow._files.images import read_image
from tissueflow._study.config import read_config, resolve_config
from tissueflow._study.read import read_study
from tissueflow._study.scan import Scan

VOLUMES = ("gm_ml", "wm_ml", "csf_ml", "tiv_ml")
OVERLAPS = ("kappa", "kappa_gw", "dice_gm", "dice_wm", "dice_csf")

Scores = dict[str, float]


@dataclass(frozen=True)
class Results:
    """One method's results in one folder."""

    name: str
    folder: Path
    desc: str  # the entity in its file names, if any
    rows: dict[str, dict[str, str]]  # of cohort.tsv, by scan

    def file(self, scan: Scan, ending: str) -> Path:
        return self.folder / scan.folder / f"{scan.name}_{ending}.nii.gz"

    def volume(self, scan: Scan, column: str) -> float:
        return number(self.rows.get(scan.name, {}).get(column))


@dataclass(frozen=True)
class Truth:
    """What the values of a reference mean."""

    tissues: ReferenceSettings
    structures: dict[str, list[int]]
    lesions: list[int]
    fills_cavity: bool


def read_results(folder: Path) -> Iterator[Results]:
    with (folder / "cohort.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    methods = list(dict.fromkeys(row["method"] for row in rows))
    for method in methods:
        own = {row["scan"]: row for row in rows if row["method"] == method}
        desc = f"desc-{method}_" if len(methods) > 1 else ""
        yield Results(f"{folder.resolve().name}: {method}", folder, desc, own)


def against_labels(scan: Scan, results: Results, truth: Truth) -> Scores:
    path = results.file(scan, f"{results.desc}dseg")
    if not path.exists():
        return {}
    found, given = reorient(read_image(path)), read_image(scan.files["reference"])
    labels = found.data.astype(np.uint8)
    reference = reference_on_grid(given, found, truth.tissues)
    values = np.rint(resample(given, found.shape, found.affine, nearest=True).data)
    overlaps = score_labels(labels, reference)
    scores = {name: overlaps[name] for name in OVERLAPS}
    true_tissue, tissue = (np.isin(each, (Tissue.GM, Tissue.WM)) for each in (reference, labels))
    scores["lost_pct"] = 100 * _share(true_tissue & (labels == 0), true_tissue)
    scores["leak_pct"] = 100 * _share(tissue & (values == 0), true_tissue)
    scores["wm_as_wm"] = _share(
        (reference == Tissue.WM) & (labels == Tissue.WM), reference == Tissue.WM
    )
    for name, codes in truth.structures.items():
        inside = np.isin(values, codes)
        scores[f"{name}_as_gm"] = _share(inside & (labels == Tissue.GM), inside)
    if truth.lesions:
        true, path = np.isin(values, truth.lesions), results.file(scan, "label-L_mask")
        scores["lesion_as_wm"] = _share(true & (labels == Tissue.WM), true)
        if path.exists():
            marked = reorient(read_image(path)).data > 0
            scores["lesion_dice"] = 2 * (marked & true).sum() / max(marked.sum() + true.sum(), 1)
    if truth.fills_cavity:
        cavity_ml = np.count_nonzero(given.data) * given.voxel_ml
        scores["tiv_pct"] = gap(results.volume(scan, "tiv_ml"), cavity_ml)
    return scores


def against_volumes(scan: Scan, results: Results) -> Scores:
    true = {name: number(scan.covariates.get(f"true_{name}")) for name in VOLUMES}
    return {_pct(name): gap(results.volume(scan, name), true[name]) for name in VOLUMES}


def against_first(scan: Scan, first: Scan, results: Results) -> Scores:
    return {_pct(v): gap(results.volume(scan, v), results.volume(first, v)) for v in VOLUMES}


def same_heads(scans: list[Scan], named: list[list[str]]) -> list[list[Scan]]:
    heads = defaultdict(list)
    for scan in scans:
        heads[scan.covariates.get("head") or scan.subject].append(scan)
    by_subject = {scan.subject: scan for scan in scans}
    if unknown := {subject for group in named for subject in group} - set(by_subject):
        raise UsageError(f"--same: the study has no subject {min(unknown)}")
    groups = [*heads.values(), *([by_subject[subject] for subject in group] for group in named)]
    return [group for group in groups if len(group) > 1]


def report(title: str, scored: list[tuple[str, str, str, Scores]]) -> None:
    """Print rows of tool, group, scan and scores, with the mean and SD of each tool's groups.

    A scan with no result shows as n/a, and so does its group's mean.
    """
    known = (name for *_, scores in scored for name, v in scores.items() if math.isfinite(v))
    names, groups, rows = list(dict.fromkeys(known)), defaultdict(dict), []
    if not names:
        return
    for tool, group, scan, scores in scored:
        groups[group, tool][scan] = [scores.get(name, math.nan) for name in names]
    for (group, tool), lines in groups.items():
        if len(lines) > 1:
            columns = list(zip(*lines.values(), strict=True))
            lines["mean"] = [mean(column) for column in columns]
            lines["SD"] = [stdev(c) if np.isfinite(c).all() else math.nan for c in columns]
        rows += [[tool, group, scan, *map(_cell, names, line)] for scan, line in lines.items()]
    print(f"{title}\n")
    print_table(["Results", "Group", "Scan", *names], rows)


def _cell(name: str, value: float) -> str:
    return f"{value:.{2 if name.endswith('_pct') else 3}f}" if math.isfinite(value) else "n/a"


def number(text: str | None) -> float:
    return math.nan if (value := as_number(text)) is None else value


def _pct(volume: str) -> str:
    return volume.replace("_ml", "_pct")


def gap(found: float, true: float) -> float:
    return 100 * (found / true - 1) if true else math.nan


def _share(part: np.ndarray, whole: np.ndarray) -> float:
    return float(part.sum() / whole.sum()) if whole.any() else math.nan


def _structure(text: str) -> tuple[str, list[int]]:
    name, _, codes = text.partition("=")
    return name, [int(code) for code in codes.split(",")]


def score(args: argparse.Namespace) -> None:
    config = resolve_config(read_config(args.config) if args.config else {}, Path.cwd())
    tissues = ReferenceSettings(**config["reference"])
    truth = Truth(tissues, dict(args.structures), args.lesions, args.intracranial)
    scans = [scan for scan in read_study(args.study).scans if args.site in (None, scan.site)]
    heads = same_heads(scans, args.same)
    tools = [results for folder in args.out for results in read_results(folder)]
    labelled = [scan for scan in scans if "reference" in scan.files]
    measured = [s for s in scans if any(s.covariates.get(f"true_{v}") for v in VOLUMES)]
    if not (labelled or measured or heads):
        raise UsageError(f"{args.study}: no reference, true volume or repeated head; see --help")
    report(
        "Agreement with the reference labels",
        [(t.name, s.site, s.name, against_labels(s, t, truth)) for s in labelled for t in tools],
    )
    report(
        "Error of the volumes, %",
        [(t.name, s.site, s.name, against_volumes(s, t)) for s in measured for t in tools],
    )
    pairs = [(first, scan) for first, *others in heads for scan in others]
    report(
        "The same head: difference from its first scan, %",
        [(t.name, a.name, b.name, against_first(b, a, t)) for a, b in pairs for t in tools],
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("study", type=Path, help="a sheet or a BIDS folder")
    add("out", type=Path, nargs="+", help="output folders of tissueflow or of peers.py")
    add("--config", type=Path, help="a config file with a `reference` block")
    add("--site", help="only this site's scans")
    add("--same", nargs="+", action="append", default=[], metavar="SUBJECT", help="one head")
    add(
        "--structures",
        type=_structure,
        nargs="+",
        default=[],
        metavar="NAME=VALUE,VALUE",
        help="report the share of each that is labelled GM",
    )
    add("--lesions", type=int, nargs="+", default=[], metavar="VALUE", help="of the reference")
    add("--intracranial", action="store_true", help="the reference labels the whole cavity")
    try:
        score(parser.parse_args())
    except (TissueflowError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
