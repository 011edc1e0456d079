"""Pictures that put a scan in context: the air around the head, and the template in its place."""

import numpy as np
from PIL import Image, ImageColor, ImageOps
from scipy import ndimage

from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._report import palette
from tissueflow._report.mosaic import FRAME_WIDTH, Mosaic, upright
from tissueflow._report.pictures import encode_grey

AIR_WHITE = 0.15  # of the brain's median signal: ghosts and ripples are fainter than that
_HEAD_ABOVE = 0.3
# Axis, and depth in the brain's box. None is sagittal, since a profile would show the face.
_AIR_SLICES = ((2, 0.45), (2, 0.7), (1, 0.3), (1, 0.55))
_AIR_HEIGHT = 360


def air_picture(head: Volume, mask: np.ndarray) -> bytes:
    """Whole slices, windowed for faint signal, with the head painted over.

    `mask` is the brain, on the grid of `head`.
    """
    box, cell = bounding_box(head.with_data(mask), 0), FRAME_WIDTH // len(_AIR_SLICES)
    signal = float(np.median(head.data[mask][::7])) or 1.0
    picture = Image.new("RGB", (FRAME_WIDTH, _AIR_HEIGHT))
    for column, (axis, depth) in enumerate(_AIR_SLICES):
        index = box[axis].start + int(depth * (box[axis].stop - box[axis].start))
        values, brain = upright(head.data, axis, index) / signal, upright(mask, axis, index)
        spacing = np.delete(head.spacing, axis)
        grey = (255 * np.clip(values / AIR_WHITE, 0, 1)).astype(np.uint8)
        pixels = np.repeat(grey[..., None], 3, axis=2)
        pixels[_silhouette(values, brain, spacing[::-1])] = ImageColor.getrgb(palette.HEAD_COLOUR)
        true_size = np.maximum(1, spacing * values.shape[::-1]).astype(int).tolist()
        tile = Image.fromarray(pixels).resize(true_size, Image.Resampling.NEAREST)
        picture.paste(ImageOps.pad(tile, (cell - 4, _AIR_HEIGHT)), (column * cell + 2, 0))
    return encode_grey(picture)


def _silhouette(values: np.ndarray, brain: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The head in one slice. It is closed from below, where the neck leaves the picture."""
    bright = ndimage.gaussian_filter(values, 2 / spacing) > _HEAD_ABOVE
    closed = np.pad(bright | brain, ((0, 1), (0, 0)), constant_values=True)
    filled = ndimage.binary_fill_holes(closed)[:-1]
    return ndimage.binary_propagation(brain, mask=filled)


def template_picture(grid: Volume, template: Volume, to_template: np.ndarray) -> bytes:
    """The template in the slices of scan.webp, through the affine from the scan's mm to its own.

    `grid` is the brain's box.
    """
    mosaic = Mosaic(grid.shape, grid.spacing)
    frame = mosaic.resampled(
        template.data, np.linalg.inv(template.affine) @ to_template @ grid.affine
    )
    white = np.percentile(frame[frame > 0], 99.5) if (frame > 0).any() else 1
    picture = Image.fromarray(np.clip(frame * (240 / white), 0, 255).astype(np.uint8))
    mosaic.name_sides(picture)
    return encode_grey(picture)
