"""Affine maps of points, and their twelve parameters."""

import numpy as np
from scipy.spatial.transform import Rotation

SHIFT, ROTATION, LOG_SCALE, SHEAR = (slice(start, start + 3) for start in (0, 3, 6, 9))


def mapped(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(3, N) points under a 4x4 map, as float32."""
    return (matrix[:3, :3] @ points + matrix[:3, 3:]).astype(np.float32)


def translation(shift: np.ndarray) -> np.ndarray:
    """The 4x4 matrix of a (3,) shift."""
    matrix = np.eye(4)
    matrix[:3, 3] = shift
    return matrix


def rotation(vector: np.ndarray) -> np.ndarray:
    """(..., 3, 3) rotations about (..., 3) vectors, by their lengths in radians."""
    return Rotation.from_rotvec(vector.reshape(-1, 3)).as_matrix().reshape(*vector.shape, 3)


def split(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A map's linear part as rotation @ stretch, the stretch upper triangular."""
    turn, stretch = np.linalg.qr(matrix[:3, :3])
    signs = np.sign(np.diag(stretch))
    return turn * signs, stretch * signs[:, None]


def rotation_degrees(matrix: np.ndarray) -> float:
    """The angle by which a map turns, 0 to 180."""
    return float(np.degrees(Rotation.from_matrix(split(matrix)[0]).magnitude()))


def adjusted(start: np.ndarray, change: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """`start` after a change of its first 3, 6, 9 or 12 parameters, about `centre`.

    Scales act along the axes of the space that is mapped from, so 9 parameters add no shear.
    A stack of changes gives a stack of maps.
    """
    full = np.zeros((*change.shape[:-1], 12))
    full[..., : change.shape[-1]] = change
    turn, stretch = split(start)
    stretch = stretch * np.exp(full[..., None, LOG_SCALE])
    stretch[..., (0, 0, 1), (1, 2, 2)] += full[..., SHEAR]
    linear = turn @ rotation(full[..., ROTATION]) @ stretch
    matrix = np.tile(np.eye(4), (*change.shape[:-1], 1, 1))
    matrix[..., :3, :3] = linear
    matrix[..., :3, 3] = start[:3] @ [*centre, 1] + full[..., SHIFT] @ turn.T - linear @ centre
    return matrix


def grid_under(matrix: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The indices of a grid under a 4x4 map, (3, X, Y, Z) float32."""
    # Rounded, so that an origin which has cancelled leaves no trace in the last digits.
    columns = matrix[:3].round(7).astype(np.float32).T[..., None, None, None]
    x, y, z = np.indices(shape, np.float32, sparse=True)
    return columns[3] + columns[0] * x + columns[1] * y + columns[2] * z
