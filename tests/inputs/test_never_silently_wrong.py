"""The whole pipeline on coarse heads gives the same result, or says what is wrong."""

import re
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from inputs.bad_scans import ARTEFACTS, BAD_SCANS, clipped, ghosted, moved, noisy, spiked
from inputs.ordinary_scans import ORDINARY_SCANS
from tissueflow._algorithms.brain import brain_box
from tissueflow._algorithms.evaluate.flags import QualitySettings
from tissueflow._algorithms.evaluate.quality import WholeScan, assess_quality
from tissueflow._algorithms.image.coarse import coarsened
from tissueflow._algorithms.image.conform import reorient
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._algorithms.tissue import Tissue
from tissueflow._api import classify, classify_brain, prepare_brain
from tissueflow._errors import ScanError
from tissueflow._files.images import read_image
from tissueflow._study.config import default_config
from tissueflow._study.read import read_study


def run(volumes):
    images = {role.lower(): nib.Nifti1Image(v.data, v.affine) for role, v in volumes.items()}
    return classify(**images)


@pytest.fixture(scope="module")
def sound(atlas):
    head = simulate_head(atlas, spacing=3.0, contrasts=("T1w", "T2w"), tilt_deg=(8, 0, 3))
    t1w, t2w = head.images.values()
    return t1w, t2w, t1w.with_data(head.mask.astype(np.float32))


@pytest.fixture(scope="module")
def clean(sound):
    return run({"T1w": sound[0]})


def test_the_scan_that_is_spoilt_below_is_sound(sound, clean):
    assert clean.quality_score > 50
    assert clean.flags == clean.warnings == run({"T1w": sound[0], "T2w": sound[1]}).flags == []


@pytest.mark.parametrize("case", ARTEFACTS)
def test_an_artefact_is_flagged_for_its_cause(sound, case):
    spoil, words = ARTEFACTS[case]
    [flag] = run(spoil(*sound)).flags
    assert re.search(words, flag), flag


def test_the_score_ranks_degraded_copies_of_a_head_in_order(sound):
    config, limits = default_config(), QualitySettings(**default_config()["quality"])
    scan = prepare_brain({"T1w": sound[0]}, config)  # the copies lie as it does
    mask = scan.native.mask

    def score(head):
        brain = replace(scan.brain, images=head.cropped(brain_box(mask)).data[None].astype("f4"))
        found, whole = classify_brain(brain, "knn", config), WholeScan(head, mask.data)
        return assess_quality(brain, found, whole, scan.report.measures, limits).score

    best = score(sound[0])
    assert 50 < best <= 100
    for spoil, degrees in {
        noisy: (7, 14),
        moved: (30, 70),
        spiked: (4, 8),
        clipped: (1, 4),
    }.items():
        scores = [best, *(score(spoil(*sound, pct)["T1w"]) for pct in degrees)]
        assert (np.diff(scores) < -1).all(), (spoil.__name__, scores)


def test_motion_in_the_flair_is_flagged(atlas):
    images = simulate_head(atlas, spacing=3.0, contrasts=("T1w", "FLAIR")).images
    [flag] = run(images | {"FLAIR": ghosted(images["FLAIR"], 1.5)}).flags
    assert re.search("FLAIR has ghosts .* motion", flag), flag


def test_clipping_is_named_when_a_later_stage_fails_of_it(sound):
    with pytest.raises(ScanError, match=r"^the T1w's intensities are clipped at the top"):
        run(clipped(*sound, 97))


def test_a_scan_in_template_space_is_warned_of(sound, clean):
    result = run({"T1w": replace(sound[0], affine=clean.to_template @ sound[0].affine)})
    [warning] = result.warnings
    assert "template space" in warning


@pytest.mark.parametrize("case", BAD_SCANS)
def test_a_bad_scan_is_flagged_or_fails(sound, case):
    spoil, words = BAD_SCANS[case]
    try:
        said = " ".join(run(spoil(*sound)).flags)
    except ScanError as error:
        said = str(error)
    assert any(word in said for word in words.split("|")), said


def test_huge_ventricles_flag_nothing(atlas):
    assert run(simulate_head(atlas, spacing=3.0, ventricle_growth_mm=16).images).flags == []


def test_overflow_is_repaired_with_a_warning(sound, clean):
    head = sound[0]
    wrapped = (head.data / head.data.max() * 45000).astype("u2").view("i2")
    result = run({"T1w": head.with_data(wrapped)})
    assert (result.flags, ["overflowed" in text for text in result.warnings]) == ([], [True])
    assert result.volumes_ml == pytest.approx(clean.volumes_ml, rel=0.005)


@pytest.fixture(scope="module", params=["simulated", "real"])
def ordinary(request, atlas):
    if request.param == "simulated":
        head = simulate_head(atlas, spacing=2.5).images["T1w"]
    else:
        scans = read_study(request.getfixturevalue("yardstick") / "wild.tsv").scans
        [scan] = [s for s in scans if s.subject == "mrtrix"]
        head = coarsened(reorient(read_image(scan.files["T1w"])), 2)
    return head, run({"T1w": head})


@pytest.mark.parametrize("case", [*ORDINARY_SCANS, "already stripped"])
def test_an_ordinary_variant_gives_the_same_volumes(ordinary, case):
    head, clean = ordinary
    vary = ORDINARY_SCANS.get(case, lambda head: head.with_data(head.data * clean.mask.dataobj))
    result = run({"T1w": vary(head)})
    assert result.flags == []
    for tissue in Tissue.GM, Tissue.WM:
        assert result.volumes_ml[tissue] == pytest.approx(clean.volumes_ml[tissue], rel=0.005)
