"""The public nipype interfaces."""

import json
import os
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from nipype import Merge, Node, Workflow
from nipype.interfaces.base import traits

from running import cohort, result, voxels
from tissueflow import ScanError, interfaces
from tissueflow._algorithms.image.volume import Volume
from tissueflow._files.intermediates import read_notes, read_stored, write_images
from tissueflow._study.config import default_config
from tissueflow._study.scan import FILE_ROLES, Scan
from tissueflow._workflow.snakemake.graph import read_graph


def wired_as_the_rules(files, folder):
    """A node for each job up to the labels, joined by the names in the rules."""
    workflow, makers = Workflow("tissue", base_dir=str(folder)), {}
    for job in read_graph(default_config()).jobs(frozenset(files)):
        given = {trait: files[role] for trait, role in job.given.items()}
        stage = getattr(interfaces, job.interface)(**given, **job.options)
        node = Node(stage, job.name.replace("-", "_"))
        for trait, names in job.inputs.items():
            if len(names) == 1:
                workflow.connect(*makers[names[0]], node, trait)
                continue
            merged = Node(Merge(len(names)), f"{node.name}_{trait}")
            for place, name in enumerate(names, 1):
                workflow.connect(*makers[name], merged, f"in{place}")
            workflow.connect(merged, "out", node, trait)
        makers |= {name: (node, trait) for trait, name in job.outputs.items()}
        if job.interface == "Export":
            return workflow


def test_a_nipype_workflow_gives_the_labels_of_snakemake(finished, files, tmp_path):
    workflow = wired_as_the_rules(
        {role: files["b"][role] for role in ("T1w", "T2w", "mask")}, tmp_path
    )
    workflow.config["execution"] |= {"crashdump_dir": str(tmp_path), "poll_sleep_duration": 0.05}
    ran = workflow.run("MultiProc", plugin_args={"n_procs": 2})
    exported = next(node for node in ran.nodes if node.name == "export_knn").result.outputs
    assert np.array_equal(voxels(exported.dseg_file), voxels(result(finished.out, "b")))


def test_a_head_as_acquired_gets_the_workflows_mask_on_its_own_grid(finished, files, tmp_path):
    mask = interfaces.SkullStrip(in_file=files["a"]["T1w"]).run(cwd=tmp_path).outputs.mask_file
    np.testing.assert_allclose(nib.load(mask).affine, nib.load(files["a"]["T1w"]).affine, atol=1e-4)
    assert np.array_equal(voxels(mask), voxels(result(finished.out, "a", "desc-brain_mask")))


def test_score_takes_any_label_image(finished, files, tmp_path):
    score = interfaces.Score(reference_file=files["a"]["reference"])
    found = score.run(in_file=result(finished.out, "a"), cwd=tmp_path).outputs
    assert found.kappa == pytest.approx(float(cohort(finished.out)["a"]["kappa"]), abs=1e-4)
    with pytest.raises(ScanError, match="other than 0 to 3"):
        score.run(in_file=files["a"]["T1w"], cwd=tmp_path)


@pytest.mark.parametrize("name", interfaces.__all__)
def test_traits_are_documented_and_default_to_the_config(name):
    stage, config = getattr(interfaces, name)(), default_config()
    assert type(stage).__doc__
    for spec in stage.inputs, stage.output_spec():
        assert all(trait.desc for _, trait in spec.items())
    for key, trait in stage.inputs.traits(block=lambda block: block is not None).items():
        expected = config[trait.block][trait.key] if trait.key else config[trait.block]
        assert getattr(stage.inputs, key) == expected


def test_traits_refuse_what_the_config_refuses():
    assert interfaces.PruneSamples(tau=1, seed=3).inputs.tau == 1
    for wrong in {"tau": 0}, {"seed": -1}, {"pruning": "C"}, {"chunk_size": 7.5}, {"tua": 1}:
        with pytest.raises(traits.TraitError):
            interfaces.PruneSamples(**wrong)


def test_the_rules_and_the_interfaces_fit_each_other():
    config = default_config() | {"methods": ["knn", "mixture", "emmrf", "pvgrad", "mmtpm"]}
    config["template_space"] = config["template_space"] | {"enabled": True}
    config["anatomy"] = config["anatomy"] | {"enabled": True}
    *jobs, _ = read_graph(config).jobs(frozenset(FILE_ROLES) - {"mask", "lesion_mask"})
    config["longitudinal"] = config["longitudinal"] | {"enabled": True}
    scans = [Scan("a", dict.fromkeys(FILE_ROLES), session) for session in "12"]
    jobs += read_graph(config).person_jobs(scans)[:-1]
    assert {job.interface for job in jobs} == set(interfaces.__all__)
    for job in jobs:
        stage = getattr(interfaces, job.interface)()
        fed = {*job.inputs, *job.given, *job.options, *job.of_scan, *job.each}
        assert set(stage.inputs.traits(mandatory=True)) <= fed <= set(stage.inputs.get()), job.name
        assert set(job.outputs) <= set(stage.output_spec().get()), job.name
        assert job.outputs["measures_file"] == f"{job.name}.json"
        blocks = {
            trait.block
            for trait in stage.inputs.traits(block=lambda block: block is not None).values()
        }
        assert blocks == set(job.blocks or ()), job.name


def test_intermediates_open_with_ordinary_readers_and_lie_on_the_scan(finished, files):
    folder = finished.out / "work/sub-b"
    for path in folder.glob("*.json"):
        json.loads(path.read_text())
    for path in folder.glob("*.nii.gz"):
        assert not path.stat().st_size or np.nanmax(voxels(path)) >= 0
    boxed, whole = nib.load(folder / "knn_labels.nii.gz"), nib.load(files["b"]["reference"])
    white = np.argwhere(boxed.get_fdata() == 2)
    there = nib.affines.apply_affine(np.linalg.inv(whole.affine) @ boxed.affine, white)
    assert (whole.get_fdata()[tuple(np.rint(there).astype(int).T)] == 2).mean() > 0.85
    assert (folder / "samples.tsv").read_text().startswith("voxel\tlabel\tkept\tT1w")


def test_an_intermediate_that_another_tool_rewrote_is_read_as_it_is_now(tmp_path):
    data = np.random.default_rng(0).uniform(0, 9, (4, 5, 6)).astype("f4")
    write_images(tmp_path / "a.nii.gz", Volume(data, np.diag([1.1, 2, 3, 1])), note=1)
    assert read_stored(tmp_path / "a.nii.gz").volume.affine[0, 0] == 1.1
    image = nib.load(tmp_path / "a.nii.gz")
    doubled = nib.Nifti1Image(2 * image.get_fdata(), image.affine, image.header, dtype="f4")
    for changed, factor in (doubled, 2), (nib.as_closest_canonical(image), 1):
        changed.to_filename(tmp_path / "b.nii.gz")
        found = read_stored(tmp_path / "b.nii.gz").volume
        np.testing.assert_allclose(found.data, factor * data, atol=1e-3)
        assert read_notes(tmp_path / "b.nii.gz") is None


def test_importing_turns_the_telemetry_off_before_nipype_loads():
    code = (
        "import os, sys, tissueflow.interfaces; print(os.environ['NO_ET'], 'nipype' in sys.modules)"
    )
    environment = {name: value for name, value in os.environ.items() if "NO_ET" not in name}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split() == ["1", "False"]
