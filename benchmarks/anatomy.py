"""What `anatomy.enabled` adds to a scan: seconds of one core, and memory.

    python benchmarks/anatomy.py [T1W]

Without an image, a 1 mm head is simulated. Exits with 1 if a limit is passed.
"""

import argparse
import json
import resource
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from measure import TISSUEFLOW, measure, print_table
from tissueflow import interfaces
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._files.atlas_files import load_atlas
from tissueflow._files.nifti import write_nifti
from tissueflow._study.config import default_config

MOST_SECONDS, MOST_MB = 15, 2000


def classified(t1w: Path | None, folder: Path) -> Path:
    """The work folder of a run without anatomy."""
    if t1w is None:
        t1w = folder / "T1w.nii.gz"
        head = simulate_head(load_atlas(default_config()["atlas"]), spacing=1.0)
        write_nifti(t1w, head.images["T1w"])
    (folder / "study.tsv").write_text(f"subject\tT1w\na\t{t1w.absolute()}\n")
    measure(*TISSUEFLOW, "run", folder / "study.tsv", folder / "out", "--cores", 1)
    return folder / "out"


def time_stages(out: Path) -> None:
    """In one process, as a run does, which first holds nothing but the libraries."""
    seconds: dict[str, float] = {}

    def run(name: str, **inputs: Any) -> Any:
        stage, start = getattr(interfaces, name)(**inputs), time.process_time()
        outputs = stage.run(cwd=str(out.parent)).outputs
        seconds[name] = time.process_time() - start
        return outputs

    def result(kind: str) -> Path:
        return out / f"sub-a/anat/sub-a_{kind}.nii.gz"

    template = {"template_file": out / "work/atlas/template.nii.gz"}
    atlas = template | {"atlas_priors_file": out / "work/atlas/atlas_priors.nii.gz"}
    scan = {"in_file": result("desc-preproc_T1w"), "tissues_file": result("dseg")}
    scan["mask_file"] = result("desc-brain_mask")
    maps = {f"{t.lower()}_file": result(f"label-{t}_probseg") for t in ("GM", "WM")}
    zones = run("FitLabelAtlas", is_icbm=True, **atlas).zones_file
    fitted = run("FitWarp", affine_file=out / "work/sub-a/affine.tsv", **maps, **atlas)
    warp = {name: getattr(fitted, name) for name in ("to_template_file", "to_scan_file")}
    structures = run("Parcellate", zones_file=zones, **scan, **warp, **atlas).labels_file
    thickness = run("MeasureThickness", structures_file=structures, **scan).map_file
    run("WarpThickness", in_file=thickness, **warp, **template)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    (out.parent / "cost.json").write_text(json.dumps([seconds, peak_mb]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("t1w", type=Path, nargs="?")
    parser.add_argument("--stages", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.stages:
        return time_stages(arguments.stages)
    with TemporaryDirectory() as folder:
        measure(sys.executable, __file__, "--stages", classified(arguments.t1w, Path(folder)))
        seconds, peak_mb = json.loads(Path(folder, "cost.json").read_text())
    once = seconds.pop("FitLabelAtlas")
    rows = [*seconds.items(), ("A scan", sum(seconds.values())), ("Once for the study", once)]
    print_table(["Stage", "CPU seconds"], [(name, f"{value:.1f}") for name, value in rows])
    print(f"Peak memory: {peak_mb:.0f} MB")
    sys.exit(sum(seconds.values()) > MOST_SECONDS or peak_mb > MOST_MB)


if __name__ == "__main__":
    main()
