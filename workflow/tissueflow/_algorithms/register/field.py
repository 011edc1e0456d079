"""The bias field, from the signal that the atlas expects at each place.

It classifies nothing, so it cannot mistake a bright rim of cortex for white matter, and a scan
divided by it is the same whatever its coil.
"""

import numpy as np

from tissueflow._algorithms.correct.smooth_field import SmoothField
from tissueflow._algorithms.image.coarse import local_mean
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.image.volume import Volume
from tissueflow._errors import ScanError

MARGIN_MM = 10.0
START_MM = 15.0  # of the local mean from which the first fit tells outliers
OUTLIER = 0.55  # the log ratio beyond which a voxel is something that the atlas lacks
ROUNDS = 3
FEWEST_VOXELS = 100
NO_BRAIN = "no brain was found; check that the scan is a T1w of a head, or give a mask"


class BiasField:
    """A robust fit to the log of a scan over its expected signal, at the voxels `inside`."""

    def __init__(self, scan: Volume, inside: np.ndarray, cutoff_mm: float) -> None:
        self.lattice = Lattice(inside & (scan.data > 0), scan.spacing, scan.spacing)
        if self.lattice.inside.sum() < FEWEST_VOXELS:
            raise ScanError(NO_BRAIN)
        self._scan, self._smooth = scan, SmoothField(self.lattice, cutoff_mm, MARGIN_MM)
        self._logs: np.ndarray | None = None

    def refined(self, expected: np.ndarray, tissue: np.ndarray) -> Volume:
        """The field, given the (N,) signal and share of tissue expected at the lattice's points."""
        ratios = self.lattice.take(self._scan.data) / expected
        trust = tissue.astype(np.float64) ** 4 + 1e-9
        fitted = self._start(ratios, trust) if self._logs is None else self._logs
        logs = np.log(ratios)
        for _ in range(ROUNDS):
            inlier = (1 - np.square(np.square((logs - fitted) / OUTLIER))).clip(1e-6) ** 2
            coefficients = self._smooth.fit(logs, trust * inlier)
            fitted = self._logs = self._smooth.on_lattice(coefficients)
        return self._scan.with_data(np.exp(self._smooth.on_grid(coefficients)))

    def _start(self, ratios: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """A local mean that favours the bright, and so is not drawn down by wide ventricles."""
        top = np.percentile(ratios, 99.5)  # a few hot voxels would outweigh the brain around them
        ratios, spread = np.minimum(ratios / top, 1), self.lattice.spread
        level = local_mean(
            self._scan.with_data(spread(ratios)), spread(trust * ratios**2), START_MM
        )
        return np.log(top * level[self.lattice.inside])
