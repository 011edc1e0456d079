"""One scan's pictures for the report. The page lays the overlays over the scan."""

import io

import numpy as np
from PIL import Image, ImageColor

from tissueflow._algorithms.brain import Brain, Classification
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._report import palette
from tissueflow._report.feature_space import Samples, draw_samples
from tissueflow._report.mosaic import Mosaic

# Beyond either margin a picture is blank, so no face shows.
MASK_MARGIN_MM = 5.0
ATLAS_MARGIN_MM = 20.0
_COARSE_MM = 4.0
_GREY_PERCENTILES = (0.1, 99.5)

_COLOURS = (
    *palette.TISSUE_COLOURS.values(),
    palette.MASK_COLOUR,
    palette.ATLAS_COLOUR,
    palette.LESION_COLOUR,
    palette.INTRACRANIAL_COLOUR,
    *palette.BIAS_COLOURS,
)
_INK = {colour: np.uint8(index) for index, colour in enumerate(_COLOURS, start=1)}  # 0 is clear
_TISSUE_INKS = np.array([_INK[palette.TISSUE_COLOURS[tissue]] for tissue in Tissue])
_BIAS_INKS = np.array([_INK[colour] for colour in palette.BIAS_COLOURS])


def scan_pictures(
    brain: Brain,
    classification: Classification,
    samples: Samples | None,
    intracranial: np.ndarray | None = None,
) -> dict[str, bytes]:
    """Encoded pictures by file name. `brain` is uncorrected, and the bias is the total field.

    `intracranial` is the skull's cavity on the brain's grid, if the scan has a skull.
    """
    mosaic = Mosaic(brain.mask.shape, brain.spacing)
    inside = mosaic.blocky(brain.mask) > 0
    near = mosaic.blocky(_near_atlas_brain(brain)) > 0
    labels = mosaic.blocky(classification.labels)
    lesions, cavity = (
        np.zeros_like(inside) if region is None else mosaic.blocky(region) > 0
        for region in (brain.lesions, intracranial)
    )
    overlays = {
        "labels": _TISSUE_INKS[labels] * (labels != Tissue.BACKGROUND),
        "mask": _outline(inside) * _INK[palette.MASK_COLOUR],
        "atlas": _atlas_outlines(mosaic, brain.priors) * _INK[palette.ATLAS_COLOUR],
        "bias": _bias_bands(mosaic, classification.bias, inside),
        "lesions": (_grow(lesions, 2) & ~lesions) * _INK[palette.LESION_COLOUR],
        "intracranial": _outline(cavity) * _INK[palette.INTRACRANIAL_COLOUR],
    }
    pictures = {
        "scan.webp": encode_grey(_anatomy(mosaic, brain.images[0], (inside | cavity) & near)),
        "overlays.webp": _encode_inks(
            np.vstack([overlays[name] * near for name in palette.OVERLAYS])
        ),
    }
    if samples is not None and len(samples[1]):
        pictures["samples.webp"] = _encode_exactly(draw_samples(samples, brain.contrasts))
    return pictures


def disagreement_pictures(
    brain: Brain, labels: np.ndarray, reference: np.ndarray
) -> dict[str, bytes]:
    """An overlay of the voxels where the two differ, in the colour of the reference's label."""
    mosaic = Mosaic(brain.mask.shape, brain.spacing)
    ours, theirs = mosaic.blocky(labels), mosaic.blocky(reference)
    shown = (ours != theirs) & (mosaic.blocky(_near_atlas_brain(brain)) > 0)
    return {"disagreement.webp": _encode_inks(_TISSUE_INKS[theirs] * shown)}


def _anatomy(mosaic: Mosaic, t1: np.ndarray, inside: np.ndarray) -> Image.Image:
    frame = mosaic.smooth(t1)
    values = frame[inside] if inside.any() else frame
    darkest, white = np.percentile(values, _GREY_PERCENTILES)
    black = darkest - 0.05 * (white - darkest)
    grey = np.clip((frame - black) * (240 / ((white - black) or 1)), 0, 255).astype(np.uint8)
    visible = _grow(inside, int(MASK_MARGIN_MM * mosaic.pixels_per_mm))
    picture = Image.fromarray(grey * visible)
    mosaic.name_sides(picture)
    return picture


def _atlas_outlines(mosaic: Mosaic, priors: np.ndarray) -> np.ndarray:
    """The edges of the atlas's brain and of its white matter."""
    frames = {tissue: mosaic.smooth(priors[tissue]) for tissue in BRAIN_TISSUES}
    return _outline(np.sum(list(frames.values()), axis=0) > 0.5) | _outline(frames[Tissue.WM] > 0.5)


def _bias_bands(mosaic: Mosaic, bias: np.ndarray | None, inside: np.ndarray) -> np.ndarray:
    """The T1w's field over its median. Where none was fitted, it is 1 throughout."""
    field = np.ones(inside.shape) if bias is None else mosaic.smooth(bias[0])
    inks = np.zeros(field.shape, np.uint8)
    known = inside & (field > 0)
    if known.any():
        edges = np.geomspace(1 / palette.BIAS_LIMIT, palette.BIAS_LIMIT, len(_BIAS_INKS) + 1)
        values = field[known]
        inks[known] = _BIAS_INKS[np.digitize(values / np.median(values), edges[1:-1])]
    return inks


def _near_atlas_brain(brain: Brain) -> np.ndarray:
    """(X, Y, Z) bool. It hides the face even where a wrong mask includes it."""
    steps = np.maximum(1, np.round(_COARSE_MM / brain.spacing)).astype(int)
    coarse = brain.priors[Tissue.BACKGROUND][tuple(slice(None, None, step) for step in steps)]
    near = _grow(coarse < 0.5, round(ATLAS_MARGIN_MM / _COARSE_MM))
    for axis, (size, step) in enumerate(zip(brain.mask.shape, steps, strict=True)):
        nearest = np.minimum((np.arange(size) + step // 2) // step, near.shape[axis] - 1)
        near = near.take(nearest, axis)
    return near


def _grow(region: np.ndarray, steps: int) -> np.ndarray:
    """Dilate by a near-ball: every third step also goes diagonally."""
    for step in range(steps):
        grown = region.copy()
        for axis in range(region.ndim):
            source = np.moveaxis(grown.copy() if step % 3 == 2 else region, axis, 0)
            target = np.moveaxis(grown, axis, 0)
            target[1:] |= source[:-1]
            target[:-1] |= source[1:]
        region = grown
    return region


def _outline(region: np.ndarray) -> np.ndarray:
    return _grow(region, 1) & _grow(~region, 1)


def _encode_inks(inks: np.ndarray) -> bytes:
    picture = Image.fromarray(inks)
    channels = [value for colour in _COLOURS for value in (*ImageColor.getrgb(colour), 255)]
    picture.putpalette([0, 0, 0, 0, *channels], "RGBA")
    return _encode_exactly(picture.convert("RGBA"))


def encode_grey(picture: Image.Image) -> bytes:
    """With a loss that slices of a scan can bear."""
    return _encode(picture, quality=72, method=2)


def _encode_exactly(picture: Image.Image) -> bytes:
    return _encode(picture, lossless=True, quality=0, method=1)


def _encode(picture: Image.Image, **options: int) -> bytes:
    encoded = io.BytesIO()
    picture.save(encoded, "WEBP", **options)
    return encoded.getvalue()
