"""What each stage of the default method is worth: mean kappa per site with that stage off.

    python benchmarks/ablation.py SHEET CACHE_FOLDER [--config FILE]

The sheet needs references. With masks too, the table shows classification alone.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from brains import labelled_scans, load_case
from measure import print_table
from tissueflow._algorithms.strip.intracranial import with_csf_to_skull
from tissueflow._api import classify_brain
from tissueflow._methods import KNN
from tissueflow._study.config import read_config, resolve_config
from tissueflow._study.scan import Scan

STEPS = (
    *("correct.bias_enabled", "correct.denoise_enabled", "normalize.warp"),
    *("knn.sharpen", "knn.local_levels"),
    *("refine.atlas", "refine.neighbours", "refine.ventricle_lining", "refine.dura"),
)
UNPRUNED_TAUS = (0.7, 0.8, 0.9, 0.95)  # pruning is worth what it adds to the best of these


def without(step: str) -> dict:
    block, key = step.split(".")
    return {block: {key: False}}


VARIANTS = {
    "Default": {},
    **{f"No `{step}`": without(step) for step in STEPS},
    "No `refine`": without("refine.enabled") | {"knn": {"mixtures": True}},
    "The published vote": without("refine.enabled"),
    "`sample.flattest: 1`": {"sample": {"flattest": 1}},
    **{
        f"No pruning, tau {tau}": {"sample": {"pruning": "none", "tau": tau}}
        for tau in UNPRUNED_TAUS
    },
    "Preset `thesis`": {"preset": "thesis"},
    "Preset `unpruned`": {"preset": "unpruned"},
}


def kappas(scan: Scan, cache_folder: Path, reference: dict) -> Iterator[tuple[str, float]]:
    for name, overrides in VARIANTS.items():
        config = resolve_config(overrides | {"reference": reference}, Path.cwd())
        case = load_case(scan, cache_folder, config)
        found = with_csf_to_skull(classify_brain(case.brain, KNN, config), case.extent)
        yield name, case.score(found.labels)["kappa"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sheet", type=Path)
    parser.add_argument("cache_folder", type=Path)
    parser.add_argument("--by-scan", nargs="+", default=[], help="sites with a column per scan")
    parser.add_argument(
        "--config", type=Path, help="a file whose `reference` block names the labels"
    )
    args = parser.parse_args()
    reference = read_config(args.config)["reference"] if args.config else {}
    columns: dict[str, list[dict[str, float]]] = defaultdict(list)
    for scan in labelled_scans(args.sheet):
        column = scan.subject if scan.site in args.by_scan else scan.site
        columns[column].append(dict(kappas(scan, args.cache_folder, reference)))
    rows = [
        [name, *(f"{mean(scan[name] for scan in scans):.3f}" for scans in columns.values())]
        for name in VARIANTS
    ]
    print_table(["Settings", *columns], rows)


if __name__ == "__main__":
    main()
