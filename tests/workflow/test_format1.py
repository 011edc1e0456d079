"""The output folders of earlier releases open under this one.

`format1/` holds the records that commit f6947a3 wrote for one simulated scan with `knn.k: 31`, and
a rating of it; `format1_of_0.2/` those of 0cbddf4. Images are stood in for, since nothing reads an
earlier release's.
"""

import json
import shutil
from pathlib import Path

import pytest

from running import cohort, result, tissueflow, voxels, write_sheet
from tissueflow import __version__
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.status import status_text
from tissueflow._workflow.folder.summary import summarize

PROVENANCE = "sub-b/anat/sub-b_dseg.json"


@pytest.fixture(params=["format1", "format1_of_0.2"])
def out(request, tmp_path):
    out = shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "out")
    for name in *json.loads((out / PROVENANCE).read_text())["files"], "work/sub-b/strip.npz.gz":
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(b"of format 1")
    return out


def test_its_results_and_ratings_are_read_as_they_are(out):
    before = cohort(out)["b"]
    assert status_text(Layout(out)).splitlines()[1].split() == ["y", *"1000"]
    assert summarize(Layout(out)) == 0
    after = cohort(out)["b"]
    assert (after["rating"], after["rating_note"]) == ("reject", "ringing")
    assert all(after[name] == before[name] for name in ("status", "gm_ml", "age", "result"))


def test_a_run_with_its_saved_config_announces_the_upgrade_and_keeps_the_rating(out, files):
    row = {"subject": "b", "site": "y", "T1w": files["b"]["T1w"], "mask": files["b"]["mask"]}
    sheet, ratings = (
        write_sheet(out.parent / "study.tsv", [row]),
        (out / "ratings.tsv").read_bytes(),
    )
    command = ("run", sheet, out, "--config", out / "code/tissueflow/config.yaml")
    version = json.loads((out / PROVENANCE).read_text())["versions"]["tissueflow"]
    notice = f"finished by tissueflow {version} will be recomputed by tissueflow {__version__}"
    asked = tissueflow(*command, "--dry-run")
    assert notice in asked and "Settings differ" not in asked
    assert result(out, "b").read_bytes() == b"of format 1"

    assert notice in tissueflow(*command)
    assert voxels(result(out, "b")).max() == 3
    assert json.loads((out / PROVENANCE).read_text())["settings"]["knn"]["k"] == 31
    assert cohort(out)["b"]["status"] == "ok"
    assert "ringing" in cohort(out)["b"]["rating_note"]
    assert (out / "ratings.tsv").read_bytes() == ratings
    assert not list(out.rglob("*.npz.gz"))
