"""deepbet, N4 and Atropos on folders that `peers.py` prepared. Runs in the peer's environment.

Each folder has T1w.nii, and may have mask.nii and further contrasts on that grid. It gets
labels.nii, with 1 CSF, 2 GM and 3 WM. With prior1.nii to prior3.nii, in that order, N4 and Atropos
alternate, after ANTs' antsAtroposN4.sh. Without them each runs once, from k-means.
"""

import sys
from pathlib import Path

import ants
import nibabel as nib
import numpy as np

# The defaults of ants.atropos, but for a neighbourhood in three dimensions.
ATROPOS = {"i": "Kmeans[3]", "m": "[0.2,1x1x1]", "c": "[5,0]"}
# As in ANTs' example of antsAtroposN4.sh, which has up to 15 rounds and shrinks by 2 for N4.
WITH_PRIORS = {"m": "[0.1,1x1x1]", "c": "[5,0]", "priorweight": 0.25}
ROUNDS = 3


def alternate(images: list, mask: ants.ANTsImage, priors: list) -> dict:
    """N4 is weighted by where the last round found pure GM or WM."""
    found = {"probabilityimages": priors}
    for _ in range(ROUNDS):
        _, gm, wm = (each.numpy() for each in found["probabilityimages"])
        pure = mask.new_image_like(gm * (1 - wm) + wm * (1 - gm))
        corrected = [
            ants.n4_bias_field_correction(image, mask, spline_param=200, weight_mask=pure)
            for image in images
        ]
        found = ants.atropos(corrected, mask, i=found["probabilityimages"], **WITH_PRIORS)
    return found


def from_kmeans(images: list, mask: ants.ANTsImage) -> np.ndarray:
    corrected = [ants.n4_bias_field_correction(image, mask) for image in images]
    found = ants.atropos(corrected if len(images) > 1 else corrected[0], mask, **ATROPOS)
    classes = found["segmentation"].numpy().astype(np.uint8)
    means = [corrected[0].numpy()[classes == each].mean() for each in (1, 2, 3)]
    return np.uint8([0, *(1 + np.argsort(np.argsort(means)))])[classes]


def segment(folder: Path) -> None:
    if not (folder / "mask.nii").exists():
        from deepbet import run_bet

        run_bet([str(folder / "T1w.nii")], mask_paths=[str(folder / "mask.nii")], no_gpu=True)
    t1 = nib.load(folder / "T1w.nii")
    sides = nib.affines.voxel_sizes(t1.affine).tolist()

    def load(path: Path, floor: float) -> ants.ANTsImage:
        return ants.from_numpy(nib.load(path).get_fdata(dtype="f4").clip(floor), spacing=sides)

    mask = load(folder / "mask.nii", 0)
    paths = [folder / f"{name}.nii" for name in ("T1w", "T2w", "PDw")]
    images = [load(path, 1) for path in paths if path.exists()]  # N4 takes logarithms
    if priors := [load(path, 0.001) for path in sorted(folder.glob("prior?.nii"))]:
        labels = alternate(images, mask, priors)["segmentation"].numpy().astype(np.uint8)
    else:
        labels = from_kmeans(images, mask)
    nib.Nifti1Image(labels, t1.affine).to_filename(folder / "labels.nii")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        segment(Path(argument))
