from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from tissueflow._algorithms.image.coarse import coarsened
from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.register.atlas import prepare_atlas
from tissueflow._algorithms.register.structures import find_structures
from tissueflow._algorithms.register.template import template_of
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import UsageError
from tissueflow._files.atlas_files import load_atlas

UNSET = dict.fromkeys(["template", "gm", "wm", "csf", "mask"])


@pytest.fixture(scope="module")
def own(atlas):
    """A user's atlas at 3 mm."""
    maps = {t.name.lower(): atlas.priors.with_data(atlas.priors.data[t]) for t in Tissue}
    return {key: coarsened(v, 3) for key, v in (maps | {"template": atlas.template}).items()}


def test_the_bundled_priors_are_probabilities_in_t1_order(atlas):
    priors = atlas.priors.data
    assert priors.dtype == np.float32 and priors.min() >= 0
    assert np.abs(priors.sum(0) - 1).max() < 1e-5
    order = (Tissue.BACKGROUND, Tissue.CSF, Tissue.GM, Tissue.WM)
    assert (np.diff([atlas.template.data[priors[t] > 0.9].mean() for t in order]) > 0).all()


def test_own_files_may_use_any_scale_and_axis_order(own, tmp_path):
    paths = {key: tmp_path / f"{key}.nii" for key in ("template", "gm", "wm", "csf")}
    for key, scale in zip(paths, (1, 255, 100, 1), strict=True):
        image = nib.Nifti1Image(own[key].data * scale, own[key].affine)
        image = image.as_reoriented([[2, -1], [0, 1], [1, 1]]) if key == "gm" else image
        image.to_filename(paths[key])
    priors = load_atlas(UNSET | {key: str(path) for key, path in paths.items()}).priors.data
    for tissue in Tissue:
        np.testing.assert_allclose(priors[tissue], own[tissue.name.lower()].data, atol=1e-3)


def test_a_template_with_a_skull_is_stripped(own):
    brain = own["template"].data > 0
    scalp = ndimage.binary_dilation(brain, iterations=5) & ~brain
    head = own["template"].with_data(own["template"].data + 100 * scalp)
    kept = prepare_atlas(head, own["gm"], own["wm"], None, None).template.data > 0
    assert kept[scalp].mean() < 0.01 and kept[own["background"].data < 0.5].mean() > 0.97


def test_swapped_or_empty_maps_are_refused(own):
    with pytest.raises(UsageError, match="swapped"):
        prepare_atlas(own["template"], own["wm"], own["gm"], None, None)
    with pytest.raises(UsageError, match=r"atlas\.gm never"):
        prepare_atlas(
            own["template"], own["gm"].with_data(0 * own["gm"].data), own["wm"], None, None
        )


def test_bad_settings_name_their_key():
    with pytest.raises(UsageError, match=r"set atlas\.gm and atlas\.wm"):
        load_atlas(UNSET | {"template": "own.nii"})
    with pytest.raises(UsageError, match=r"atlas\.gm: .*absent\.nii"):
        load_atlas(UNSET | {"gm": "absent.nii"})


def test_structures_are_found_in_the_atlas_wherever_its_origin_lies(atlas):
    tissues = template_of(atlas).tissues
    gm = tissues.with_data(tissues.data[0])
    found = find_structures(gm)
    places = {
        (26, 2, 2): 1,  # putamen
        (-13, -20, 7): 1,  # thalamus
        (30, -70, -30): 1,  # cerebellar cortex
        (0, -26, -34): -1,  # pons
        (3, -42, -60): -1,  # medulla
        (26, -10, 30): 0,  # centrum semiovale
        (-40, 4, 0): 0,  # insula
    }
    values = values_at(found, np.transpose(list(places)))[0]
    assert values == pytest.approx(list(places.values()), abs=0.1)
    moved = find_structures(
        replace(gm, affine=np.diag([0.8, 0.8, 0.8, 1]) @ gm.affine + np.eye(4, k=3) * 50)
    )
    assert np.allclose(moved.data, found.data, atol=1e-3)
