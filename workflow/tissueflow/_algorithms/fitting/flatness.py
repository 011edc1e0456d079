"""How far a voxel lies from any edge, and so how likely it is to hold a single tissue."""

import numpy as np

NEIGHBOUR_MM = 1.0


def roughness(image: np.ndarray, voxels: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The size of the steps, per mm, to the six neighbours: large on edges and on ridges.

    Parameters
    ----------
    image : (X, Y, Z) array
    voxels : (N,) int array
        Flat indices. On a face of the grid, another face's voxel stands in for the missing one.
    spacing : (3,) array
        Voxel sides in mm.

    Returns
    -------
    (N,) array
    """
    centre = image.take(voxels)
    total = np.zeros_like(centre)
    for axis, side in enumerate(spacing.tolist()):
        reach = max(1, round(NEIGHBOUR_MM / side))
        shift = reach * int(np.prod(image.shape[axis + 1 :]))
        for neighbours in voxels - shift, voxels + shift:
            total += ((image.take(neighbours, mode="clip") - centre) / (reach * side)) ** 2
    return np.sqrt(total)
