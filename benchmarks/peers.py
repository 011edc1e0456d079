"""Run another tool on a study, with one thread, and store its results as tissueflow would.

    make peers
    python benchmarks/peers.py {atropos,atropos-priors,samseg} STUDY OUT

atropos  deepbet unless the scan has a mask, then ANTs' N4 and Atropos. A T2w or PDw is used if it
         is on the T1w's grid.
atropos-priors
         the same as ANTs recommends: from priors, which are those that tissueflow warps to the
         scan, and in turn with N4.
samseg   FreeSurfer's SAMSEG on the whole T1w, with its structures merged into tissues.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tissueflow._algorithms.evaluate.reference import ReferenceSettings, reference_on_grid
from tissueflow._algorithms.image.conform import reorient, restore
from tissueflow._algorithms.image.given_labels import mask_on_grid
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._api import prepare_brain
from tissueflow._cohort.tsv import format_table
from tissueflow._errors import ScanError, TissueflowError, UsageError
from tissueflow._files.images import read_image
from tissueflow._files.nifti import as_nifti, write_nifti
from tissueflow._files.store import write_text
from tissueflow._study.config import default_config
from tissueflow._study.read import read_study
from tissueflow._study.scan import Scan

HERE = Path(__file__).resolve().parent
ENVIRONMENTS = HERE.parent / ".peers"
THREAD_COUNTS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"
ATROPOS_LABELS = ReferenceSettings("fsl", gm=[], wm=[], csf=[], background=[])
# Vessels and hypointensities outside the WM count as CSF; skull, soft tissue and eyes as nothing.
SAMSEG_LABELS = ReferenceSettings(
    "freesurfer", gm=[], wm=[], csf=[30, 62, 80], background=[165, 258, 259]
)
COLUMNS = ("subject", "session", "site", "scan", "method", "gm_ml", "wm_ml", "csf_ml", "tiv_ml")

Found = Iterator[tuple[Path, ReferenceSettings, float | None]]  # labels, their meaning, the TIV


def atropos(programs: Path, folders: list[Path]) -> Found:
    _call(programs / "python", HERE / "peer_tools/n4_atropos.py", *folders)  # one start-up for all
    for folder in folders:
        yield folder / "labels.nii", ATROPOS_LABELS, None


def atropos_with_priors(programs: Path, folders: list[Path]) -> Found:
    for folder in folders:
        paths = {role: folder / f"{role}.nii" for role in ("T1w", "mask")}
        given = {role: read_image(path) for role, path in paths.items() if path.exists()}
        scan = prepare_brain(given, default_config())
        for place, tissue in enumerate((Tissue.CSF, Tissue.GM, Tissue.WM), 1):
            prior = scan.native.holding(scan.brain.priors[tissue].astype("f4"))
            as_nifti(prior).to_filename(folder / f"prior{place}.nii")
    yield from atropos(programs, folders)


def samseg(programs: Path, folders: list[Path]) -> Found:
    for folder in folders:
        options = "--threads", "1", "--pallidum-separate"
        _call(programs / "run_samseg", "-i", folder / "T1w.nii", "-o", folder / "out", *options)
        cubic_mm = float((folder / "out/sbtiv.stats").read_text().split(",")[1])
        yield folder / "out/seg.mgz", SAMSEG_LABELS, cubic_mm / 1000


PEERS = {"atropos": atropos, "atropos-priors": atropos_with_priors, "samseg": samseg}


def _call(*command: str | Path) -> None:
    environment = os.environ | dict.fromkeys(THREAD_COUNTS, "1") | {"PYTHONPATH": ""}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise ScanError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


def _stage(scan: Scan, folder: Path) -> np.ndarray:
    """Write the inputs as plain NIfTI in RAS order; return the T1w's own affine."""
    given = read_image(scan.files["T1w"])
    t1 = reorient(given)
    images = {"T1w": t1}
    for role in {"T2w", "PDw"} & set(scan.files):
        other = reorient(read_image(scan.files[role]))
        if other.shape == t1.shape and np.allclose(other.affine, t1.affine, atol=1e-3):
            images[role] = other
    if "mask" in scan.files:
        images["mask"] = t1.with_data(mask_on_grid(read_image(scan.files["mask"]), t1).astype("u1"))
    folder.mkdir()
    for role, image in images.items():
        as_nifti(image).to_filename(folder / f"{role}.nii")
    return given.affine


def run_peer(peer: str, scans: list[Scan], out: Path, environments: Path) -> None:
    programs = environments.absolute() / peer.partition("-")[0] / "bin"
    if not programs.is_dir():
        raise UsageError(f"{programs.parent} is missing; run `make peers`, or give --environments")
    if (out / "dataset_description.json").exists():
        raise UsageError(f"{out} holds another dataset; give the peer a folder of its own")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, scan.name) for scan in scans]
        affines = [_stage(scan, folder) for scan, folder in zip(scans, folders, strict=True)]
        results = zip(scans, folders, affines, PEERS[peer](programs, folders), strict=True)
        for scan, folder, affine, (path, meaning, tiv_ml) in results:
            t1 = read_image(folder / "T1w.nii")
            labels = reference_on_grid(read_image(path), t1, meaning)
            target = out / scan.folder / f"{scan.name}_dseg.nii.gz"
            write_nifti(target, Volume(restore(labels, affine), affine))
            volumes = [np.count_nonzero(labels == t) * t1.voxel_ml for t in BRAIN_TISSUES]
            cells = scan.subject, scan.session, scan.site, scan.name, peer, *volumes, tiv_ml
            rows.append(dict(zip(COLUMNS, cells, strict=True)))
            write_text(out / "cohort.tsv", format_table(COLUMNS, rows))
            print(f"{scan.name}: done", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("study", type=Path, help="a sheet or a BIDS folder")
    parser.add_argument("out", type=Path)
    parser.add_argument("--subject", nargs="+", help="only these subjects")
    parser.add_argument("--environments", type=Path, default=ENVIRONMENTS, help="of `make peers`")
    args = parser.parse_args()
    try:
        scans = read_study(args.study).scans
        if unknown := set(args.subject or ()) - {scan.subject for scan in scans}:
            raise UsageError(f"{args.study}: no subject {min(unknown)}")
        chosen = [scan for scan in scans if not args.subject or scan.subject in args.subject]
        run_peer(args.peer, chosen, args.out, args.environments)
    except TissueflowError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
