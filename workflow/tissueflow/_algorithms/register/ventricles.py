"""Ventricles that are wider than any smooth warp makes those of the atlas."""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume

FLUID = 0.5  # times WM
WIDE_MM = 3.0  # enlarged ventricles survive this blur
DEEP_MM = 10.0  # and lie so far below the atlas's surface


def enlarged_ventricles(image: Volume, depth: np.ndarray) -> np.ndarray:
    """Wide fluid deep in the brain of a bias-corrected image, given the mm below its surface."""
    fluid = image.data < FLUID
    cores = (depth > DEEP_MM) & (blurred(image.with_data(fluid), WIDE_MM) > 0.8)
    return fluid & (blurred(image.with_data(cores), WIDE_MM) > 0.03)
