"""Which of a header's transforms places the voxels: the sform, else the qform, else voxel sizes."""

from itertools import product
from typing import Any, Literal, get_args

import numpy as np

from tissueflow._errors import ScanError

# NIfTI's codes 1 to 5: a scanner's own, another image's, and three kinds of template.
Space = Literal["scanner", "aligned", "talairach", "mni", "template"]

ITK_SHEAR = 1e-4  # the cosine between two axes from which ITK takes no sform
CONFLICT_MM = 0.5  # a quaternion's rounding moves a corner by less
MIN_SQUARENESS = 0.5  # voxel volume over the product of its sides; 1 without shear
UNIT_BITS = 0b111
MM_PER_UNIT = {1: ("metres", 1000.0), 3: ("microns", 0.001)}
PLAUSIBLE_SIDE_MM = (0.05, 20.0)
NO_ORIENTATION = (
    "its header gives no orientation, so its axes are taken to run to the left, front and top; "
    "if they do not, export it again as NIfTI with an sform"
)


def nifti_affine(header: Any) -> tuple[np.ndarray, list[str]]:
    """The (4, 4) map from voxels to RAS+ mm, and what the user should know of the choice."""
    affine, warnings = _choose_transform(header)
    unit, factor = MM_PER_UNIT.get(int(header["xyzt_units"]) & UNIT_BITS, ("mm", 1.0))
    smallest, largest = PLAUSIBLE_SIDE_MM
    side = abs(np.linalg.det(affine[:3, :3])) ** (1 / 3)
    if smallest <= side <= largest and not smallest <= side * factor <= largest:
        return affine, [*warnings, f"its unit says {unit}, but its sizes fit only mm, as taken"]
    return np.diag([factor, factor, factor, 1]) @ affine, warnings


def nifti_space(header: Any) -> Space:
    """That of the transform that `nifti_affine` takes."""
    has_sform = header["sform_code"] > 0 and _is_usable(header.get_sform())
    code = int(header["sform_code" if has_sform else "qform_code"])
    return dict(enumerate(get_args(Space), 1)).get(code, "scanner")


def require_usable(affine: np.ndarray) -> np.ndarray:
    if not _is_usable(affine):
        raise ScanError(
            "its header gives no usable voxel sizes and directions; "
            "export it again from the scanner's files"
        )
    return np.asarray(affine, dtype=np.float64)


def _choose_transform(header: Any) -> tuple[np.ndarray, list[str]]:
    header = header.copy()
    pixdim = header["pixdim"]
    pixdim[0] = -1 if pixdim[0] < 0 else 1
    pixdim[1:4] = np.abs(pixdim[1:4])
    sform = header.get_sform() if header["sform_code"] > 0 else None
    qform = _qform(header)
    if sform is not None and _is_usable(sform):
        return sform, [] if qform is None else _conflict(sform, qform, header)
    if qform is not None:
        return qform, [] if sform is None else ["its sform is unusable, so its qform is used"]
    return require_usable(header.get_base_affine()), [NO_ORIENTATION]


def _qform(header: Any) -> np.ndarray | None:
    if header["qform_code"] <= 0:
        return None
    try:
        qform = header.get_qform()
    except ValueError:  # not a unit quaternion
        return None
    return qform if _is_usable(qform) else None


def _is_usable(affine: np.ndarray) -> bool:
    if not np.isfinite(affine).all():
        return False
    axes = affine[:3, :3]
    return bool(abs(np.linalg.det(axes)) > MIN_SQUARENESS * np.linalg.norm(axes, axis=0).prod())


def _conflict(sform: np.ndarray, qform: np.ndarray, header: Any) -> list[str]:
    corners = np.array(list(product(*[(0, size - 1) for size in header["dim"][1:4]], [1])))
    apart = np.linalg.norm(corners @ (sform - qform).T, axis=1).max()
    if apart <= CONFLICT_MM:
        return []
    ratio = np.linalg.det(sform) / np.linalg.det(qform)
    mirrored = ", swap left and right" if ratio < 0 else ""
    scaled = f", scale volumes by {abs(ratio):.3f}" if abs(abs(ratio) - 1) > 0.002 else ""
    directions = sform[:3, :3] / np.linalg.norm(sform[:3, :3], axis=0)
    is_sheared = np.abs(directions.T @ directions - np.eye(3)).max() > ITK_SHEAR
    in_itk = (
        "but ITK, ANTs and ITK-SNAP take the qform, so there the results will not lie on this image"
        if header["sform_code"] != 1 or is_sheared
        else "as it is by ITK and ANTs"
    )
    return [
        f"its sform and qform conflict (they lie up to {apart:.1f} mm apart{mirrored}{scaled}); "
        f"the sform is used, {in_itk}; set the code of the wrong one to 0"
    ]
