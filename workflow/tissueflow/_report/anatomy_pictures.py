"""A scan's structures and cortical thickness, drawn on its T1w."""

import io

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont
from PIL.Image import Resampling

from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.parcellate import names
from tissueflow._report.mosaic import FRAME_HEIGHT, FRAME_WIDTH, Mosaic
from tissueflow._report.palette import STRUCTURES, THICKNESS_COLOURS, THICKNESS_RANGE_MM

# Slices go through these structures, wherever the scan has them: the axis, and whose middle.
_CLOSE_UPS = (
    *((1, names.ACCUMBENS), (1, names.AMYGDALA), (1, names.HIPPOCAMPUS)),
    *((2, names.PUTAMEN), (0, names.HIPPOCAMPUS[:1]), (0, names.HIPPOCAMPUS[1:])),
)
_CLOSE_UP_MM, _COLUMNS = 96, 3
_FILL = 0.45


def structures_picture(image: Volume, labels: np.ndarray) -> bytes:
    """Outlines in close-ups of the nuclei, above all regions in colour. Axes are in RAS order."""
    white = _white(image.data, labels)
    colours = np.random.default_rng(0).integers(70, 256, (names.LABELS, 3), np.uint8)
    colours[: names.FIRST_CORTEX] = 0
    for numbers, colour in STRUCTURES.values():
        colours[list(numbers)] = ImageColor.getrgb(colour)
    whole = _overview(
        image, white, colours[labels], (colours.max(1) > 0)[labels] * np.float32(_FILL)
    )
    colours[names.FIRST_CORTEX :] = 0
    close = _close_ups(image, labels, white, colours)
    picture = Image.new("RGB", (FRAME_WIDTH, close.height + FRAME_HEIGHT))
    picture.paste(close)
    picture.paste(whole, (0, close.height))
    return _encoded(picture)


def thickness_picture(image: Volume, thickness: np.ndarray) -> bytes:
    """`thickness` is in mm, and zero outside the cortex."""
    cortex = thickness > 0
    stops = np.linspace(*THICKNESS_RANGE_MM, len(THICKNESS_COLOURS))
    colours = np.zeros((*thickness.shape, 3), np.uint8)
    for channel, levels in enumerate(zip(*map(ImageColor.getrgb, THICKNESS_COLOURS), strict=True)):
        colours[cortex, channel] = np.interp(thickness[cortex], stops, levels)
    return _encoded(_overview(image, _white(image.data, image.data), colours, cortex))


def _white(image: np.ndarray, brain: np.ndarray) -> float:
    return float(np.percentile(image[brain > 0][::7], 99.5)) or 1.0


def _overview(image: Volume, white: float, colours: np.ndarray, opacity: np.ndarray) -> Image.Image:
    mosaic = Mosaic(image.shape, image.spacing)
    grey = (mosaic.smooth(image.data) * (240 / white)).clip(0, 255)[..., None]
    over = np.stack([mosaic.blocky(colours[..., channel]) for channel in range(3)], axis=-1)
    share = mosaic.blocky(opacity * np.float32(255))[..., None] / 255
    picture = Image.fromarray((grey + share * (over - grey)).astype(np.uint8))
    mosaic.name_sides(picture)
    return picture


def _close_ups(image: Volume, labels: np.ndarray, white: float, colours: np.ndarray) -> Image.Image:
    side = FRAME_WIDTH // _COLUMNS
    picture = Image.new("RGB", (FRAME_WIDTH, side * len(_CLOSE_UPS) // _COLUMNS))
    middle = _middle(image, labels, np.ravel(names.NUCLEI))
    for place, (axis, numbers) in enumerate(_CLOSE_UPS):
        index = int(_middle(image, labels, np.array(numbers))[axis])
        across, up = np.delete(_CLOSE_UP_MM / 2 / image.spacing, axis)
        x, y = np.delete(middle, axis)
        tiles = []
        for data, resampling in (image.data, Resampling.BILINEAR), (labels, Resampling.NEAREST):
            plane = Image.fromarray(np.ascontiguousarray(data.take(index, axis).T, np.float32))
            extent = (x - across, y + up, x + across, y - up)
            tiles.append(
                np.array(plane.transform((side, side), Image.Transform.EXTENT, extent, resampling))
            )
        pixels = np.repeat((tiles[0] * (215 / white)).clip(0, 255).astype("u1")[..., None], 3, 2)
        own = tiles[1].astype(int)
        edge = np.any([own != np.roll(own, s, a) for s in (-2, 2) for a in (0, 1)], 0)
        edge &= colours[own].any(-1)
        pixels[edge] = colours[own[edge]]
        tile = Image.fromarray(np.pad(pixels[2:-2, 2:-2], [(2, 2), (2, 2), (0, 0)]))
        text = "L" if axis else ("left" if numbers[0] == names.HIPPOCAMPUS[0] else "right")
        font = ImageFont.load_default(18)
        ImageDraw.Draw(tile).text((8, 6), text, "white", font, stroke_width=2, stroke_fill="black")
        picture.paste(tile, (place % _COLUMNS * side, place // _COLUMNS * side))
    return picture


def _middle(image: Volume, labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Of the box around those structures, in voxels; of the grid, if the scan lacks them."""
    own = names.is_one_of(labels, numbers)
    if not own.any():
        return np.array(labels.shape) / 2
    return np.array([(s.start + s.stop) / 2 for s in bounding_box(image.with_data(own), 0)])


def _encoded(picture: Image.Image) -> bytes:
    encoded = io.BytesIO()
    picture.save(encoded, "WEBP", quality=80, method=2)
    return encoded.getvalue()
