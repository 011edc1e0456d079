import fcntl
import json
import os
import pickle
import shutil
from types import SimpleNamespace

import nibabel as nib
import pytest

import people_stand_ins
from running import CHECKOUT, jobs_planned, tissueflow, write_sheet
from tissueflow._algorithms.simulate.heads import simulate_head


def once(name, tmp_path_factory, make):
    """`make(folder)`, by the first of xdist's workers that asks; the others wait for it."""
    base = tmp_path_factory.getbasetemp()
    saved = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / f"{name}.pickle"
    with saved.open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not saved.stat().st_size:
            file.write(pickle.dumps(make(tmp_path_factory.mktemp(name))))
    return pickle.loads(saved.read_bytes())


@pytest.fixture(scope="session")
def files(atlas, tmp_path_factory):
    """Three heads, stored in an oblique, permuted and flipped axis order, each over 1 MB."""
    return once("heads", tmp_path_factory, lambda folder: write_heads(atlas, folder))


def write_heads(atlas, parent):
    folder = parent / "it's [a] {study} $HOME é"
    folder.mkdir()
    found = {}
    for seed, name in enumerate("abc"):
        head = simulate_head(
            atlas, seed=seed, spacing=2.5, contrasts=("T1w", "T2w"), tilt_deg=(10, -4, 5)
        )
        arrays = {role: volume.data for role, volume in head.images.items()}
        arrays |= {"mask": head.mask.astype("u1"), "reference": head.labels}
        found[name] = {role: folder / f"{name}_{role}.nii" for role in arrays}
        for role, array in arrays.items():
            image = nib.Nifti1Image(array, head.images["T1w"].affine)
            image.as_reoriented([[2, -1], [0, 1], [1, -1]]).to_filename(found[name][role])
        assert found[name]["T1w"].stat().st_size > 2**20
    return found


@pytest.fixture(scope="session")
def finished(files, tmp_path_factory):
    """An undisturbed run of a whole head with a reference, and a masked pair of contrasts."""
    return once("finished", tmp_path_factory, lambda folder: run_two_scans(files, folder))


def run_two_scans(files, folder):
    a, b = files["a"], files["b"]
    rows = [
        {"subject": "a", "site": "x", "age": "30", "T1w": a["T1w"], "reference": a["reference"]},
        {"subject": "b", "site": "y", "age": "40", **{r: b[r] for r in ("T1w", "T2w", "mask")}},
    ]
    sheet, out = write_sheet(folder / "study.tsv", rows), folder / "out"
    printed = tissueflow("run", sheet, out, "--cores", 2)
    return SimpleNamespace(rows=rows, sheet=sheet, out=out, printed=printed)


@pytest.fixture
def study(finished, tmp_path):
    """A copy of the finished run to change; `run()` takes the rows as they are then."""
    out = shutil.copytree(finished.out, tmp_path / "out")
    rows, sheet = [dict(row) for row in finished.rows], tmp_path / "study.tsv"

    def run(*arguments, config="", **options):
        (tmp_path / "config.yaml").write_text(config)
        settings = ("--config", tmp_path / "config.yaml")
        return tissueflow("run", write_sheet(sheet, rows), out, *settings, *arguments, **options)

    def planned(**settings):
        return jobs_planned(write_sheet(sheet, rows), out, **settings)

    write_sheet(sheet, rows)
    return SimpleNamespace(rows=rows, sheet=sheet, out=out, run=run, planned=planned)


@pytest.fixture
def reinstalled(tmp_path):
    """The same code at another place, with new modification times."""
    copy = tmp_path / "reinstalled"
    for folder in "workflow", "rules", "config", "profiles", "envs":
        shutil.copytree(CHECKOUT / folder, copy / folder, copy_function=shutil.copy)
    shutil.copy(CHECKOUT / "Snakefile", copy)
    return copy


@pytest.fixture
def people(study, reinstalled):
    """Person p's two sessions, under rules per person. `add` gives another scan b's stages."""
    people_stand_ins.add_to(reinstalled)
    model = study.rows.pop() | {"subject": "p"}
    study.rows.clear()

    def add(session, **changes):
        shutil.copytree(study.out / "work/sub-b", study.out / f"work/sub-p_ses-{session}")
        study.rows.append(model | {"session": session} | changes)

    def run(*arguments, **options):
        return study.run(*arguments, checkout=reinstalled, **options)

    def record():
        return json.loads((study.out / "sub-p/sub-p_person.json").read_text())

    add("1")
    add("2")
    return SimpleNamespace(**vars(study) | {"add": add, "run": run, "record": record})
