"""The scan as tissue fractions: on the tissue scale, by the levels around each voxel."""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred, coarsened
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.knn.sharpen import sharpen
from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.parcellate.scale import CSF, WM, Levels, on_scale, overall_levels
from tissueflow._algorithms.parcellate.scan import LabelledScan
from tissueflow._algorithms.tissue import Tissue

LATTICE_MM, LOCAL_MM = 4.0, 8.0
SHRINKAGE = 0.05  # the weight of the global mean, against the usual weight around a voxel
PURE_MM, PURE_SHARE = 1.0, 0.85  # of WM around a voxel that is WM alone
LEAST_CONTRAST = 0.3  # of the whole brain's
NOT_CORTEX = 0.45  # just on CSF's side of the pial surface


def cortical_scale(scan: LabelledScan, structures: np.ndarray) -> Volume:
    """CSF is 0, the cortex around a voxel 1, and the white matter around it 2.

    Myelin makes motor and visual cortex brighter, and one level for all would make them thin.
    """
    image, cortex = scan.image, structures >= names.FIRST_CORTEX
    overall = overall_levels(image, scan.tissues)
    white = names.is_one_of(structures, names.CEREBRAL_WM) & (scan.tissues == Tissue.WM)
    healthy = white if scan.lesions is None else white & ~scan.lesions
    image = image.with_data(sharpen(image.data, image.data > 0, image.spacing)[0])
    purity = blurred(image.with_data(healthy), PURE_MM)
    gm, wm = _local_level(image, cortex), _local_level(image, purity >= PURE_SHARE * purity.max())
    gm = np.minimum(gm, wm - np.float32(LEAST_CONTRAST * (overall.wm - overall.gm)))
    scale = on_scale(image.data, Levels(overall.csf, gm, wm))
    if scan.lesions is not None:
        scale[scan.lesions] = WM
    # Dura, vessels and the cerebellum may be as bright as the cortex that they touch.
    beside = (scan.tissues == Tissue.CSF) | names.is_one_of(structures, names.CEREBELLAR_CORTEX)
    scale[beside] = np.minimum(scale[beside], NOT_CORTEX)
    scale[scan.tissues == Tissue.BACKGROUND] = CSF
    return image.with_data(scale)


def _local_level(image: Volume, tissue: np.ndarray) -> np.ndarray:
    """A local mean of those voxels, shrunk toward the global one."""
    total, count = (
        coarsened(image.with_data(each), LATTICE_MM) for each in (image.data * tissue, tissue)
    )
    overall = float(image.data[tissue].mean())
    prior = SHRINKAGE * count.data[count.data > 0].mean()
    level = (blurred(total, LOCAL_MM) + prior * overall) / (blurred(count, LOCAL_MM) + prior)
    return resample(total.with_data(level), image.shape, image.affine, fill=overall).data
