"""A classified scan as the anatomical stages take it: from Export's files, or a user's own."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from tissueflow._algorithms.brain import brain_box
from tissueflow._algorithms.image.native import NativeGrid
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.parcellate.scan import LabelledScan
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError
from tissueflow._files.images import space_of
from tissueflow._files.intermediates import read_notes, read_stored
from tissueflow._files.nifti import write_nifti
from tissueflow.interfaces._base import StageInputs, file, needed


class LabelledInputs(StageInputs):
    in_file = needed(desc="the T1w without its bias field, from Export or your own")
    tissues_file = needed(desc="0 background, 1 GM, 2 WM, 3 CSF, on the same grid")
    mask_file = needed(desc="the brain mask, on the same grid")
    denoised_file = file(desc="from Correct; without it, noise makes the cortex thinner")
    lesions_file = file(desc="white-matter lesions, on the same grid")


class Labelled:
    """`scan` is cut to the brain's box."""

    def __init__(self, inputs: LabelledInputs) -> None:
        self._path = inputs.in_file
        self._whole = read_stored(self._path).volume
        mask = self._whole.with_data(
            self._checked(inputs.mask_file, read_stored(inputs.mask_file).volume).data > 0
        )
        if not mask.data.any():
            raise ScanError(f"{inputs.mask_file}: is empty. Give the mask of a brain.")
        original: Any = nib.load(self._path)
        self._native, self._box = NativeGrid(mask, original.affine), brain_box(mask)
        tissues = self.read(inputs.tissues_file)
        if tissues.min() < 0 or tissues.max() > max(Tissue):
            raise ScanError(f"{inputs.tissues_file}: holds labels beyond 0 to 3. Give the tissues.")
        image = self._whole.cropped(self._box)
        if inputs.denoised_file:
            image = image.with_data(self.read(inputs.denoised_file))
        self.scan = LabelledScan(
            image.with_data(np.nan_to_num(image.data * mask.data[self._box]).astype(np.float32)),
            np.rint(tissues).astype(np.uint8),
            self.read(inputs.lesions_file) > 0 if inputs.lesions_file else None,
        )

    def read(self, path: str) -> np.ndarray:
        """An image on the T1w's grid or on the brain's box, as on the box."""
        image, boxed = read_stored(path).volume, self._whole.cropped(self._box)
        if "contrasts" in (read_notes(path) or {}):  # of which the T1w is the first
            image = image.with_data(image.data.reshape(-1, *image.shape)[0])
        if _same_grid(image, boxed):
            return image.data
        return self._checked(path, image).cropped(self._box).data

    def write(self, path: Path, boxed: np.ndarray, step: float = 1.0) -> None:
        """Whole numbers, on the T1w's own grid."""
        write_nifti(path, self._native.holding(boxed), step, space_of(self._path))

    def _checked(self, path: str, image: Volume) -> Volume:
        if not _same_grid(image, self._whole):
            raise ScanError(
                f"{path}: is not a 3D image on the grid of {self._path}. Give one that is."
            )
        return image


def _same_grid(image: Volume, grid: Volume) -> bool:
    return image.data.shape == grid.shape and np.allclose(image.affine, grid.affine, atol=1e-3)
