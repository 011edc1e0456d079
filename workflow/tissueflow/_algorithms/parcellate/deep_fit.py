"""A finer registration around the nuclei, by intensity: tissue maps say little inside them."""

from itertools import product

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.template_space.demons import filtered
from tissueflow._algorithms.template_space.fields import nodes, sampled
from tissueflow._algorithms.template_space.warp import Warp, moved

STEPS_BY_SIDE_MM = {3.0: 20, 1.5: 12}
IMAGE_SIGMA, STEP_SIGMA, FIELD_SIGMA = 0.4, 2.0, 1.3  # voxels of a level
LEVEL_MM = 4.0  # a difference in intensity that is this wide is contrast, not misalignment
GAIN, LONGEST_STEP = 2.0, 0.8
DAMPING = 0.005  # a squared slope, per mm: where the images are flatter, steps fade
FLUID_STIFFNESS = 0.03


def fit_deep(scan: Volume, template: Volume, warp: Warp) -> Volume:
    """Refine a warp by demons, over the template's grid.

    Parameters
    ----------
    scan, template : Volume
        Images on the tissue scale, each in its own space.
    warp : Warp
        Where the fit starts.

    Returns
    -------
    Volume
        (3, X, Y, Z), to use in place of `warp.push`.
    """
    corners = moved(template.affine, np.array([*product(*[(0, n - 1) for n in template.shape])]).T)
    low, high = corners.min(1), corners.max(1)
    push = warp.push
    for side, steps in STEPS_BY_SIDE_MM.items():
        shape = (((high - low) / side).astype(int) + 1).tolist()
        grid = np.diag([side, side, side, 1])
        grid[:3, 3] = low
        smooth, moving = (v.with_data(blurred(v, IMAGE_SIGMA * side)) for v in (scan, template))
        fixed = resample(smooth, shape, grid, np.linalg.inv(warp.to_template))
        field = resample(push, shape, grid).data / np.float32(side)
        push = Volume(_improved(field, fixed, moving, steps) * np.float32(side), grid)
    return push


def _improved(field: np.ndarray, fixed: Volume, moving: Volume, steps: int) -> np.ndarray:
    grid, side = nodes(fixed.shape), float(fixed.spacing[0])
    to_moving = np.linalg.solve(moving.affine, fixed.affine)
    step_kernels, field_kernels, level_kernels = (
        [
            ndimage.gaussian_filter1d(np.eye(n, dtype="f4"), sigma, 0, mode="nearest")
            for n in fixed.shape
        ]
        for sigma in (STEP_SIGMA, FIELD_SIGMA, LEVEL_MM / side)
    )
    solid = (2 * fixed.data[None] - 0.7).clip(0, 1)
    # Fluid gives way, so that a wide ventricle does not stretch the nuclei in its walls.
    stiffness = FLUID_STIFFNESS + (1 - FLUID_STIFFNESS) * solid
    stiffness_around = filtered(stiffness, field_kernels)
    for _ in range(steps):
        warped = sampled(moving.data[None], moved(to_moving, grid + field))
        slopes = np.array(np.gradient((warped[0] + fixed.data) / 2))
        residual = fixed.data - warped
        residual -= solid * filtered(solid * residual, level_kernels)
        contrast = filtered((slopes**2).sum(0, keepdims=True), step_kernels)
        step = GAIN * filtered(slopes * residual, step_kernels) / (contrast + DAMPING * side**2)
        step /= np.maximum(np.sqrt((step**2).sum(0)) / LONGEST_STEP, 1)
        field = filtered(stiffness * (field + step), field_kernels) / stiffness_around
    return field
