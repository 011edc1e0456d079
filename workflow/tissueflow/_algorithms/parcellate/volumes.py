"""Each region's volume, or the reason why it has none."""

import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.parcellate.scan import LabelledScan

COARSEST_MM = 2.0
LARGE = (  # these have a volume in coarser scans too
    *names.LATERAL_VENTRICLE,
    *names.CEREBRAL_WM,
    *names.VENTRAL_DC,
    *names.CEREBELLAR_CORTEX,
    *names.CEREBELLAR_WM,
    names.BRAIN_STEM,
)
CUT_MM2 = 150.0  # of a region in the image's last slice; a tight crop touches less
CUT, ABSENT = "the field of view cuts it", "it was not found"


def region_volumes(scan: LabelledScan, labels: np.ndarray, regions: dict[int, str]) -> Measures:
    """`by_region` has the voxels' volume by name, and `not_measured` the names by reason."""
    voxel_ml, coarse = scan.image.voxel_ml, scan.too_coarse(COARSEST_MM)
    counts = np.bincount(labels[labels > 0], minlength=names.LABELS)
    at_faces = np.zeros(names.LABELS)
    for axis, side in enumerate(scan.image.spacing):
        for end in 0, -1:
            face = np.bincount(labels.take(end, axis).ravel(), minlength=names.LABELS)
            at_faces = np.maximum(at_faces, face * 1000 * voxel_ml / side)

    volumes: dict[str, float | None] = {}
    missing: dict[str, list[str]] = {}
    for number, name in regions.items():
        reasons = {
            coarse: coarse and number not in LARGE,
            CUT: at_faces[number] > CUT_MM2,
            ABSENT: not counts[number] and number not in names.TEMPORAL_HORN,  # which may be shut
        }
        reason = next((text for text, holds in reasons.items() if holds), "")
        volumes[name] = None if reason else round(int(counts[number]) * voxel_ml, 4)
        if reason:
            missing.setdefault(reason, []).append(name)
    return {"by_region": {"volume_ml": volumes}, "not_measured": missing}
