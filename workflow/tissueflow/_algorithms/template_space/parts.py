"""The parts of the brain that need no atlas of the user's, found in the ICBM152 2009a template.

Landmarks in its millimetres say roughly where they are, and its images say where they end.
"""

from enum import IntFlag

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.interpolate import RBFInterpolator

from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.register.normalize import NormalizeSettings, normalize
from tissueflow._algorithms.register.transforms import translation
from tissueflow._algorithms.template_space.demons import fit_warp
from tissueflow._algorithms.template_space.maps import output_grid
from tissueflow._algorithms.template_space.warp import grid_points, labels_at
from tissueflow._algorithms.tissue import Tissue


class Part(IntFlag):
    """The bits of a label. With none set, a voxel is in the left cerebrum."""

    RIGHT = 1
    BELOW_TENTORIUM = 2
    NEAR_VENTRICLES = 4  # any CSF that a scan has here is in its ventricles


# The template is symmetric, so only its right half is searched.
HALF_SHAPE, HALF_ORIGIN = (84, 200, 170), np.array([0.5, -116.0, -78.0])
TENTORIUM = (  # x, y, z; it goes on over the top of the midbrain
    *((0, -15, -13), (0, -25, -5), (0, -35, 0), (0, -52, 5), (0, -70, -7), (0, -88, -19)),
    *((6, -50, 2), (6, -60, -3), (6, -80, -14), (6, -95, -21)),
    *((12, -15, -13), (12, -25, -7), (12, -40, -6), (12, -55, -8), (12, -75, -13), (12, -92, -21)),
    *((20, -30, -21), (20, -45, -14), (20, -60, -13), (20, -80, -18), (20, -92, -22)),
    *((30, -30, -29), (30, -45, -22), (30, -60, -19), (30, -85, -21)),
    *((45, -42, -29), (45, -60, -24), (45, -78, -23), (58, -45, -31), (58, -62, -27)),
)
# x, y of the front edge of what lies below the tentorium
FRONT = ((0, -8), (10, -9), (16, -14), (20, -24), (30, -28), (40, -34), (50, -38), (70, -44))
DOUBT_MM = 2.0
VENTRICLES = (  # horns, body and atrium of the lateral one; the third; the fourth
    *((10, 18, 8), (8, 0, 20), (16, -22, 24), (24, -42, 14), (30, -50, 4)),
    *((34, -18, -14), (33, -8, -24)),
    *((1, -8, -4), (1, -22, 3), (1, -44, -32)),
)
CISTERNS = (  # beside the ventricles, with no more than a membrane between
    *((1, -34, 8), (1, -28, 12), (1, -42, 0), (14, -36, 2), (18, -34, -2), (1, -16, -18)),
    *((1, 2, -18), (1, 12, -8), (1, -49, -52), (18, -18, -14), (22, -26, -10), (20, -36, -44)),
)
AROUND_VENTRICLES = np.s_[0:52, 20:164, 18:122]
SHALLOW_MM = 5.0  # CSF this near the brain's surface is in no ventricle
REACH_MM = 8.0


def find_parts(icbm: Atlas) -> Volume:
    """`Part` labels at 1 mm. Every voxel has one, also outside the brain."""
    grid = translation(HALF_ORIGIN)
    image = resample(icbm.template, HALF_SHAPE, grid)
    deep = image.cropped(AROUND_VENTRICLES)
    csf = resample(icbm.priors.with_data(icbm.priors.data[Tissue.CSF]), deep.shape, deep.affine)
    half = Part.BELOW_TENTORIUM.value * _below_tentorium(image).view(np.uint8)
    half[AROUND_VENTRICLES] += Part.NEAR_VENTRICLES.value * _near_ventricles(deep, csf.data).view(
        np.uint8
    )
    whole = np.concatenate([half[::-1], half + Part.RIGHT.value])
    return Volume(whole, grid @ translation(np.array([-len(half), 0, 0])))


def parts_of(atlas: Atlas, icbm: Atlas) -> Volume:
    """The same for any other atlas."""
    return from_icbm([find_parts(icbm)], atlas, icbm)[0]


def from_icbm(images: list[Volume], atlas: Atlas, icbm: Atlas) -> list[Volume]:
    """Label images of ICBM152 on another atlas, at 1 mm. It is registered as a scan would be."""
    template, tissues = atlas.template, [Tissue.GM, Tissue.WM]
    settings = NormalizeSettings(parameters=12, warp=False)
    to_icbm = normalize(template, template.data > 0, icbm, settings, None).to_template
    own, theirs = (each.priors.with_data(each.priors.data[tissues]) for each in (atlas, icbm))
    warp = fit_warp(own, theirs, to_icbm)
    shape, grid = output_grid(template.shape, template.affine, 1)
    carried = [Volume(np.empty(shape, image.data.dtype), grid) for image in images]
    for x in range(shape[0]):  # a slice at a time, to save memory
        points = grid_points((1, *shape[1:]), grid @ translation(np.array([x, 0, 0])))
        points = warp.in_template(points).reshape(3, -1)
        for image, target in zip(images, carried, strict=True):
            target.data[x] = labels_at(image, points)[0].reshape(shape[1:])
    return carried


def _below_tentorium(image: Volume) -> np.ndarray:
    x, y, z = grid_points(image.shape, image.affine)
    marks = np.array(TENTORIUM, float)
    plan = np.stack([x[..., 0].ravel(), y[..., 0].ravel()], axis=1)
    roof = RBFInterpolator(marks[:, :2], marks[:, 2])(plan).reshape(*image.shape[:2], 1)
    depth = np.minimum(roof - z, np.interp(x, *np.transpose(FRONT)) - y)
    seeds = (depth > DOUBT_MM) + 2 * (depth < -DOUBT_MM)
    return _flooded(-image.data, seeds) == 1


def _near_ventricles(image: Volume, csf: np.ndarray) -> np.ndarray:
    fluid = csf > 0.25
    shallow = ndimage.minimum_filter(image.data > 0, int(2 * SHALLOW_MM + 1)) == 0
    seeds = np.where(shallow, 2, 0)
    for label, marks in enumerate((VENTRICLES, CISTERNS), 1):
        for mark in np.rint(np.array(marks) - image.affine[:3, 3] - 1e-3).astype(int):
            box = tuple(slice(max(at - 2, 0), at + 3) for at in mark)
            seeds[box][csf[box] == csf[box].max()] = label
    inner = (_flooded(-csf, seeds) == 1) & fluid
    pieces, _ = ndimage.label(inner)
    inner &= np.isin(pieces, pieces[seeds == 1])
    distance, nearest = ndimage.distance_transform_edt(~(fluid | shallow), return_indices=True)
    return inner[tuple(nearest)] & (distance <= REACH_MM)


def _flooded(height: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Each seed's label spreads until it meets another at a ridge."""
    relief, marks = sitk.GetImageFromArray(height), sitk.GetImageFromArray(seeds.astype(np.uint8))
    basins = sitk.MorphologicalWatershedFromMarkers(relief, marks, markWatershedLine=False)
    return sitk.GetArrayFromImage(basins)
