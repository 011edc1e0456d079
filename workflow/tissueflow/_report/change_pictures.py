"""A person's scans in one frame, so that the page can flicker between them, and their change."""

import io

import numpy as np
from PIL import Image, ImageColor

from tissueflow._algorithms.image.coarse import local_mean
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Box, Volume, bounding_box
from tissueflow._algorithms.longitudinal.template import PersonTemplate
from tissueflow._report.mosaic import Mosaic
from tissueflow._report.palette import FULL_PCT, GAIN_COLOUR, LOSS_COLOUR, UNSEEN_PCT

_LEVEL_MM = 15.0
_WM_GREY = 205


def aligned_picture(template: PersonTemplate, head: Volume, to_scan: np.ndarray) -> bytes:
    """A scan moved into the template, but not warped. Nothing far from the brain shows."""
    box = _box(template)
    region, mean = template.warps.region.cropped(box), template.warps.on_grid(template.image)
    image = resample(head, region.shape, region.affine, to_scan)
    brain = template.warps.on_grid(template.tissues.sum(0)).data[box] * (image.data > 0)
    own, wanted = (local_mean(each, brain, _LEVEL_MM) for each in (image, mean.cropped(box)))
    mosaic = Mosaic(region.shape, region.spacing)
    grey = mosaic.smooth(_WM_GREY * region.data * image.data * wanted / np.maximum(own, 1e-9))
    picture = Image.fromarray(grey.clip(0, 255).astype(np.uint8))
    mosaic.name_sides(picture)
    return _encoded(picture)


def change_picture(template: PersonTemplate, percent: Volume) -> bytes:
    """An overlay, clear where little changed."""
    percent = percent.cropped(_box(template))
    frame = Mosaic(percent.shape, percent.spacing).smooth(percent.data)
    colours = np.array([ImageColor.getrgb(colour) for colour in (LOSS_COLOUR, GAIN_COLOUR)])
    strength = ((np.abs(frame) - UNSEEN_PCT) / (FULL_PCT - UNSEEN_PCT)).clip(0, 1)
    opacity = 17 * np.rint(15 * np.sqrt(strength))  # few levels make a small file
    return _encoded(Image.fromarray(np.dstack([colours[1 * (frame > 0)], opacity]).astype("u1")))


def _box(template: PersonTemplate) -> Box:
    return bounding_box(template.warps.region, 2)


def _encoded(picture: Image.Image) -> bytes:
    packed = io.BytesIO()
    picture.save(packed, "WEBP", quality=75, method=2)
    return packed.getvalue()
