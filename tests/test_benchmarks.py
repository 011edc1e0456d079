"""The scorer and the peers' runner, on blocks of tissue whose scores are known."""

import sys

import nibabel as nib
import numpy as np
import pytest

from running import CHECKOUT, result, voxels, write_sheet
from tissueflow._study.read import read_study

AFFINE = np.diag([-10.0, 10, 10, 1])  # 1 ml a voxel, stored from right to left
TRUTH = np.pad(
    np.repeat(np.uint8([1, 2, 3]), [5, 3, 2])[:, None, None] + np.zeros((10, 10), "u1"), 2
)

# Stands in for SAMSEG: FreeSurfer's cortex, WM and CSF by intensity, amid skull.
RUN_SAMSEG = f"""#!{sys.executable}
import pathlib, sys, nibabel as nib, numpy as np
t1, out = nib.load(sys.argv[2]), pathlib.Path(sys.argv[4])
out.mkdir()
structures = np.int32([165, 3, 2, 24])[t1.get_fdata().astype(int) // 100]
nib.MGHImage(structures, t1.affine).to_filename(out / "seg.mgz")
(out / "sbtiv.stats").write_text("# Measure Intra-Cranial, 1100000.0, mm^3")
"""


@pytest.fixture
def script(monkeypatch, capsys):
    """Runs a benchmark, and returns the rows of the tables that it printed."""
    monkeypatch.syspath_prepend(CHECKOUT / "benchmarks")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        __import__(name).main()
        tables = [text for text in capsys.readouterr().out.split("\n\n") if text.startswith("|")]
        cells = [[line[2:-2].split(" | ") for line in text.splitlines()] for text in tables]
        return [{r[2]: dict(zip(head, r, strict=True)) for r in rows} for head, _, *rows in cells]

    return run


@pytest.fixture
def sheet(tmp_path):
    """In scan b, a fifth of the GM looks like WM."""
    spoilt = TRUTH.copy()
    spoilt[6][TRUTH[6] == 1] = 2
    for name, data in ("a", 100.0 * TRUTH), ("b", 100.0 * spoilt), ("truth", TRUTH):
        nib.Nifti1Image(data, AFFINE).to_filename(tmp_path / f"{name}.nii")
    shared = {"site": "x", "head": "h", "reference": "truth.nii", "true_gm_ml": 400}
    rows = [{"subject": name, "T1w": f"{name}.nii"} | shared for name in "ab"]
    program = tmp_path / "samseg/bin/run_samseg"
    program.parent.mkdir(parents=True)
    program.write_text(RUN_SAMSEG)
    program.chmod(0o755)
    return write_sheet(tmp_path / "study.tsv", rows)


def test_a_peer_is_run_and_scored_against_labels_volumes_and_itself(script, sheet, tmp_path):
    out = tmp_path / "out"
    script("peers", "samseg", sheet, out, "--environments", tmp_path)
    assert np.array_equal(voxels(result(out, "a")), TRUTH)
    options = "--intracranial", "--structures", "cortex=1", "--lesions", "2"
    labels, volumes, heads = script("score", sheet, out, *options)
    chance = 0.5 * 0.4 + 0.3 * 0.4 + 0.2 * 0.2
    assert float(labels["sub-b"]["kappa"]) == pytest.approx((0.9 - chance) / (1 - chance), abs=1e-3)
    assert (labels["sub-a"]["kappa"], labels["mean"]["cortex_as_gm"]) == ("1.000", "0.900")
    assert (labels["sub-a"]["tiv_pct"], labels["sub-b"]["lesion_as_wm"]) == ("10.00", "1.000")
    assert [volumes[row]["gm_pct"] for row in volumes] == ["25.00", "0.00", "12.50", "17.68"]
    assert (heads["sub-b"]["gm_pct"], heads["sub-b"]["wm_pct"]) == ("-20.00", "33.33")


def test_a_scan_without_a_result_does_not_flatter_the_mean(script, sheet, tmp_path):
    script("peers", "samseg", sheet, tmp_path / "out", "--environments", tmp_path, "--subject", "a")
    labels, volumes = script("score", sheet, tmp_path / "out")
    assert labels["mean"]["kappa"] == volumes["mean"]["gm_pct"] == "n/a"


def test_a_missing_peer_and_another_tools_folder_are_refused(script, sheet, tmp_path):
    with pytest.raises(SystemExit, match="make peers"):
        script("peers", "atropos", sheet, tmp_path / "out", "--environments", tmp_path)
    (tmp_path / "dataset_description.json").touch()
    with pytest.raises(SystemExit, match="folder of its own"):
        script("peers", "samseg", sheet, tmp_path, "--environments", tmp_path)


def test_structures_thickness_and_change_are_scored(script, tmp_path):
    thalami = np.zeros((10, 10, 10), "u1")
    thalami[:4], thalami[6:] = 60, 59
    nib.Nifti1Image(thalami, AFFINE).to_filename(tmp_path / "experts.nii")
    out, found = tmp_path / "out", np.select([thalami == 60, thalami == 59], [10, 49]).astype("i2")
    found[0] = 0
    (out / "sub-a/ses-1/anat").mkdir(parents=True)
    path = out / "sub-a/ses-1/anat/sub-a_ses-1_desc-aparcaseg_dseg.nii.gz"
    nib.Nifti1Image(found, AFFINE).to_filename(path)
    sides = {"lh": 2.0, "rh": 3.0}
    for side, mm in sides.items():
        (tmp_path / f"{side}.aparc.stats").write_text(f"# ColHeaders\ncuneus 9 9 9 {mm} 0.5\n")
    write_sheet(out / "cohort.tsv", [{"scan": "sub-a_ses-1", "method": "knn"}])
    regions = [
        {"scan": f"sub-a_ses-{n}", "region": f"ctx-{side}-cuneus", "thickness_mm": mm * gain}
        for n, gain in ((1, 1.1), (2, 1.122))
        for side, mm in sides.items()
    ]
    write_sheet(out / "regions.tsv", regions)
    changes = [{"subject": "a", "session": n, "brain_change_pct": -1.5} for n in (2, 3)]
    write_sheet(out / "change.tsv", changes)
    truths = {"structures": "experts.nii", "stats": "."}, {}, {"true_brain_change_pct": -2}
    rows = [{"subject": "a", "session": n, "T1w": f"{n}.nii"} | t for n, t in enumerate(truths, 1)]
    dice, thickness, rescan, known = script(
        "score_anatomy", write_sheet(tmp_path / "s.tsv", rows), out
    )
    assert float(dice["sub-a_ses-1"]["thalamus"]) == pytest.approx((6 / 7 + 1) / 2, abs=1e-3)
    assert thickness["sub-a_ses-1"]["offset_mm"] == "0.250"
    assert rescan["sub-a_ses-2"]["thickness_pct"] == "2.00"
    assert known["sub-a_ses-3"]["brain_change_pct"] == "0.50"


def derived(script, folder, name, *arrays, spacing=2.0):
    """The rows of a set that is made from those arrays, with its images read."""
    paths = [folder / f"{index}.nii" for index in range(len(arrays))]
    for path, array in zip(paths, arrays, strict=True):
        nib.Nifti1Image(array, np.diag([spacing] * 3 + [1])).to_filename(path)
    script("derive", name, folder / name, *paths)
    scans = read_study(folder / name / "study.tsv").scans
    return [s.covariates | {role: nib.load(path) for role, path in s.files.items()} for s in scans]


RADIUS = np.linalg.norm(np.indices((48, 48, 48)) - 23.5, axis=0)
SHELLS = np.uint8([1, 3, 2, 1, 0])[np.digitize(RADIUS, [5, 13, 18, 21])]  # as BrainWeb numbers them
T1W = np.float32([0, 0.3, 0.7, 1])[SHELLS]


def test_derived_scans_have_the_stated_noise_bias_and_bands(script, tmp_path):
    plain, _, biased, _ = derived(script, tmp_path, "phantom", T1W, SHELLS)
    assert plain["T1w"].get_fdata()[SHELLS == 3].std() == pytest.approx(30, rel=0.05)
    field = biased["T1w"].get_fdata()[SHELLS == 2] / 700
    assert np.percentile(field, [0.1, 99.9]) == pytest.approx([0.55, 1.45], abs=0.12)
    thick, banded, *_ = derived(script, tmp_path, "artefacts", T1W)
    gains = banded["T1w"].get_fdata()[24, 24, 8:12] / thick["T1w"].get_fdata()[24, 24, 8:12]
    assert gains == pytest.approx([1, 0.92, 1, 0.92])


def test_derived_anatomy_changes_by_the_stated_amount(script, tmp_path):
    rows = derived(script, tmp_path, "scanners", SHELLS, spacing=0.5)
    usual, thinned, shrunk = rows[0], *rows[-2:]
    assert float(thinned["true_gm_ml"]) / float(usual["true_gm_ml"]) == pytest.approx(0.97, 1e-3)
    assert shrunk["true_tiv_ml"] == usual["true_tiv_ml"]
    assert rows[7]["T1w"].header.get_zooms() == pytest.approx((0.9, 0.9, 3), rel=0.11)
    structures = np.uint8([0, 4, 17, 2])[SHELLS]
    first, later = derived(script, tmp_path, "planted", np.float32(1 + (SHELLS > 1)), structures)
    before, after = ((row["T1w"].get_fdata() - 1).sum() for row in (first, later))
    stated = float(later["true_brain_change_pct"])
    assert 100 * (after / before - 1) == pytest.approx(stated, abs=0.05)
    # Its thin shells lose 8% and 2%, less what the smoothing spreads into the fluid.
    assert -5.8 < stated < -4
