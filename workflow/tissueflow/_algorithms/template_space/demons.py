"""Diffeomorphic demons, from a scan's GM and WM maps to the atlas's.

Tissue maps carry no scanner's contrast, and say nothing of where the brain mask ends.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred, coarsened
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.register.mutual_information import one_blas_thread
from tissueflow._algorithms.register.transforms import translation
from tissueflow._algorithms.template_space.fields import inverted, nodes, sampled, unfolded
from tissueflow._algorithms.template_space.warp import Warp, moved

STEPS_BY_SIDE_MM = {8.0: 25, 4.0: 25, 2.0: 8}
MARGIN_MM = 14.0  # around the atlas's brain; the field fades to zero in it
IMAGE_SIGMA, STEP_SIGMA, FIELD_SIGMA = 0.5, 2.5, 0.9  # voxels of a level
GAIN = 2.0  # times the least-squares step, which the smoothing shortens
LONGEST_STEP = 0.8  # voxels
DAMPING = 0.01  # of a step where the maps are flat
LEAST_JACOBIAN = 0.1
CUT_AT_FACE_MM2, CUT_INSIDE_MM2 = 100.0, 2000.0  # of tissue in a last slice


@one_blas_thread()
def fit_warp(tissues: Volume, atlas: Volume, to_template: np.ndarray) -> Warp:
    """Register a scan's tissue maps to the atlas's, from coarse to fine and with no folds.

    Parameters
    ----------
    tissues : Volume
        (2, X, Y, Z) GM and WM, on the scan's whole grid: tissue at a face counts as cut off.
    atlas : Volume
        (2, I, J, K) the same in template space.
    to_template : (4, 4) array
        The affine fit, from the scan's world to the template's.

    Returns
    -------
    Warp
    """
    cuts = _cuts(tissues)
    placed = Volume(tissues.data, to_template @ tissues.affine)
    cuts = cuts @ np.linalg.inv(placed.affine)
    scan, atlas = _boxed(placed), _boxed(atlas)
    low, high = _extent(atlas)
    pull = Volume(np.zeros((3, 2, 2, 2), np.float32), np.eye(4))
    for side, steps in STEPS_BY_SIDE_MM.items():
        if side < min(0.75 * tissues.spacing.min(), 4):  # finer than anything the scan shows
            break
        shape = (np.rint((high - low) / side).astype(int) + 1).tolist()
        grid = np.diag([side, side, side, 1])
        grid[:3, 3] = low
        fixed = resample(_smoothed(atlas, side), shape, grid)
        field = resample(pull, shape, grid).data / side
        field = _improved(field, fixed, _smoothed(scan, side), cuts, steps)
        field = unfolded(field, LEAST_JACOBIAN)
        pull = Volume(field * side, grid)
    push = unfolded(inverted(field), LEAST_JACOBIAN / 10) * float(pull.spacing[0])
    return Warp(to_template, pull, pull.with_data(push))


def _cuts(tissues: Volume) -> np.ndarray:
    """Where the field of view cuts the brain: planes (N, 4) that give a voxel's mm inside."""
    tissue, planes = tissues.data.sum(0), []
    for axis, side in enumerate(tissues.spacing):
        areas = tissue.sum(tuple({0, 1, 2} - {axis})) * 1000 * tissues.voxel_ml / side
        filled = np.flatnonzero(areas)
        for end, inward in (filled[0], 1), (filled[-1], -1):
            at_face = end in (0, len(areas) - 1)
            if areas[end] > (CUT_AT_FACE_MM2 if at_face else CUT_INSIDE_MM2 * max(side / 2, 1)):
                planes.append(inward * side * np.append(np.eye(3)[axis], -end))
    return np.reshape(planes, (-1, 4))


def _boxed(stack: Volume) -> Volume:
    """Only the brain, with zeros around it."""
    stack = stack.cropped(bounding_box(stack.with_data(stack.data.max(0) > 0), 0))
    pad = np.ceil(max(STEPS_BY_SIDE_MM) / stack.spacing).astype(int)
    data = np.pad(stack.data, [(0, 0), *zip(pad, pad, strict=True)])
    return Volume(data, stack.affine @ translation(-pad))


def _extent(atlas: Volume) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a box in the template's world, a whole number of every level's voxels wide."""
    box = bounding_box(atlas.with_data(atlas.data.sum(0) > 0.5), 0)
    corners = np.array(list(product(*[(side.start + 1, side.stop - 2) for side in box])), "f4")
    points = moved(atlas.affine, corners.T)
    low, high = points.min(1) - MARGIN_MM, points.max(1) + MARGIN_MM
    coarsest = max(STEPS_BY_SIDE_MM)
    centre, half = np.rint((low + high) / 2), np.ceil((high - low) / coarsest) * coarsest / 2
    return centre - half, centre + half


def _smoothed(stack: Volume, side_mm: float) -> Volume:
    """What a level with voxels of that side can use."""
    layers = [coarsened(stack.with_data(layer), side_mm / 2) for layer in stack.data]
    return layers[0].with_data(np.array([blurred(one, IMAGE_SIGMA * side_mm) for one in layers]))


def _improved(
    field: np.ndarray, fixed: Volume, moving: Volume, cuts: np.ndarray, steps: int
) -> np.ndarray:
    """Composes the field with small, smooth steps that each reduce the squared difference."""
    grid, side = nodes(fixed.shape), float(fixed.spacing[0])
    to_moving = np.linalg.solve(moving.affine, fixed.affine)
    planes = (cuts @ fixed.affine / side).astype(np.float32)
    step_kernels, field_kernels = (_kernels(fixed.shape, s) for s in (STEP_SIGMA, FIELD_SIGMA))
    for _ in range(steps):
        places = grid + field
        warped = sampled(moving.data, moved(to_moving, places))
        slopes = np.array(np.gradient((warped + fixed.data) / 2, axis=(1, 2, 3)))
        for plane in planes:  # what was not scanned must not pull
            slopes *= (np.tensordot(plane[:3], places, 1) + plane[3] - 1).clip(0, 1)
        force = filtered((slopes * (fixed.data - warped)).sum(1), step_kernels)
        contrast = filtered((slopes**2).sum((0, 1))[None], step_kernels)
        step = GAIN * force / (contrast + DAMPING)
        step /= np.maximum(np.sqrt((step**2).sum(0)) / LONGEST_STEP, 1)
        field = filtered(step + sampled(field, grid + step), field_kernels)
    return field


def _kernels(shape: tuple[int, ...], sigma: float) -> list[np.ndarray]:
    """A Gaussian for each axis, as a matrix that leaves zero at both ends."""
    identities = [np.eye(size, dtype=np.float32) for size in shape]
    kernels = [ndimage.gaussian_filter1d(each, sigma, mode="constant") for each in identities]
    for kernel in kernels:
        kernel[[0, -1]] = 0
    return kernels


def filtered(stack: np.ndarray, kernels: list[np.ndarray]) -> np.ndarray:
    """(C, X, Y, Z) times a matrix along each axis."""
    x, y, z = kernels
    stack = y @ (stack @ z.T)
    stack = (x @ stack.reshape(len(stack), len(x), -1)).reshape(stack.shape)
    stack[np.abs(stack) < 1e-12] = 0  # subnormal numbers are slow
    return stack
