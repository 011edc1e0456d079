"""What the pictures and the page's legends agree on: colours, and the order of the overlays."""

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

# The frames of overlays.webp, top to bottom. New ones go last: stored pictures lack them.
OVERLAYS = ("labels", "mask", "atlas", "bias", "lesions", "intracranial")
