"""Which part of a head a scan shows."""

import numpy as np

from tissueflow._algorithms.image.coverage import covered, is_stripped
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.fit import AtlasFit
from tissueflow._algorithms.register.template import FIT_MM

FLAT_CUT_MM2 = 2000.0  # a whole brain ends in a few hundred


def field_of_view(head: Volume, brain: np.ndarray) -> np.ndarray:
    """False in slabs of zeros. The zeros around a stripped brain count only past a flat cut.

    `brain` is about the share of each voxel that is brain.
    """
    if not is_stripped(head, brain):
        return covered(head)
    seen = np.ones(head.shape, bool)
    for axis, side in enumerate(head.spacing):
        for step in (1, -1):
            slices = np.moveaxis(head.data > 0, axis, 0)[::step]
            areas = slices.sum((1, 2)) * 1000 * head.voxel_ml / side
            first = int(np.argmax(areas > 0))
            if areas[first] > FLAT_CUT_MM2 * max(side / FIT_MM, 1):
                np.moveaxis(seen, axis, 0)[::step][:first] = False
    return seen


def unseen_pct(seen: Volume, part: Volume, fit: AtlasFit) -> float:
    """The share of a map of the template's that falls off the grid, or where it is not `seen`."""
    shown = resample(seen, part.shape, part.affine, np.linalg.inv(fit.to_template), nearest=True)
    return float(100 * part.data[~shown.data].sum() / part.data.sum())
