"""Cortical thickness against folded shells of known thickness."""

import numpy as np
import pytest

from algorithms.shells import CORTEX, SIGNAL, folded_shell
from tissueflow import ScanError
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.parcellate.scan import LabelledScan
from tissueflow._algorithms.template_space.warp import Warp
from tissueflow._algorithms.thickness.thickness import measure_thickness
from tissueflow._algorithms.thickness.warped import warp_thickness
from tissueflow._algorithms.thickness.white_surface import white_surface
from tissueflow._algorithms.tissue import Tissue

REGIONS = {CORTEX: "shell"}
GAPS_MM = {"closed": 0, "narrow": 0.6, "open": 2}


def measured(image, tissues, structures, lesions=None):
    found = measure_thickness(LabelledScan(image, tissues, lesions), structures, REGIONS)
    return found.measures["by_region"]["thickness_mm"]["shell"], found.map[structures == CORTEX]


@pytest.mark.parametrize("sulci", GAPS_MM)
@pytest.mark.parametrize("voxel_mm", [0.8, 1, 1.25])
@pytest.mark.parametrize("thickness_mm", [1.5, 2.5, 4])
def test_folded_shells_have_their_thickness(thickness_mm, voxel_mm, sulci):
    mean, voxels = measured(*folded_shell(thickness_mm, GAPS_MM[sulci], voxel_mm))
    assert mean == pytest.approx(thickness_mm, abs=0.15)
    assert np.median(np.abs(voxels - thickness_mm)) < 0.15


def test_a_tenth_of_a_voxel_shows_through_noise_and_shading():
    found = []
    for seed, thickness_mm in enumerate((2.4, 2.5)):
        image, *labels = folded_shell(thickness_mm, 1, 1, noise=0.04, seed=seed)
        shading = np.linspace(950, 1050, image.shape[0], dtype=np.float32)[:, None, None]
        found.append(measured(image.with_data(image.data * shading), *labels)[0])
    assert found[1] - found[0] == pytest.approx(0.1, abs=0.03)


def test_a_lesion_under_the_cortex_is_white_matter():
    image, tissues, structures = folded_shell(2.5, 2, 1)
    lesions = tissues == Tissue.WM
    lesions[: len(lesions) // 2] = False
    dark = image.with_data(np.where(lesions, np.float32(SIGNAL[Tissue.GM]), image.data))
    assert measured(dark, tissues, structures, lesions)[0] == pytest.approx(2.5, abs=0.15)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (0.8, 1, 1.5)])
def test_the_surface_of_a_ball(spacing):
    offsets = (np.indices((40, 40, 40)).T - 19.3) * spacing
    scale = (1.5 + (12 - np.linalg.norm(offsets, axis=-1).T) / 3).clip(1, 2).astype(np.float32)
    surface = white_surface(Volume(scale, np.diag([*spacing, 1])))
    radial = surface.points - 19.3 * np.array(spacing)[:, None]
    assert np.linalg.norm(radial, axis=0) == pytest.approx(12, abs=0.05)
    assert (radial / 12 * surface.normals).sum(0).min() > 0.99
    assert surface.areas.sum() == pytest.approx(4 * np.pi * 12**2, rel=0.01)


def test_a_coarse_scan_gets_a_reason_and_no_number():
    image, tissues, structures = folded_shell(2.5, 2, 2)
    found = measure_thickness(LabelledScan(image, tissues), structures, REGIONS)
    assert found.map is found.measures["thickness_mm"] is None
    ((reason, regions),) = found.measures["not_measured"].items()
    assert "2 mm are too coarse" in reason and regions == ["shell"]


def test_an_image_that_is_no_t1w_is_refused():
    image, *labels = folded_shell(2.5, 2, 1.25)
    with pytest.raises(ScanError, match="Give a T1w"):
        measured(image.with_data(1.3 - image.data), *labels)


@pytest.mark.parametrize("fwhm_mm", [0, 8])
def test_the_zeros_around_the_cortex_do_not_thin_it_in_template_space(fwhm_mm):
    image, tissues, _ = folded_shell(2.5, 2, 1.25)
    still = Volume(np.zeros((3, 4, 4, 4), np.float32), np.diag([30, 30, 30, 1.0]))
    larger = Warp(np.diag([1.2, 1.2, 1.2, 1]), still, still)
    thickness = image.with_data(np.float32(2.5) * (tissues == Tissue.GM))
    warped = warp_thickness(thickness, larger, (35,) * 3, np.diag([1.5, 1.5, 1.5, 1]), fwhm_mm).data
    assert warped[warped > 0] == pytest.approx(2.5, abs=1e-3)
    assert (tissues == Tissue.GM).mean() < (warped > 0).mean() < 0.9
