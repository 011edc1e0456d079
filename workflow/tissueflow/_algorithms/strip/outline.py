"""The brain's outline, voxel by voxel, given where the warped atlas expects it.

On a T1w the signal falls from white matter through cortex and CSF to bone, and rises again in
dura, sinuses, marrow and fat. So the mask grows outward from the brain's thick core, and only
downhill.
"""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred, downsampled, enlarged
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.strip.levels import Levels

# Depths are in mm below the atlas's surface, which the fit to a head puts about 2 mm inside
# the crowns of the gyri, give or take as much.
SURE_DEPTH = 3.0
OUTER_DEPTH = -9.0

CORTEX_REACH_MM = 9.0
FLUID_MM, FLUID_SHARE = 4.0, 0.275  # the brain, so blurred and cut, reaches 2 mm out, and cisterns
DENOISING_MM = 0.55
# A seed has this share of tissue around it, which dura and marrow lack. Deeper, less will do.
SOLID_MM, SOLID_SHARE, LESS_PER_MM = 2.0, 0.9, 0.12
FINISH_MM, FOREIGN = 1.0, 2.0  # in this last blur, tissue that is not brain pushes the mask back

CLIMB = 0.04  # how far growth may rise above the darkest voxel it passed, as a share of GM
FAT = 1.25  # times WM
STEPS_PER_GM = 100  # grey levels are flooded as bytes


def outline(image: Volume, depth: np.ndarray, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Grow the brain from where the atlas is sure of it.

    Parameters
    ----------
    image : Volume
        Free of bias, with cubic voxels and GM at 1.
    depth : (X, Y, Z) array
        In mm below the surface of the warped atlas.
    levels : Levels

    Returns
    -------
    brain : (X, Y, Z) bool array
        The tissue, and all that lies deep within it.
    mask : (X, Y, Z) float32 array
        Above one half in the brain and in the dark around it, be that CSF or bone.
    """
    image = image.with_data(blurred(image, DENOISING_MM))
    signal = image.data
    dark, sure = signal < levels.cortex_edge, depth > SURE_DEPTH
    tissue = ~dark & (depth > OUTER_DEPTH) & ((signal < FAT * levels.wm) | sure)

    solid = _smoothed(image.with_data(tissue & (signal > levels.above_csf(0.8))), SOLID_MM)
    seeds = tissue & (solid > SOLID_SHARE - LESS_PER_MM * depth)
    brain = _downhill(image, seeds, tissue, CORTEX_REACH_MM) | sure

    near = _smoothed(image.with_data(brain), FLUID_MM) > FLUID_SHARE
    mask = brain | (dark & (near | (depth > 0)))
    foreign = ~mask & ~dark
    return brain, blurred(image.with_data(mask - np.float32(FOREIGN) * foreign), FINISH_MM)


def _smoothed(mask: Volume, sigma_mm: float) -> np.ndarray:
    """On a grid as coarse as the blur. The way there and back adds the rest of it."""
    coarse = downsampled(mask, sigma_mm)
    return enlarged(coarse.with_data(blurred(coarse, 0.8 * sigma_mm)), mask)


def _downhill(image: Volume, seeds: np.ndarray, through: np.ndarray, reach_mm: float) -> np.ndarray:
    """The seeds, and the voxels of `through` within reach by a path that never climbs."""
    signal = (image.data * STEPS_PER_GM).clip(1, 250).astype(np.uint8)
    needed = np.where(
        through & ~seeds, signal - np.minimum(signal, round(CLIMB * STEPS_PER_GM)), 255
    )
    level = signal * seeds
    for _ in range(max(1, round(reach_mm / image.spacing[0]))):
        offered = level.copy()
        for axis in range(3):
            here, beside = offered.swapaxes(0, axis), level.swapaxes(0, axis)
            np.maximum(here[1:], beside[:-1], out=here[1:])
            np.maximum(here[:-1], beside[1:], out=here[:-1])
        np.maximum(level, np.minimum(offered, signal) * (offered > needed), out=level)
    return level > 0
