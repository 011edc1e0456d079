"""A scan's GM and WM in template space, under the atlas's outlines."""

import numpy as np
from PIL import Image, ImageColor
from scipy import ndimage

from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._report import palette
from tissueflow._report.mosaic import Mosaic
from tissueflow._report.pictures import encode_grey

_GM_GREY, _WM_GREY = 110, 215


def warp_picture(warped: Volume, atlas: Volume) -> bytes:
    """Both are stacks of GM and WM, on one grid in RAS order."""
    box = bounding_box(atlas.with_data(atlas.data.sum(0) > 0.5), 6)
    warped, atlas = warped.cropped(box), atlas.cropped(box)
    mosaic = Mosaic(atlas.shape, atlas.spacing)
    grey = mosaic.smooth(_GM_GREY * warped.data[0] + _WM_GREY * warped.data[1])
    pixels = np.repeat(grey.clip(0, 255).astype(np.uint8)[..., None], 3, axis=2)
    for region in atlas.data.sum(0), atlas.data[1]:
        inside = mosaic.smooth(region) > 0.5
        pixels[inside & ~ndimage.binary_erosion(inside)] = ImageColor.getrgb(palette.ATLAS_COLOUR)
    picture = Image.fromarray(pixels)
    mosaic.name_sides(picture)
    return encode_grey(picture)
