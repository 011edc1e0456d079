"""A user's own atlas, and the regions that get no volume."""

import nibabel as nib
import numpy as np
import pytest

from tissueflow import UsageError
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.label_atlas.label_atlas import with_own_labels
from tissueflow._algorithms.parcellate.names import NAMES
from tissueflow._algorithms.parcellate.scan import LabelledScan
from tissueflow._algorithms.parcellate.volumes import region_volumes
from tissueflow.interfaces._label_files import read_own_labels


def slabs(*numbers):
    """One for each number, along the first axis."""
    return np.repeat(np.uint16(numbers), 20 * 20).reshape(-1, 20, 20)


def merged(folder, numbers, table=None, shift_mm=0):
    affine = nib.affines.from_matvec(np.eye(3), (shift_mm, 0, 0))
    nib.Nifti1Image(slabs(*numbers), affine).to_filename(folder / "own.nii")
    (folder / "own.tsv").write_text(f"index\tname\n{table}")
    own = read_own_labels(folder / "own.nii", table and folder / "own.tsv")
    bundled = Volume(slabs(17, 17, 18, 1005, 1006, *[2] * 20), np.eye(4))
    labels, names = with_own_labels(bundled, own, np.ones(bundled.shape, bool))
    return labels.data[:6, 0, 0].tolist(), names


def test_a_structure_of_the_users_replaces_that_one_alone(tmp_path):
    assert merged(tmp_path, (0, 17, 17, 0, 0, 999)) == ([0, 17, 17, 1005, 1006, 2], NAMES)


def test_the_users_cortex_replaces_all_of_it(tmp_path):
    labels, names = merged(tmp_path, (0, 0, 0, 0, 1101, 1102), "1101\tLH_Vis")
    assert labels == [17, 17, 18, 0, 1101, 1102]
    assert [names[17], names[1101], names[1102]] == ["Left-Hippocampus", "LH_Vis", "1102"]
    assert 1005 not in names


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (((1, 1, 3, 3, 0, 0),), "none of FreeSurfer's numbers"),
        (((17, 17, 17, 17, 0, 0), None, 50), "outside the template's brain"),
        (((*[0] * 20, 17),), "20 mm from Left-Hippocampus"),
        (((1101, 1102, 0, 0), "1101\ta\n1102\ta"), "two regions are named 'a'"),
    ],
)
def test_an_atlas_that_cannot_serve_is_refused(tmp_path, arguments, cause):
    with pytest.raises(UsageError, match=cause):
        merged(tmp_path, *arguments)


def volumes(labels, spacing):
    scan = LabelledScan(Volume(labels, np.diag([*spacing, 1])), labels)
    found = region_volumes(scan, labels, {n: NAMES[n] for n in (4, 16, 17)})
    return [*found["by_region"]["volume_ml"].values()], found["not_measured"]


def test_thick_slices_give_the_ventricle_a_volume_and_the_hippocampus_a_reason():
    found, reasons = volumes(np.pad(slabs(4, 16, 17), 1), (3, 1, 1))
    assert found == [1.2, 1.2, None]
    assert reasons == {"voxels of 3 mm are too coarse: it needs 2 mm or less": ["Left-Hippocampus"]}


def test_a_region_that_is_cut_or_absent_has_no_volume():
    found, reasons = volumes(np.pad(slabs(4, 16), [(1, 0), (1, 1), (1, 1)]), (1, 1, 1))
    assert found == [0.4, None, None]
    assert reasons == {
        "the field of view cuts it": ["Brain-Stem"],
        "it was not found": ["Left-Hippocampus"],
    }
