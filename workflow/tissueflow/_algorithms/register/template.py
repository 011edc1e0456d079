"""The atlas at the resolution of the fits."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tissueflow._algorithms.image.coarse import blurred, coarsened
from tissueflow._algorithms.image.masks import signed_distance
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.register.transforms import translation
from tissueflow._algorithms.tissue import Tissue

FIT_MM = 2.0
MARGIN_MM = 12.0  # of empty grid around the brain
RIM_MM = 3.0  # the brain and this much of the dark around it is all that heads have in common
SURFACE_MM = 1.5  # smooths the voxels' steps out of the brain's surface


@dataclass(frozen=True, eq=False)
class Template:
    """Maps on one grid of about 2 mm."""

    image: Volume  # T1w, with WM at 1
    soft: Volume  # the same, as blurred as the scan in which it is searched for
    brain: Volume  # the share of each voxel that is inside the brain
    depth: Volume  # mm below the brain's surface
    tissues: Volume  # (2, X, Y, Z) GM and WM


@lru_cache(maxsize=1)
def template_of(atlas: Atlas) -> Template:
    """The same `Template` for one scan after another."""
    inside = atlas.template.with_data(atlas.template.data > 0)
    box = bounding_box(inside, 0)
    layers = atlas.template.data, inside.data, *atlas.priors.data[Tissue.GM : Tissue.CSF]
    small = [coarsened(inside.with_data(layer).cropped(box), FIT_MM) for layer in layers]
    pad = np.ceil(MARGIN_MM / small[0].spacing).astype(int)
    image, share, gm, wm = (np.pad(each.data, np.stack([pad, pad], 1)) for each in small)
    brain = Volume(share, small[0].affine @ translation(-pad))
    depth, half = -signed_distance(brain.with_data(share > 0.5)), brain.spacing.mean() / 2
    # At the surface itself, a voxel's share places it more finely than its distance.
    depth = np.where(np.abs(depth) < 1.1 * half, (2 * share - 1) * half, depth)
    sharp = brain.with_data(image / np.median(image[wm > 0.9 * wm.max()]))
    return Template(
        image=sharp,
        soft=brain.with_data(blurred(sharp, FIT_MM)),
        brain=brain,
        depth=brain.with_data(blurred(brain.with_data(depth), SURFACE_MM)),
        tissues=brain.with_data(np.stack([gm, wm])),
    )
