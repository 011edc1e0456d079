"""Nothing that only asks may change the output folder."""

import re

import pytest

from running import ALL_JOBS, result, snakemake, tissueflow
from tissueflow._errors import UsageError
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.lock import lock
from tissueflow._workflow.run.launch import Launch
from tissueflow._workflow.snakemake.arguments import read_intent


def snapshot(out):
    return {path: path.stat().st_mtime_ns for path in out.rglob("*")}


@pytest.mark.parametrize(
    "words",
    [
        *("-n", "-np", "-pn", "-Fn", "--dry-r", "--dryrun", "--executor dryrun", "-e=dryrun"),
        *("--summary", "-S", "--detailed-s", "--dag", "--rulegraph mermaid-js", "--filegraph"),
        *("--list", "-l", "--lint", "--list-changes params", "--report", "--help", "--version"),
    ],
)
def test_a_question_is_known_however_it_is_spelt(words):
    assert not read_intent(*words.split()).runs


def test_a_profile_can_ask_too(tmp_path, monkeypatch):
    (tmp_path / "config.yaml").write_text("dry-run: true")
    assert read_intent("--profile", str(tmp_path)).is_dry
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path))
    assert Launch(slurm=True).only_asks and not Launch().only_asks


def test_other_arguments_run_or_are_refused():
    intent = read_intent("-pR", "strip", "--set-threads", "knn=2")
    assert intent.runs and intent.forces
    for words in ("--nonsense",), ("-Ca=1",), ("--snakef", "other"):
        with pytest.raises(UsageError):
            read_intent(*words)


def test_questions_leave_an_outdated_folder_as_it_is(study):
    result(study.out, "a").unlink()
    before = snapshot(study.out)
    assert "knn.k changed" in study.run("--", "-np", config="knn: {k: 31}")
    assert "knn.json" in study.run("--", "--summary", config="knn: {k: 31}")
    assert "publish" in snakemake(study.sheet, study.out, "-n")
    assert snapshot(study.out) == before


def test_a_dry_run_of_the_demo_writes_nothing(tmp_path):
    assert "would be simulated" in tissueflow("demo", tmp_path, "--dry-run")
    assert not snapshot(tmp_path)


@pytest.mark.parametrize("flag", ["--touch", "--delete-all-output"])
def test_what_alters_files_without_a_job_keeps_out_of_a_folder_in_use(study, flag):
    with lock(Layout(study.out)):
        assert "in use by another run" in study.run("--", flag, status=2)
    assert result(study.out, "a").exists()


def test_the_group_level_can_be_asked_too(study, tmp_path):
    (tmp_path / "k31.yaml").write_text("knn: {k: 31}")
    before = snapshot(study.out)
    for question in ["--dry-run"], ["--", "-np"], ["--", "--summary"]:
        call = study.sheet, study.out, "group", "--config", tmp_path / "k31.yaml", *question
        assert "would be written" in tissueflow(*call)
    assert snapshot(study.out) == before


@pytest.mark.parametrize(("flag", "is_finished"), [("--rulegraph", True), ("--dag", False)])
def test_the_graphs_show_every_stage(finished, tmp_path, flag, is_finished):
    out = finished.out if is_finished else tmp_path / "new"
    drawn = snakemake(finished.sheet, out, flag)
    shown = set(re.findall(r'label = "(\w+)', drawn))
    assert shown >= {job.partition("-")[0] for job in ALL_JOBS} | {"atlas", "align", "score"}
    assert out.exists() == is_finished
