"""Every voxel's structure or cortical region, and their volumes."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.coarse import blurred, coarse_grid
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Box, Volume, bounding_box
from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.parcellate.deep_fit import fit_deep
from tissueflow._algorithms.parcellate.names import is_one_of
from tissueflow._algorithms.parcellate.nuclei import class_maps, find_nuclei
from tissueflow._algorithms.parcellate.scale import SAMPLE_MM, WM, on_scale, overall_levels
from tissueflow._algorithms.parcellate.scan import LabelledScan
from tissueflow._algorithms.parcellate.ventricles import lining, overflow
from tissueflow._algorithms.parcellate.volumes import region_volumes
from tissueflow._algorithms.parcellate.zones import NUCLEI_LAYER, LabelAtlas
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.template_space.warp import Warp, grid_points, labels_at, moved
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._errors import ScanError

DEEP_MARGIN_MM = 14.0
GYRUS_MM, INWARD_MM = 1.5, 2.5
RIGHT_OF_MIDLINE = [right for _, right in names.LEFT_AND_RIGHT.values()]


@dataclass(frozen=True)
class Parcellation:
    labels: np.ndarray  # (X, Y, Z) uint16, by FreeSurfer's numbers
    measures: Measures


def parcellate(scan: LabelledScan, warp: Warp, atlas: Atlas, regions: LabelAtlas) -> Parcellation:
    """Label the structures and the cortical regions of a classified scan.

    The nuclei have a model of their own. Elsewhere the scan's tissue labels give the boundaries,
    and the atlas only says which cortex, white matter or ventricle a voxel belongs to.

    Parameters
    ----------
    scan : LabelledScan
    warp : Warp
        From the scan to `atlas`.
    atlas : Atlas
    regions : LabelAtlas
        In the space of `atlas`.

    Returns
    -------
    Parcellation
        Its measures hold each region's volume, or the reason why it has none.
    """
    scale = on_scale(scan.image.data, overall_levels(scan.image, scan.tissues)).clip(0)
    if scan.lesions is not None:
        scale[scan.lesions] = WM
    image = scan.image.with_data(scale)
    nuclei = regions.zones.with_data(regions.zones.data[NUCLEI_LAYER])
    nuclei = nuclei.cropped(bounding_box(nuclei.with_data(nuclei.data > 0), DEEP_MARGIN_MM))
    template = _template_around(nuclei, atlas)
    box = _box_in_scan(template, image, warp)
    deep = image.cropped(box)
    refined = replace(warp, push=fit_deep(deep, template, warp))

    labels = _by_zone(scan, image, (warp, refined), regions.zones)
    places = refined.in_template(grid_points(deep.shape, deep.affine))
    places = moved(np.linalg.inv(template.affine), places)
    shares = find_nuclei(deep, class_maps(nuclei.data, template.data), places)
    found = (shares.sum(0) > 0.5) & (scan.tissues[box] != Tissue.BACKGROUND)
    labels[box][found] = _with_sides(shares[:, found].argmax(0), places[:, found], nuclei.data)
    return Parcellation(labels, region_volumes(scan, labels, regions.names))


def _template_around(nuclei: Volume, atlas: Atlas) -> Volume:
    """On the tissue scale, and on the grid of `nuclei`."""
    coarse = coarse_grid(atlas.template, SAMPLE_MM)
    tissues = resample(atlas.priors, *coarse).data.argmax(0)
    levels = overall_levels(resample(atlas.template, *coarse), tissues)
    template = resample(atlas.template, nuclei.shape, nuclei.affine)
    return template.with_data(on_scale(template.data, levels).clip(0))


def _box_in_scan(template: Volume, image: Volume, warp: Warp) -> Box:
    corners = np.array([*product(*[(0, size - 1) for size in template.shape])]).T
    voxels = moved(np.linalg.solve(warp.to_template @ image.affine, template.affine), corners)
    first, last = voxels.min(1).clip(0), np.minimum(voxels.max(1) + 1, image.shape)
    if (last - first < 2).any():
        raise ScanError("the warp puts the deep nuclei outside the image. Check its registration.")
    return tuple(slice(int(start), int(stop)) for start, stop in zip(first, last, strict=True))


def _by_zone(
    scan: LabelledScan, image: Volume, warps: tuple[Warp, Warp], zones: Volume
) -> np.ndarray:
    def zone_at(points: np.ndarray, tissue: Tissue) -> np.ndarray:
        return labels_at(zones.with_data(zones.data[tissue]), _in_template(points, *warps))[0]

    def points_of(region: np.ndarray) -> np.ndarray:
        return moved(image.affine, np.array(np.nonzero(region), np.float32))

    labels = np.zeros(image.shape, np.uint16)
    for tissue in BRAIN_TISSUES:
        labels[scan.tissues == tissue] = zone_at(points_of(scan.tissues == tissue), tissue)

    # The banks of a sulcus touch, but their gyri lie apart: cortex is named from its white matter.
    cortex = labels >= names.FIRST_CORTEX
    white = blurred(image.with_data(scan.tissues == Tissue.WM), GYRUS_MM)
    slopes = np.array([np.gradient(white, axis=axis)[cortex] for axis in range(3)])
    inward = np.linalg.inv(image.affine)[:3, :3].T.astype(np.float32) @ slopes
    inward *= INWARD_MM / (np.linalg.norm(inward, axis=0) + 1e-6)
    below = zone_at(points_of(cortex) + inward, Tissue.GM)
    labels[cortex] = np.where(below >= names.FIRST_CORTEX, below, labels[cortex])

    wall = lining(image, scan.tissues, labels)
    labels[wall] = zone_at(points_of(wall), Tissue.CSF)
    spilt = overflow(image, labels)
    is_right = is_one_of(zone_at(points_of(spilt), Tissue.WM), RIGHT_OF_MIDLINE)
    labels[spilt] = np.take(names.LATERAL_VENTRICLE, is_right)
    return labels


def _in_template(points: np.ndarray, warp: Warp, refined: Warp) -> np.ndarray:
    """By the refined warp, as far as that reaches."""
    voxels = moved(np.linalg.solve(refined.push.affine, warp.to_template), points)
    deep = ((voxels >= 0) & (voxels <= np.array(refined.push.shape)[:, None] - 1)).all(0)
    places = np.empty_like(points)
    places[:, deep] = refined.in_template(points[:, deep])
    places[:, ~deep] = warp.in_template(points[:, ~deep])
    return places


def _with_sides(kinds: np.ndarray, places: np.ndarray, nuclei: np.ndarray) -> np.ndarray:
    """The number of the left or the right one, whichever's centre is nearer in the atlas."""
    voxels, numbers = np.array(np.nonzero(nuclei)), nuclei[nuclei > 0]
    centres = np.array([[voxels[:, numbers == n].mean(1) for n in pair] for pair in names.NUCLEI])
    distances = np.linalg.norm(centres[kinds] - places.T[:, None], axis=2)
    return np.array(names.NUCLEI)[kinds, distances.argmin(1)]
