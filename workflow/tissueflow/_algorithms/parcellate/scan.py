"""What the anatomical stages take of a scan."""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.image.volume import Volume


@dataclass(frozen=True)
class LabelledScan:
    """Arrays (X, Y, Z) on one grid, with the axes in RAS order."""

    image: Volume  # the T1w without its bias field; zero outside the brain mask
    tissues: np.ndarray  # Tissue values
    lesions: np.ndarray | None = None  # bool; they count as WM, however dark

    def too_coarse(self, coarsest_mm: float) -> str:
        """In words, if a side of its voxels is longer than a measure allows."""
        longest = round(float(self.image.spacing.max()), 2)
        needed = f"voxels of {longest:g} mm are too coarse: it needs {coarsest_mm:g} mm or less"
        return needed if longest > coarsest_mm else ""
