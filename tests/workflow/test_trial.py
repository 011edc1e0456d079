"""The page on change over time as it is written: two groups at three sites, and a model."""

import csv
import re
import shlex
import subprocess
import sys
from contextlib import chdir

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from running import CHECKOUT, tissueflow

PAGE = (CHECKOUT / "docs/longitudinal.md").read_text()
RATES = {"control": -0.5, "patient": -2.0}
DRIFTS_PCT = {"north": 1.51, "east": -1.79, "south": 2.42}

pytestmark = pytest.mark.xdist_group("trial")  # one worker makes the shared run


def block(language):
    return re.search(rf"^```{language}\n(.*?)^```", PAGE, re.M | re.S)[1]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("trial")
    (root / "change.yaml").write_text(block("yaml"))
    simulate, run = (shlex.split(line)[1:] for line in block("sh").splitlines())
    subprocess.run([sys.executable, CHECKOUT / simulate[0], *simulate[1:]], cwd=root, check=True)
    tissueflow(*(root / w if w.startswith(("trial", "out", "change")) else w for w in run))
    return root


@pytest.fixture(scope="module")
def rows(root):
    with (root / "out/change.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_model_finds_the_difference(root):
    found = {}
    with chdir(root):
        exec(block("python"), found)
    assert len(found["last"]) == 6
    assert found["difference"] == pytest.approx(RATES["patient"] - RATES["control"], abs=0.3)
    assert found["p"] < 0.01


def test_each_rate_is_found_in_spite_of_the_scanners_drift(rows):
    for row in rows:
        assert float(row["skull_change_pct"]) == pytest.approx(DRIFTS_PCT[row["site"]], abs=0.25)
        rate = float(row["brain_change_pct_per_year"])
        assert rate == pytest.approx(RATES[row["group"]], abs=0.3)


def test_the_maps_show_the_tables_change(root, rows):
    for row in rows:
        stem = root / f"out/sub-{row['subject']}/ses-2/anat/{row['scan']}"
        for space in "individual", "MNI152NLin2009aSym":
            percent = nib.load(f"{stem}_space-{space}_desc-change_map.nii.gz").get_fdata()
            middle = np.median(percent[percent != 0])
            assert middle == pytest.approx(float(row["brain_change_pct"]), abs=0.5)


def test_the_affine_takes_a_scan_to_its_persons_template(root):
    person = root / "out/sub-01"
    template = sitk.ReadImage(person / "anat/sub-01_space-individual_desc-template_T1w.nii.gz")
    wanted = sitk.GetArrayFromImage(template)
    for session in "ses-1", "ses-2":
        stem = person / f"{session}/anat/sub-01_{session}"
        transform = sitk.ReadTransform(f"{stem}_from-T1w_to-individual_mode-image_xfm.mat")
        scan = sitk.ReadImage(f"{stem}_desc-preproc_T1w.nii.gz")
        moved = sitk.GetArrayFromImage(sitk.Resample(scan, template, transform))
        assert np.corrcoef(moved[wanted > 0], wanted[wanted > 0])[0, 1] > 0.9
