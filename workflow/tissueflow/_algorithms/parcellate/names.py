"""Regions by the numbers and names of FreeSurfer 7."""

import re

import numpy as np
from numpy.typing import ArrayLike

LEFT_AND_RIGHT = {
    "Thalamus": (10, 49),
    "Caudate": (11, 50),
    "Putamen": (12, 51),
    "Pallidum": (13, 52),
    "Hippocampus": (17, 53),
    "Amygdala": (18, 54),
    "Accumbens-area": (26, 58),
    "Lateral-Ventricle": (4, 43),
    "Inf-Lat-Vent": (5, 44),
    "VentralDC": (28, 60),
    "Cerebral-White-Matter": (2, 41),
    "Cerebellum-Cortex": (8, 47),
    "Cerebellum-White-Matter": (7, 46),
}
THIRD_VENTRICLE, FOURTH_VENTRICLE, BRAIN_STEM, OTHER_CSF = 14, 15, 16, 24
NUCLEI = tuple(LEFT_AND_RIGHT.values())[:7]  # the grey structures, as pairs
THALAMUS, CAUDATE, PUTAMEN, PALLIDUM, HIPPOCAMPUS, AMYGDALA, ACCUMBENS = NUCLEI
LATERAL_VENTRICLE, TEMPORAL_HORN, VENTRAL_DC, CEREBRAL_WM, CEREBELLAR_CORTEX, CEREBELLAR_WM = tuple(
    LEFT_AND_RIGHT.values()
)[7:]
VENTRICLES = (*LATERAL_VENTRICLE, *TEMPORAL_HORN, THIRD_VENTRICLE, FOURTH_VENTRICLE)

FIRST_CORTEX = 1000  # every number from here on is a region of the cerebral cortex
LABELS = 2**16
DESIKAN_KILLIANY = {
    1: "bankssts",
    2: "caudalanteriorcingulate",
    3: "caudalmiddlefrontal",
    5: "cuneus",
    6: "entorhinal",
    7: "fusiform",
    8: "inferiorparietal",
    9: "inferiortemporal",
    10: "isthmuscingulate",
    11: "lateraloccipital",
    12: "lateralorbitofrontal",
    13: "lingual",
    14: "medialorbitofrontal",
    15: "middletemporal",
    16: "parahippocampal",
    17: "paracentral",
    18: "parsopercularis",
    19: "parsorbitalis",
    20: "parstriangularis",
    21: "pericalcarine",
    22: "postcentral",
    23: "posteriorcingulate",
    24: "precentral",
    25: "precuneus",
    26: "rostralanteriorcingulate",
    27: "rostralmiddlefrontal",
    28: "superiorfrontal",
    29: "superiorparietal",
    30: "superiortemporal",
    31: "supramarginal",
    32: "frontalpole",
    33: "temporalpole",
    34: "transversetemporal",
    35: "insula",
}

STRUCTURE_NAMES = {
    number: f"{side}-{name}"
    for name, pair in LEFT_AND_RIGHT.items()
    for side, number in zip(("Left", "Right"), pair, strict=True)
} | {THIRD_VENTRICLE: "3rd-Ventricle", FOURTH_VENTRICLE: "4th-Ventricle", BRAIN_STEM: "Brain-Stem"}
NAMES = STRUCTURE_NAMES | {
    first + number: f"ctx-{side}-{name}"
    for number, name in DESIKAN_KILLIANY.items()
    for side, first in (("lh", 1000), ("rh", 2000))
}

_LEFT = re.compile(r"(?<![a-z])(left|lh)(?![a-z])", re.IGNORECASE)
_RIGHT = {"left": "right", "Left": "Right", "LEFT": "RIGHT", "lh": "rh", "LH": "RH"}


def right_twin(name: str) -> str | None:
    """The name of a left region on the other side, and None for any other name."""
    twin = _LEFT.sub(lambda side: _RIGHT.get(side[0], side[0]), name, count=1)
    return twin if twin != name else None


def is_one_of(labels: np.ndarray, numbers: ArrayLike) -> np.ndarray:
    """As `numpy.isin`, but quicker on a whole image."""
    table = np.zeros(LABELS, bool)
    table[np.ravel(numbers)] = True
    return table[labels]
