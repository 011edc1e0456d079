"""What each stage of the default method is worth: mean kappa per site with that stage off.

    python benchmarks/ablation.py SHEET CACHE_FOLDER [--config FILE]

The sheet needs references. With masks too, the table shows classification alone.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from brains import fingerprint, labelled_scans, load_case
from measure import print_table
from tissueflow._algorithms.correct.correct import CorrectSettings, correct
from tissueflow._algorithms.knn.cocosco import classify_corrected
from tissueflow._algorithms.lesions.as_white import with_lesions_as_wm
from tissueflow._algorithms.strip.intracranial import with_csf_to_skull
from tissueflow._study.config import default_config, read_config, resolve_config
from tissueflow._study.scan import Scan

NO_REFINEMENT = {"refine": {"enabled": False}}
NO_PRUNING = {"sample": {"pruning": "none"}}
VARIANTS = {
    "Default": {},
    "No `bias`": {"correct": {"bias_enabled": False}},
    "No `denoise`": {"correct": {"denoise_enabled": False}},
    "No `normalize.warp`": {"normalize": {"warp": False}},
    "`sample.flattest: 1`": {"sample": {"flattest": 1}},
    "No `sample.pruning`": NO_PRUNING,
    **{
        f"No `refine.{step}`": {"refine": {step: False}}
        for step in default_config()["refine"]
        if step != "enabled"
    },
    "No `refine`": NO_REFINEMENT,
    "No `refine`, no pruning": NO_REFINEMENT | NO_PRUNING,
    "Preset `thesis`": {"preset": "thesis"},
    "Preset `unpruned`": {"preset": "unpruned"},
}


def kappas(scan: Scan, cache_folder: Path, reference: dict) -> Iterator[tuple[str, float]]:
    corrected = {}
    for name, overrides in VARIANTS.items():
        config = resolve_config(overrides | {"reference": reference}, Path.cwd())
        case = load_case(scan, cache_folder, config)
        settings = CorrectSettings(**config["correct"])
        key = settings, fingerprint(scan, config)
        if key not in corrected:
            corrected[key] = correct(case.brain, settings).brain
        found = with_lesions_as_wm(classify_corrected(corrected[key], config), case.brain.lesions)
        yield name, case.score(with_csf_to_skull(found, case.extent).labels)["kappa"]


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
