"""Smooth, coarse copies of a volume, on which fits are quick."""

import numpy as np

from tissueflow._algorithms.image.lattice import along_axes
from tissueflow._algorithms.image.volume import Volume

LEVEL_MM = 20.0
BRIGHTEST = 1.6  # times the local level: fat counts for no more


def blurred(volume: Volume, sigma_mm: float) -> np.ndarray:
    """Gaussian smoothing by matrix products, whose cost does not grow with the width.

    Parameters
    ----------
    volume : Volume
        One image, finite everywhere.
    sigma_mm : float
        The kernel's standard deviation. At the grid's edge the kernel is cut and renormalized.

    Returns
    -------
    (X, Y, Z) float32 array

    Examples
    --------
    >>> bool(np.allclose(blurred(Volume(np.full((5, 5, 5), 7), np.eye(4)), 3), 7))
    True
    """
    kernels = []
    for size, side in zip(volume.shape, volume.spacing, strict=True):
        position = np.arange(size) * side / sigma_mm
        kernel = np.exp(-0.5 * (position[:, None] - position) ** 2)
        kernel[kernel < 1e-5] = 0  # subnormal numbers are slow
        kernels.append((kernel / kernel.sum(0)).astype(np.float32))
    return along_axes(volume.data.astype(np.float32, copy=False), kernels)


def coarsened(volume: Volume, side_mm: float) -> Volume:
    """Downsample by taking the means of blocks of whole voxels.

    Parameters
    ----------
    volume : Volume
        One image.
    side_mm : float
        The width to aim for. An axis whose voxels are already about that wide is left alone.

    Returns
    -------
    Volume
        float32, with each mean at its block's centre.

    Examples
    --------
    >>> coarsened(Volume(np.ones((8, 8, 8)), np.diag([1.0, 1.0, 3.0, 1.0])), 2).spacing.tolist()
    [2.0, 2.0, 3.0]
    """
    data: np.ndarray = volume.data.astype(np.float32, copy=False)
    to_fine = np.eye(4)
    for axis, side in enumerate(volume.spacing):
        step = int(np.clip(side_mm / side + 0.25, 1, max(data.shape[axis] // 2, 1)))
        if step > 1:
            lines = np.moveaxis(data, axis, 0)
            total = lines[::step].copy(order="K")
            for part in (lines[start::step] for start in range(1, step)):
                total[: len(part)] += part
                total[len(part) :] += lines[-1]  # the last block may be short
            data = np.moveaxis(total, 0, axis) / step
            to_fine[axis, axis], to_fine[axis, 3] = step, (step - 1) / 2
    return Volume(np.ascontiguousarray(data), volume.affine @ to_fine)


def downsampled(volume: Volume, side_mm: float) -> Volume:
    """Downsample to an exact voxel size, under a triangular window that prevents aliasing.

    Parameters
    ----------
    volume : Volume
        One image, finite everywhere.
    side_mm : float
        The new voxels' width. An axis whose voxels are wider is left alone.

    Returns
    -------
    Volume
        float32, with the same axes and centre.

    Examples
    --------
    >>> downsampled(Volume(np.ones((9, 9, 9)), np.diag([1.2, 1.2, 3.0, 1.0])), 2).spacing.tolist()
    [2.0, 2.0, 3.0]
    """
    kernels, to_fine = [], np.eye(4)
    for axis, (size, side) in enumerate(zip(volume.shape, volume.spacing, strict=True)):
        step = float(np.clip(side_mm / side, 1, max(size / 2, 1)))
        count = int(np.ceil(size / step - 1e-3))
        centres = (size - 1) / 2 + step * (np.arange(count) - (count - 1) / 2)
        kernel = (1 - np.abs(np.arange(size)[:, None] - centres) / step).clip(0)
        kernels.append((kernel / kernel.sum(0)).astype(np.float32))
        to_fine[axis, axis], to_fine[axis, 3] = step, centres[0]
    data = along_axes(volume.data.astype(np.float32, copy=False), kernels)
    return Volume(data, volume.affine @ to_fine)


def enlarged(coarse: Volume, fine: Volume) -> np.ndarray:
    """Interpolate a smooth map linearly on a grid with the same axes, by matrix products.

    Parameters
    ----------
    coarse : Volume
        One image or a stack, finite everywhere. Beyond its grid it keeps the value of its edge.
    fine : Volume
        Gives the grid.

    Returns
    -------
    (..., X, Y, Z) float32 array

    Examples
    --------
    >>> ramp = Volume(np.array([0.0, 10.0]).reshape(2, 1, 1), np.diag([2.0, 1.0, 1.0, 1.0]))
    >>> enlarged(ramp, Volume(np.zeros((4, 1, 1)), np.eye(4))).ravel().tolist()
    [0.0, 5.0, 10.0, 10.0]
    """
    # Rounded, so that the origin, which cancels here, leaves no trace in the last digits.
    to_coarse = np.linalg.solve(coarse.affine, fine.affine).round(7)
    kernels = []
    for axis, (few, many) in enumerate(zip(coarse.shape, fine.shape, strict=True)):
        places = (np.arange(many) * to_coarse[axis, axis] + to_coarse[axis, 3]).clip(0, few - 1)
        kernels.append((1 - np.abs(np.arange(few)[:, None] - places)).clip(0).astype(np.float32))
    data = coarse.data.astype(np.float32, copy=False)
    if coarse.shape == fine.shape and np.array_equal(to_coarse, np.eye(4)):
        return data.copy()
    if data.ndim == 3:
        return along_axes(data, kernels)
    return np.stack([along_axes(layer, kernels) for layer in data])


def local_mean(volume: Volume, weights: np.ndarray, sigma_mm: float) -> np.ndarray:
    """The weighted mean around each voxel, by normalized convolution.

    Parameters
    ----------
    volume : Volume
        One image, finite everywhere.
    weights : (X, Y, Z) array
        How much each voxel counts, from 0 to 1; may be a mask.
    sigma_mm : float
        The standard deviation of the Gaussian window.

    Returns
    -------
    (X, Y, Z) float32 array
        Far from any weight, it tends to the weighted mean of the whole image.
    """
    weights = weights.astype(np.float32)
    overall = np.float32((volume.data * weights).sum() / max(weights.sum(), 1e-12))
    total = blurred(volume.with_data(volume.data * weights), sigma_mm)
    count = blurred(volume.with_data(weights), sigma_mm)
    return (total + 1e-4 * overall) / (count + 1e-4)


def coarse_grid(fine: Volume, side_mm: float) -> tuple[list[int], np.ndarray]:
    """Shape and affine of a grid on the same axes and extent, with sides of at least `side_mm`."""
    steps = np.maximum(side_mm / fine.spacing, 1)
    shape = np.ceil((np.array(fine.shape) - 1) / steps).astype(int) + 1
    return shape.tolist(), fine.affine @ np.diag([*steps, 1])


def bright_level(data: np.ndarray) -> float:
    """The mean of what is brighter than air."""
    level = data.mean()
    for _ in range(3):
        level = data[data >= level / 2].mean()
    return float(level)


def flattened(image: Volume, weights: np.ndarray | None = None) -> Volume:
    """The image over its local level, so that tissue is near 1 whatever the bias.

    The level is taken under `weights`, or else from all that is brighter than air.
    """
    if weights is None:
        weights = (image.data / (0.3 * bright_level(image.data) + 1e-30)).clip(0, 1) ** 4
    level = np.maximum(local_mean(image, weights, LEVEL_MM), 1e-30)
    return image.with_data(np.minimum(image.data / level, BRIGHTEST))
