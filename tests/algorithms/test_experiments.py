"""The experiments' command runs on a tiny simulated study."""

import json
import sys

import pytest

from running import CHECKOUT
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._files.nifti import write_nifti
from tissueflow._study.config import resolve_config

NAMES = (
    "tau",
    "chunks",
    "contrasts",
    "misregistration",
    "noise",
    "fractions",
    "accuracy",
    "published",
    "ventricles",
    "cost",
)


@pytest.fixture
def experiments(monkeypatch, capsys):
    """Runs the command in this process, with few samples and short fits; gives its output."""
    monkeypatch.syspath_prepend(CHECKOUT / "benchmarks")
    from experiments import main
    from papers import bench, cocosco, comparison, williamson

    def quick_config(*arguments):
        config = resolve_config(*(arguments or ({}, CHECKOUT)))
        config["sample"]["samples_per_class"], config["pvgrad"]["max_iterations"] = 900, 5
        return config

    for module in bench, cocosco, comparison, williamson:
        monkeypatch.setattr(module, "resolve_config", quick_config)
    monkeypatch.setattr(comparison, "default_config", quick_config)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["experiments", *map(str, arguments)])
        main()
        return capsys.readouterr()

    return run


@pytest.fixture
def sheet(atlas, tmp_path):
    head = simulate_head(atlas, spacing=4)
    t1 = head.images["T1w"]
    write_nifti(tmp_path / "t1.nii", t1)
    write_nifti(tmp_path / "labels.nii", t1.with_data(head.labels))
    write_nifti(tmp_path / "mask.nii", t1.with_data(head.mask.astype("u1")))
    path = tmp_path / "study.tsv"
    path.write_text("subject\tT1w\tmask\treference\na\tt1.nii\tmask.nii\tlabels.nii\n")
    return path


def test_every_experiment_measures_tabulates_and_is_kept(experiments, sheet, tmp_path):
    out = tmp_path / "out"
    arguments = sheet, out, "--quick", "--repeats", "1"
    first = experiments(*arguments)
    rows = {name: json.loads((out / f"{name}.json").read_text())["rows"] for name in NAMES}
    assert all("| --- |" in (out / f"{name}.md").read_text() for name in NAMES)
    assert [row["kappa"] > 0.7 for row in rows["accuracy"]] == [True] * 5
    wrong = {row["pruning"]: row["wrong_samples_after_pct"] for row in rows["tau"]}
    assert wrong["B"] < wrong["none"]
    assert (out / "noise.png").read_bytes().startswith(b"\x89PNG")

    second = experiments(*arguments, "--only", "cost")
    assert "using the rows" in second.err and second.out in first.out
    with pytest.raises(SystemExit, match="no subject b"):
        experiments(*arguments, "--anatomy", "b")
