"""Folded cortex of known thickness: rings of gyri, lying obliquely in the grid."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.tissue import Tissue

SIDE_MM, WALL_MM, BLADE_MM = 44.0, 10.0, 3.5
SIGNAL = {Tissue.CSF: 0.25, Tissue.GM: 0.65, Tissue.WM: 1.0}
TILT = Rotation.from_euler("xyz", (20, 12, 0), degrees=True).as_matrix()
FINER = 3
RIM_MM = 7.0
WHITE, CORTEX = 2, 1024


def above_white(points, thickness_mm, gap_mm):
    """The signed distance from a surface of straight walls, joined by half circles."""
    x, y, z = (a * points[0] + b * points[1] + c * points[2] for a, b, c in TILT.tolist())
    crown, fundus = BLADE_MM / 2, thickness_mm + gap_mm / 2
    half = crown + fundus
    across = np.abs((np.hypot(x + 45, y) + half) % (2 * half) - half)
    top, bottom = WALL_MM / 2 + 2, 2 - WALL_MM / 2
    over_crown = np.hypot(across, (z - top).clip(0)) - crown
    return np.where(z > bottom, over_crown, fundus - np.hypot(half - across, z - bottom))


def folded_shell(thickness_mm, gap_mm, voxel_mm, noise=0.02, blur_voxels=0.35, seed=0):
    """A T1w, its tissue labels, and structures in which all but the grid's rim is one region.

    The banks of a sulcus are `gap_mm` apart, and touch if that is 0.
    """
    count = round(SIDE_MM / voxel_mm)
    axis = (np.arange(count * FINER) - (count * FINER - 1) / 2) * voxel_mm / FINER
    height = above_white(np.ix_(*[axis.astype(np.float32)] * 3), thickness_mm, gap_mm)
    white, brain = height < 0, height <= thickness_mm + 1e-4
    shares = np.array([brain & ~white, white, ~brain]).reshape(3, *[count, FINER] * 3)
    shares = shares.sum(2, np.uint8).sum(3, np.uint8).sum(4) / FINER**3
    image = np.tensordot([SIGNAL[Tissue(t)] for t in (1, 2, 3)], shares, 1)
    image = ndimage.gaussian_filter(image, blur_voxels)
    image += np.random.default_rng(seed).normal(0, noise, image.shape)
    tissues = (shares.argmax(0) + 1).astype(np.uint8)
    rim = round(RIM_MM / voxel_mm)
    inner = np.pad(np.ones([count - 2 * rim] * 3, bool), rim)
    structures = np.choose(tissues, [0, np.where(inner, CORTEX, CORTEX + 1), WHITE, 0])
    grid = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])
    return Volume(image.astype(np.float32), grid), tissues, structures.astype(np.uint16)
