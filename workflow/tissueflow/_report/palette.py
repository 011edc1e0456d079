"""What the pictures and the page's legends agree on: colours, and the order of the overlays."""

from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.tissue import Tissue

# Without red or green cones, GM and WM still differ in lightness, CSF in hue, and none turns grey.
TISSUE_COLOURS = {
    Tissue.BACKGROUND: "#e8e8e8",
    Tissue.GM: "#dd5410",
    Tissue.WM: "#ffe95c",
    Tissue.CSF: "#2f93ff",
}
MASK_COLOUR = "#ff1f3d"
HEAD_COLOUR = "#27496d"  # in the picture of the air
INTRACRANIAL_COLOUR = "#7dffb0"
LESION_COLOUR = "#d400ff"
ATLAS_COLOUR = "#3fd8ff"

BIAS_LIMIT = 1.35  # the colours run from 1 / BIAS_LIMIT to BIAS_LIMIT times the median
BIAS_COLOURS = (
    *("#1f4fa3", "#3670c4", "#5b93db", "#8ab5e8", "#bdd5f0"),
    "#eeeeee",
    *("#fbd9b0", "#f9bb73", "#f09839", "#d97512", "#b05500"),
)

STRUCTURES = {
    "thalamus": (names.THALAMUS, "#1fc77e"),
    "caudate": (names.CAUDATE, "#56b4e9"),
    "putamen": (names.PUTAMEN, "#ff5fb0"),
    "pallidum": (names.PALLIDUM, "#2f55ff"),
    "hippocampus": (names.HIPPOCAMPUS, "#ffe95c"),
    "amygdala": (names.AMYGDALA, "#3ff5f0"),
    "accumbens": (names.ACCUMBENS, "#ff9a1f"),
    "ventricles": (names.VENTRICLES, "#b070ff"),
    "cerebellum": (names.CEREBELLAR_CORTEX, "#d98a5f"),
    "brain stem": ((names.BRAIN_STEM,), "#e03131"),
}
THICKNESS_COLOURS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")  # viridis
THICKNESS_RANGE_MM = (1, 5)

LOSS_COLOUR, GAIN_COLOUR = "#2f93ff", "#ff9a1f"  # told apart without red or green cones
UNSEEN_PCT, FULL_PCT = 2.0, 10.0  # of change: those colours fade in between these

# The frames of overlays.webp, top to bottom. New ones go last: stored pictures lack them.
OVERLAYS = ("labels", "mask", "atlas", "bias", "lesions", "intracranial")
