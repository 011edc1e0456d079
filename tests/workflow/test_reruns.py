"""Exactly which jobs run after each kind of change.

Real runs show that Snakemake starts the jobs that were planned. Further cases look at the plan.
"""

import json
import os
import shutil

import pytest

from running import (
    ALL_JOBS,
    KNN_ONWARD,
    cohort,
    jobs_run,
    result,
    same_labels,
    snakemake,
    tissueflow,
    write_sheet,
)
from tissueflow._workflow.plan import source


def for_both(jobs):
    """Scan a has a reference, so it is also scored."""
    return {"a": jobs | {"score-knn"}, "b": jobs}


@pytest.fixture
def edit_source(reinstalled, monkeypatch):
    """Append to a module, as far as the planner can see."""
    package = reinstalled / "workflow/tissueflow"

    def forget():
        source.source_digest.cache_clear()
        source._read.cache_clear()

    def edit(module, text):
        (package / module).write_text((package / module).read_text() + text)
        forget()

    monkeypatch.setattr(source, "PACKAGE", package)
    yield edit
    forget()


def test_nothing_changed(study, reinstalled):
    assert jobs_run(study.out, lambda: study.run(checkout=reinstalled)) == {}
    assert jobs_run(study.out, lambda: snakemake(study.sheet, study.out, "--cores", 1)) == {}


def test_k_changed_and_each_scan_in_a_batch_of_its_own(study, reinstalled):
    config = "knn: {k: 31}\ncluster: {batch_size: 1}"
    ran = jobs_run(study.out, lambda: study.run(config=config, checkout=reinstalled))
    assert ran == for_both(KNN_ONWARD)
    provenance = json.loads((study.out / "sub-b/anat/sub-b_dseg.json").read_text())
    assert provenance["jobs"]["knn"]["measures"]["k"] == 31


def test_tau_changed_under_bare_snakemake(study, tmp_path):
    (tmp_path / "tau.yaml").write_text("sampling: {tau: 0.83}")
    flags = ("--cores", 2, "--configfile", tmp_path / "tau.yaml")
    ran = jobs_run(study.out, lambda: snakemake(study.sheet, study.out, *flags))
    assert ran == for_both(KNN_ONWARD | {"sample"})


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("_algorithms/sample/pruning.py", for_both(KNN_ONWARD | {"sample"})),
        ("_algorithms/evaluate/quality.py", {name: {"assess-knn", "publish"} for name in "ab"}),
        ("_algorithms/mixture/mixture.py", {}),
        ("_workflow/folder/layout.py", {name: {"publish"} for name in "ab"}),
        ("_cli.py", {}),
    ],
)
def test_source_changed(study, edit_source, module, expected):
    edit_source(module, '# A remark.\n"""And another."""\n')
    assert study.planned() == {}
    edit_source(module, "CHANGED = True\n")
    assert study.planned() == expected


def test_a_digest_sees_what_code_does_and_not_how_it_is_worded():
    plain = 'def f(x):\n    return g(x, "a", 0, desc="old words")\n'
    reworded = (
        '''"""Module."""\ndef f( x ):  # why\n  "Doc."\n  return g(x,\n 'a', 0, desc="new words")'''
    )
    assert source.essence(plain) == source.essence(reworded)
    for old, new in ('"a"', '"b"'), ("0", "False"), ("0", "None"), ("g(x", "g(-x"), ("desc", "d"):
        assert source.essence(plain) != source.essence(plain.replace(old, new))
    assert source.essence("if a:\n  b()\n  c()") != source.essence("if a:\n  b()\nc()")
    assert source.essence("f(desc='brain')") != source.essence("f(desc='head')")
    assert source.essence("a[1:]") != source.essence("a[:1]")


def test_scan_added_then_replaced_by_an_older_file_then_removed(study, files, tmp_path):
    path = shutil.copy(files["b"]["T1w"], tmp_path / "c.nii")
    study.rows.append(study.rows[1] | {"subject": "c", "T1w": path})
    assert jobs_run(study.out, study.run) == {"c": ALL_JOBS | {"align-T2w"}}
    assert cohort(study.out)["c"]["gm_ml"] == cohort(study.out)["b"]["gm_ml"]

    os.utime(path)
    assert study.planned() == {}

    shutil.copy(files["a"]["T1w"], path)
    os.utime(path, (1e9, 1e9))
    assert study.planned() == {"c": ALL_JOBS | {"align-T2w"}}

    study.rows.pop()
    assert jobs_run(study.out, study.run) == {}
    assert set(cohort(study.out)) == {"a", "b"}


def test_reference_added(study, files):
    study.rows[1]["reference"] = files["b"]["reference"]
    assert jobs_run(study.out, study.run) == {"b": {"score-knn", "publish"}}
    assert float(cohort(study.out)["b"]["kappa"]) > 0.9


def test_mask_corrected(study, files):
    study.rows[0]["mask"] = files["a"]["mask"]
    assert study.planned() == {"a": ALL_JOBS - {"conform"} | {"score-knn"}}


def test_a_given_mask_makes_the_choice_of_stripper_idle(study):
    assert set(study.planned(strip={"tool": "deepbet"})) == {"a"}


def test_covariate_edited_and_sheet_reordered(study):
    study.rows[0] |= {"age": "31", "site": "z"}
    study.rows.reverse()
    assert jobs_run(study.out, study.run) == {}
    assert (cohort(study.out)["a"]["age"], cohort(study.out)["a"]["site"]) == ("31", "z")


def test_method_added_then_dropped(study):
    added = {"emmrf", "export-emmrf", "assess-emmrf", "compare", "publish"}
    assert study.planned(methods=["knn", "emmrf"]) == {"a": added | {"score-emmrf"}, "b": added}
    ran = jobs_run(study.out, lambda: study.run("--method", "knn", "emmrf", "--subject", "b"))
    assert ran == {"b": added}
    assert result(study.out, "b", "desc-knn_dseg").exists()

    assert jobs_run(study.out, study.run) == {"b": {"publish"}}
    assert not result(study.out, "b", "desc-emmrf_dseg").exists()


def test_work_folder_deleted(study, finished):
    shutil.rmtree(study.out / "work")
    assert jobs_run(study.out, study.run) == {}
    assert cohort(study.out) == cohort(finished.out)
    ran = jobs_run(study.out, lambda: study.run("--subject", "b", config="knn: {k: 31}"))
    assert ran == {"b": ALL_JOBS | {"align-T2w"}}


def test_result_deleted(study, finished):
    for rerun in study.run, lambda: snakemake(study.sheet, study.out, "--cores", 1):
        result(study.out, "a").unlink()
        assert jobs_run(study.out, rerun) == {"a": {"publish"}}
        assert same_labels(study.out, finished.out, "a")


def test_selection_leaves_other_scans_out_of_the_table_once_outdated(study):
    ran = jobs_run(study.out, lambda: study.run("--site", "y", config="knn: {k: 31}"))
    assert ran == {"b": KNN_ONWARD}
    assert set(cohort(study.out)) == {"b"}
    assert "'x'" in study.run("--site", "xx", status=2)


def test_dry_run_says_what_and_why_and_writes_nothing(study, files, tmp_path):
    study.rows.append({"subject": "c", "T1w": files["c"]["T1w"]})
    before = {path: path.stat().st_mtime_ns for path in study.out.rglob("*")}
    printed = study.run("--dry-run", config="knn: {k: 31}")
    assert "(sub-b): knn, refine, export-knn, assess-knn (knn.k changed)" in printed
    assert "(sub-c): all stages" in printed
    assert len(printed.splitlines()) <= 6
    assert before == {path: path.stat().st_mtime_ns for path in study.out.rglob("*")}
    tissueflow("run", write_sheet(study.sheet, study.rows), tmp_path / "new", "--dry-run")
    assert not (tmp_path / "new").exists()
