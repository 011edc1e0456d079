"""What belongs to the ventricles, though neither the tissue labels nor the atlas say so."""

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.parcellate.names import is_one_of
from tissueflow._algorithms.parcellate.scale import CSF, GM
from tissueflow._algorithms.tissue import Tissue

AROUND_MM = 1.5
LINING_SHARE = 0.1  # of ventricle, around a voxel of its lining
OPEN = CSF + 0.15  # fluid this dark all around has no membrane in it
MOSTLY = 0.7


def lining(scale: Volume, tissues: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """What passes for grey in a ventricle: its choroid plexus, or its wall mixed with CSF."""
    dark = (tissues == Tissue.GM) & (scale.data < GM) & is_one_of(labels, names.CEREBRAL_WM)
    fluid = blurred(scale.with_data(is_one_of(labels, names.VENTRICLES)), AROUND_MM)
    return dark & (fluid > LINING_SHARE)


def overflow(scale: Volume, labels: np.ndarray) -> np.ndarray:
    """CSF that lies open to a lateral ventricle, which has outgrown what the warp can follow."""
    other, lateral = labels == names.OTHER_CSF, is_one_of(labels, names.LATERAL_VENTRICLE)
    pools, count = ndimage.label((blurred(scale, AROUND_MM) < OPEN) & (other | lateral))
    inside, outside = (np.bincount(pools[part], minlength=count + 1) for part in (lateral, other))
    is_ventricle = inside > MOSTLY * (inside + outside)
    is_ventricle[0] = False
    spilt = is_ventricle[pools] & other
    return other & (blurred(scale.with_data(spilt), AROUND_MM) > LINING_SHARE)
