"""Jobs over a person's scans, with stand-ins for their stages."""

import shutil

import nibabel as nib
import numpy as np

from running import jobs_run, snakemake, tissueflow, write_sheet

OFF = {"NO_PEOPLE": "1"}
PERSON_JOBS = {"gather", "spread", "publish"}


def own(people, session):
    return people.out / f"sub-p/ses-{session}/anat/sub-p_ses-{session}_desc-own_scans.txt"


def labels(people, session):
    return own(people, session).with_name(f"sub-p_ses-{session}_dseg.nii.gz")


def test_a_person_costs_its_scans_nothing_and_follows_them(people, reinstalled):
    people.run(environment=OFF)
    assert "1 person (sub-p): all stages" in people.run("--dry-run")
    assert jobs_run(people.out, people.run) == {"people/p": PERSON_JOBS}
    assert own(people, 2).read_text() == "sub-p_ses-2 in sub-p_ses-1 sub-p_ses-2"
    assert (people.out / "sub-p/anat/sub-p_desc-all_scans.txt").exists()

    people.add("3")
    write_sheet(people.sheet, people.rows[::-1])
    bare = people.sheet, people.out, "--cores", 1
    ran = jobs_run(people.out, lambda: snakemake(*bare, checkout=reinstalled))
    assert ran == {"p_ses-3": {"publish"}, "people/p": PERSON_JOBS}

    assert jobs_run(people.out, lambda: people.run(environment=OFF)) == {}
    assert "0 scans to process" in people.run("--dry-run")

    people.rows[2]["T1w"] = "absent.nii"
    people.run(environment=OFF, status=1)
    assert labels(people, 1).exists() and not own(people, 1).exists()


def test_a_failed_scan_is_left_out_and_tried_again(people, reinstalled, tmp_path):
    nib.Nifti1Image(np.zeros((60, 60, 60), "u1"), np.eye(4)).to_filename(tmp_path / "empty.nii")
    people.add("0", mask="empty.nii")
    people.add("3", T1w="absent.nii")
    call = write_sheet(people.sheet, people.rows), people.out
    printed = tissueflow(*call, "participant", "--cores", 1, checkout=reinstalled, status=1)
    assert "sub-p_ses-0 failed: strip: " in printed and "over time" not in printed
    record = people.record()
    assert record["scans"] == ["sub-p_ses-1", "sub-p_ses-2"]
    assert "empty.nii" in record["left_out"]["sub-p_ses-0"]
    assert record["jobs"]["gather"]["measures"]["has_t2w"] == [True, True]
    assert own(people, 1).exists() and not own(people, 0).exists()

    key = record["jobs"]["publish"]["key"]
    tissueflow(*call, "group", checkout=reinstalled, status=1)
    assert key in (people.out / "code/tissueflow/study.json").read_text()
    assert "(it failed)" in people.run("--dry-run")


def test_a_failed_person_leaves_the_scans_their_results(people):
    people.rows[0]["site"] = "nowhere"
    lean = "keep_intermediates: false"
    printed = people.run(config=lean, status=1)
    assert "sub-p failed over time: gather: " in printed and "2 ok" in printed
    assert labels(people, 1).exists() and not own(people, 1).exists()

    people.rows[0]["site"] = "y"
    shutil.rmtree(people.out / "work/sub-p_ses-2")
    assert "1 scan and 1 person to process" in people.run(config=lean)
    assert own(people, 2).exists()
    assert not list(people.out.glob("work/**/sub-p*"))
