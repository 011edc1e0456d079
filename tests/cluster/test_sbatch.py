"""A site's profile, as it reaches a stand-in for sbatch."""

import os

import pytest

from tissueflow._errors import UsageError
from tissueflow._study.config import default_config
from tissueflow._workflow.cluster.sbatch import Sbatch, Size
from tissueflow._workflow.snakemake.site import Site


@pytest.fixture
def site(tmp_path):
    def read(profile, *arguments, **cluster):
        (tmp_path / "config.yaml").write_text(profile)
        arguments = "--profile", str(tmp_path), *arguments
        return Site(default_config()["cluster"] | cluster, arguments)

    return read


@pytest.fixture
def submit(tmp_path, monkeypatch):
    (tmp_path / "sbatch").write_text(
        f'#!/bin/sh\nprintf "%s|" "$@" >{tmp_path}/words\necho "Welcome, 1 of 2"; echo "12;far"'
    )
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def submit(site, attempt=1):
        sbatch = Sbatch(site, "run", tmp_path / "it's $HOME", tmp_path)
        assert sbatch.submit(sbatch.size(1500, 10, attempt), attempt, "true") == ("12", "far")
        return (tmp_path / "words").read_text()

    return submit


def test_a_profiles_resources_reach_the_job(site, submit):
    profile = (
        "slurm-qos: long\ndefault-resources:\n  slurm_account: '123'\n  slurm_partition: theirs\n"
        "  clusters: far\n  runtime: 1\n  mem_mb: 1\n  slurm_extra: \"'--nice=7'\"\n"
    )
    words = submit(site(profile, partition="mine; $(id)"))
    for part in "-A|123", "-p|mine; $(id)", "--clusters|far", "-t|10", "--mem|1500", "--nice=7":
        assert f"|{part}|" in words
    assert "|--qos=long|" in words
    assert "/it's $HOME|" in words


@pytest.mark.parametrize(("theirs", "asked"), [(500, [1500, 3000]), (4000, [4000, 8000])])
def test_a_sites_memory_per_cpu_is_a_floor_and_grows(site, submit, theirs, asked):
    ours = site(f"default-resources:\n  mem_mb_per_cpu: {theirs}\n")
    for attempt, mem_mb in enumerate(asked, 1):
        assert f"|--mem-per-cpu|{mem_mb}|" in submit(ours, attempt)


def test_what_is_set_for_a_rule_raises_the_jobs_request(site, submit):
    profile = "cores: 4\nset-threads:\n  knn: 4\n"
    ours = site(profile, "--set-resources", "strip:mem=8G", "knn:runtime=1h", "--forcerun", "knn")
    assert "|-t|60|--mem|8000|--ntasks=1|--cpus-per-task=4|" in submit(ours)
    assert ours.job_arguments == ["--forcerun", "knn", "--set-threads", "knn=4"]


def test_growth_stops_at_the_partitions_limits(site, tmp_path):
    sbatch = Sbatch(site("jobs: 3"), "run", tmp_path, tmp_path)
    sbatch.most_minutes, sbatch.most_mb = 25, 4000
    sizes = [sbatch.size(1500, 10, attempt) for attempt in (1, 2, 3)]
    assert sizes == [Size(1500, 10), Size(3000, 20), Size(4000, 25)]


def test_memory_cannot_be_overruled_unseen(site, submit):
    with pytest.raises(UsageError, match="memory"):
        submit(site("default-resources:\n  slurm_extra: \"'--mem=100'\"\n"))
