"""A node runs again when any file that its interface reads has changed."""

import os
import shutil

import nibabel as nib
import numpy as np
import pytest
from nipype import Node

from inputs.image_writers import write_dicom
from tissueflow.interfaces import Conform, PrepareAtlas

AFFINE = np.diag([5.0, 5, 5, 1])


def as_folder(folder, data):
    shutil.rmtree(folder / "exam", ignore_errors=True)
    write_dicom(folder / "exam", data, AFFINE, series=6)
    return folder / "exam"


def as_series_of_a_zip(folder, data):
    return shutil.make_archive(folder / "exam", "zip", as_folder(folder, data)) + "#6"


def as_pair(folder, data):
    header = folder / "scan.hdr"
    before = header.exists() and header.stat()
    nib.Nifti1Pair(data, AFFINE).to_filename(header)
    if before:
        os.utime(header, ns=(before.st_atime_ns, before.st_mtime_ns))
    return header


@pytest.mark.parametrize("method", ["timestamp", "content"])
@pytest.mark.parametrize("save", [as_folder, as_series_of_a_zip, as_pair])
def test_a_changed_part_is_read_again_and_an_unchanged_one_is_not(save, method, tmp_path):
    def run(path):
        node = Node(Conform(in_file=str(path)), "conform", base_dir=str(tmp_path))
        node.config = {"execution": {"hash_method": method}}
        out = node.run().outputs.out_file
        return nib.load(out).get_fdata().mean(), os.stat(out).st_mtime_ns

    radius = np.linalg.norm(np.indices((24, 24, 24)) - 11.5, axis=0)
    data = np.where(radius < 9, 500 - 30 * radius, 0).astype("i2")
    path = save(tmp_path, data)
    first = run(path)
    assert run(path) == first
    assert run(save(tmp_path, 2 * data))[0] == pytest.approx(2 * first[0], rel=0.01)


def test_an_image_among_the_settings_counts_too(tmp_path):
    data = np.ones((4, 4, 4), "i2")
    hashes = {
        PrepareAtlas(template=str(as_pair(tmp_path, n * data))).inputs.get_hashval("content")[1]
        for n in (1, 2, 1)
    }
    assert len(hashes) == 2
