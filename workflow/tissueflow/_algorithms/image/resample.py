"""Bring a volume onto another grid."""

from collections.abc import Sequence

import numpy as np
import SimpleITK as sitk

from tissueflow._algorithms.image.volume import Volume

NEGLIGIBLE_VOXELS = 1e-3
BLOCK = 16_384  # points read together, few enough to stay in the processor's cache


def resample(
    source: Volume,
    shape: Sequence[int],
    affine: np.ndarray,
    world_transform: np.ndarray | None = None,
    *,
    nearest: bool = False,
    fill: float = 0.0,
) -> Volume:
    """Interpolate a volume on another grid.

    Parameters
    ----------
    source : Volume
        One image or a stack. It reaches half a voxel past its outer voxel centres.
    shape : sequence of three ints
        The size of the target grid.
    affine : (4, 4) array
        Maps the target's voxel indices to its world.
    world_transform : (4, 4) array, optional
        Maps the target's world to the source's. By default they are the same.
    nearest : bool, optional
        Take the nearest voxel and keep the data type. By default interpolate linearly, as float32.
    fill : float, optional
        The value beyond the source.

    Returns
    -------
    Volume

    Examples
    --------
    >>> ramp = Volume(np.array([0.0, 10.0]).reshape(2, 1, 1), np.diag([2.0, 1.0, 1.0, 1.0]))
    >>> resample(ramp, (4, 1, 1), np.eye(4), fill=-1).data.ravel().tolist()
    [0.0, 5.0, 10.0, -1.0]
    """
    to_world = affine if world_transform is None else world_transform @ affine
    to_index = np.linalg.solve(source.affine, to_world)
    data = source.data if nearest else source.data.astype(np.float32, copy=False)
    skew = np.abs(to_index[:3, :3]) * (1 - np.eye(3)) @ shape
    if not nearest and skew.max() < NEGLIGIBLE_VOXELS:
        return Volume(_axis_by_axis(data, shape, to_index, fill), affine)
    return Volume(_moved(data, shape, _affine_transform(to_index), nearest, fill), affine)


def values_at(source: Volume, points: np.ndarray) -> np.ndarray:
    """Interpolate a volume linearly at any points.

    Parameters
    ----------
    source : Volume
        One image or a stack of L, at least two voxels along each axis. Beyond its grid it keeps
        the value of its edge.
    points : (3, N) array
        In the source's world.

    Returns
    -------
    (L, N) float32 array

    Examples
    --------
    >>> ramp = Volume(np.indices((2, 2, 2))[0] * 10.0, np.eye(4))
    >>> values_at(ramp, np.array([[0.25, 7.0], [0, 0], [0, 0]])).tolist()
    [[2.5, 10.0]]
    """
    layers = np.ascontiguousarray(source.data, np.float32).reshape(-1, np.prod(source.shape))
    to_index = np.linalg.inv(source.affine).astype(np.float32)
    last = np.array(source.shape, np.float32)[:, None] - 1
    strides = np.array([source.shape[1] * source.shape[2], source.shape[2], 1])
    offsets = (strides @ np.indices((2, 2, 2)).reshape(3, 8))[:, None]
    result = np.empty((len(layers), points.shape[1]), np.float32)
    for start in range(0, points.shape[1], BLOCK):
        block = points[:, start : start + BLOCK].astype(np.float32, copy=False)
        indices = (to_index[:3, :3] @ block + to_index[:3, 3:]).clip(0, last)
        corner = np.minimum(np.floor(indices), last - 1)
        i, j, k = corner.astype(np.intp)
        cube, shares = offsets + (i * strides[0] + j * strides[1] + k), indices - corner
        for layer, target in zip(layers, result, strict=True):
            values = layer.take(cube)
            for share, half in zip(shares, (4, 2, 1), strict=True):
                values = values[:half] + share * (values[half:] - values[:half])
            target[start : start + BLOCK] = values[0]
    return result


def _axis_by_axis(
    data: np.ndarray, shape: Sequence[int], to_index: np.ndarray, fill: float
) -> np.ndarray:
    """Linear interpolation between grids with parallel axes: quick, and exact on shared voxels."""
    beyond = []
    for axis in (2, 1, 0):
        last = data.shape[axis - 3] - 1
        position = np.arange(shape[axis]) * to_index[axis, axis] + to_index[axis, 3]
        beyond.append((axis, (position < -0.5) | (position >= last + 0.5)))
        position = position.clip(0, last)
        below = np.floor(position + NEGLIGIBLE_VOXELS).astype(int)
        above = np.ceil(position - NEGLIGIBLE_VOXELS).astype(int)
        if np.array_equal(below, above) and np.array_equal(below, np.arange(last + 1)) and axis:
            continue  # the last axis to be done still makes a copy
        low = data.take(below, axis - 3)
        if (above != below).any():
            rise = data.take(above, axis - 3) - low
            rise *= (position - below).astype(np.float32).reshape(-1, *[1] * (2 - axis))
            low += rise
        data = low
    for axis, outside in beyond:
        data.swapaxes(axis - 3, 0)[outside] = fill
    return data


def _affine_transform(matrix: np.ndarray) -> sitk.Transform:
    # ITK sees bare indices, as it refuses sheared grids, and lists the axes in reverse.
    return sitk.AffineTransform(matrix[2::-1, 2::-1].ravel().tolist(), matrix[2::-1, 3].tolist())


def _moved(
    data: np.ndarray, shape: Sequence[int], transform: sitk.Transform, nearest: bool, fill: float
) -> np.ndarray:
    result = np.empty((*data.shape[:-3], *shape), data.dtype.newbyteorder("="))
    readable = np.uint8 if data.dtype == bool else result.dtype
    for layer in np.ndindex(data.shape[:-3]):
        moved = sitk.Resample(
            sitk.GetImageFromArray(np.ascontiguousarray(data[layer], readable)),
            size=[int(side) for side in shape][::-1],  # type: ignore[arg-type]  # wrongly annotated
            transform=transform,
            interpolator=sitk.sitkNearestNeighbor if nearest else sitk.sitkLinear,
            defaultPixelValue=float(fill),
        )
        result[layer] = sitk.GetArrayViewFromImage(moved)
    return result
