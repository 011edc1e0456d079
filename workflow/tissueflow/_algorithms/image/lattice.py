"""A regular subsample of the brain's voxels, on which the fits run."""

import math
from collections.abc import Iterator

import numpy as np

BAND = 16  # columns of a filter's matrix that are applied together
LINES = 256  # along the last axis, filtered together: few enough to stay in the processor's cache
FARTHEST_SIGMAS = 6  # kernels level off here, clear of subnormal numbers, which are slow


class Lattice:
    """The N voxels of a mask that lie on a coarser grid, which starts at the first voxel.

    Parameters
    ----------
    inside : (X, Y, Z) bool array
        The voxels that may be taken.
    spacing : (3,) array
        Their sides in mm.
    side_mm : float or (3,) array
        The distance between lattice points. It is rounded to whole voxels, and at least one.

    Attributes
    ----------
    steps : (3,) int array
        That distance in voxels.
    inside : bool array
        The mask at the lattice's points.
    voxels : tuple of three (N,) int arrays
        The indices, in the full grid, of the points that are inside.

    Examples
    --------
    >>> lattice = Lattice(np.ones((4, 4, 2), bool), np.array([1.0, 1.0, 3.0]), 2.0)
    >>> lattice.take(np.arange(32).reshape(4, 4, 2)).tolist()
    [0, 1, 4, 5, 16, 17, 20, 21]
    """

    def __init__(
        self, inside: np.ndarray, spacing: np.ndarray, side_mm: float | np.ndarray
    ) -> None:
        steps = np.maximum(np.rint(side_mm / spacing), 1).astype(int)
        self.spacing, self.grid_shape, self.steps = spacing, inside.shape, steps
        self.planes = [np.arange(0, n, step) for n, step in zip(inside.shape, steps, strict=True)]
        self.inside = self.of(inside)
        self.voxels = tuple(np.array(np.nonzero(self.inside)) * steps[:, None])

    def of(self, array: np.ndarray) -> np.ndarray:
        """A view of (..., X, Y, Z) at every point of the lattice, inside or not."""
        x, y, z = self.steps
        return array[..., ::x, ::y, ::z]

    def take(self, array: np.ndarray) -> np.ndarray:
        """(..., X, Y, Z) as (..., N)."""
        flat = np.ravel_multi_index(self.voxels, self.grid_shape)
        return array.reshape(*array.shape[:-3], -1).take(flat, axis=-1)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(N,) as a dense array of the lattice's shape, zero outside."""
        dense = np.zeros(self.inside.shape, values.dtype)
        dense[self.inside] = values
        return dense

    def blur(self, values: np.ndarray, sigma_mm: float) -> np.ndarray:
        """Gaussian smoothing of (N,) values, zero outside, given on the whole (X, Y, Z) grid."""
        kernels = []
        for planes, size, side in zip(self.planes, self.grid_shape, self.spacing, strict=True):
            distances = np.abs(planes[:, None] - np.arange(size)) * side / sigma_mm
            kernel = np.exp(-0.5 * np.minimum(distances, FARTHEST_SIGMAS) ** 2)
            kernels.append((kernel / kernel.sum(0)).astype(np.float32))
        return along_axes(self.spread(values.astype(np.float32)), kernels)


def along_axes(array: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    """Apply one linear map along each axis, as a separable filter or basis does.

    Parameters
    ----------
    array : (X, Y, Z) array
    matrices : list of three arrays
        Of shapes (X, A), (Y, B) and (Z, C).

    Returns
    -------
    (A, B, C) array

    Examples
    --------
    >>> along_axes(np.ones((2, 3, 4)), [np.ones((size, 1)) for size in (2, 3, 4)]).item()
    24.0
    """
    # Shrinking axes go first and growing ones last, so that the work is done on small arrays.
    for axis in sorted(range(3), key=lambda axis: matrices[axis].shape[1] / len(matrices[axis])):
        array = _along(np.ascontiguousarray(array), matrices[axis], axis)
    return array


def _along(array: np.ndarray, matrix: np.ndarray, axis: int) -> np.ndarray:
    shape = (*array.shape[:axis], matrix.shape[1], *array.shape[axis + 1 :])
    result = np.empty(shape, np.result_type(array, matrix))
    source, target = (
        a.reshape(math.prod(shape[:axis]), a.shape[axis], -1) for a in (array, result)
    )
    blocks = [(rows, columns, matrix[rows, columns]) for rows, columns in _blocks(matrix)]
    if axis < 2:
        for rows, columns, block in blocks:
            np.matmul(block.T, source[:, rows], out=target[:, columns])
        return result
    step = LINES if len(blocks) > 1 else len(source)
    for lines in (slice(start, start + step) for start in range(0, len(source), step)):
        for rows, columns, block in blocks:
            np.matmul(source[lines, rows, 0], block, out=target[lines, columns, 0])
    return result


def _blocks(matrix: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Rows and columns that cover a matrix, less the zeros around the band of a narrow filter."""
    if min(matrix.shape) < 4 * BAND or (used := matrix != 0).mean() > 0.5:
        yield slice(None), slice(None)
        return
    for columns in (slice(start, start + BAND) for start in range(0, matrix.shape[1], BAND)):
        rows = np.flatnonzero(used[:, columns].any(1))
        yield slice(rows.min(initial=len(matrix) - 1), rows.max(initial=0) + 1), columns
