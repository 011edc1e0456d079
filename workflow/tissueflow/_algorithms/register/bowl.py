"""The broadest part of a bias field, found with no atlas and no mask.

An array coil can leave the middle of a head ten times darker than its scalp, and so as dark as air.
"""

import numpy as np

from tissueflow._algorithms.correct.smooth_field import SmoothField
from tissueflow._algorithms.image.coarse import bright_level
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.image.volume import Volume

LATTICE_MM, CUTOFF_MM = 6.0, 130.0
SCALP = 0.3  # of the bright level
DARK, BRIGHT = -0.4, 0.5  # log ratios to the field, beyond which a voxel is bone or fat
ROUNDS = 4
FEWEST_VOXELS = 500


def without_bowl(head: Volume) -> Volume:
    """The head divided by a field fitted to all that lies between its left and right sides."""
    bright = head.data > SCALP * bright_level(head.data)
    between = np.maximum.accumulate(bright) & np.maximum.accumulate(bright[::-1])[::-1]
    lattice = Lattice(between & (head.data > 0), head.spacing, LATTICE_MM)
    if lattice.inside.sum() < FEWEST_VOXELS:
        return head
    field, logs = SmoothField(lattice, CUTOFF_MM), np.log(lattice.take(head.data), dtype=np.float64)
    weights = np.ones_like(logs)
    for _ in range(ROUNDS):
        coefficients = field.fit(logs, weights)
        fitted = field.on_lattice(coefficients)
        weights = np.interp(
            logs - fitted, (2 * DARK, DARK / 2, BRIGHT, 2 * BRIGHT), (1e-3, 1, 1, 0.1)
        )
    low, high = np.percentile(fitted, (2, 100)).tolist()
    return head.with_data(head.data / np.exp(field.on_grid(coefficients).clip(low, high)))
