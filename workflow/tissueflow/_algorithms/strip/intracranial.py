"""Labels out to the inner skull."""

from dataclasses import replace

import numpy as np

from tissueflow._algorithms.brain import Classification
from tissueflow._algorithms.tissue import Tissue


def with_csf_to_skull(result: Classification, extent: np.ndarray | None) -> Classification:
    """CSF wherever the extent has no label yet."""
    if extent is None:
        return result
    fluid = extent & (result.labels == Tissue.BACKGROUND)
    maps = result.probabilities * ~fluid
    maps[Tissue.CSF] += fluid
    labels = np.where(fluid, np.uint8(Tissue.CSF), result.labels)
    return replace(result, labels=labels, probabilities=maps)
