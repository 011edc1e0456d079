"""From a label image to what `parcellate` carries to each scan."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred, coarse_grid
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.label_atlas.freesurfer import on_icbm
from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.parcellate.names import is_one_of
from tissueflow._algorithms.parcellate.zones import LabelAtlas
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.template_space.parts import Part, find_parts, from_icbm
from tissueflow._errors import UsageError

SIDE_MM, MARGIN_MM = 1.0, 2.0
HORN_MM = 2.0  # CSF in the core of the template's hippocampus is a widened temporal horn
FARTHEST_MM = 15.0  # between the centres of one structure in two atlases
LEAST_IN_BRAIN = 0.8  # of the voxels of a user's atlas


@dataclass(frozen=True)
class OwnLabels:
    image: Volume  # in the template's space, on any grid
    names: dict[int, str]  # of the cortical regions


def fit_label_atlas(
    bundled: Volume, icbm: Atlas, atlas: Atlas | None = None, own: OwnLabels | None = None
) -> LabelAtlas:
    """Fit FreeSurfer's labelled average brain to the template, and extend its labels to zones.

    Parameters
    ----------
    bundled : Volume
        An aparc+aseg image in MNI space.
    icbm : Atlas
        ICBM152 2009a.
    atlas : Atlas, optional
        The study's template, if it is another.
    own : OwnLabels, optional
        Each structure that it has replaces the bundled one, and any cortex all the cortex.

    Returns
    -------
    LabelAtlas
        On the box around the template's brain, with voxels of at least 1 mm.
    """
    images = [on_icbm(bundled, icbm), find_parts(icbm)]
    if atlas:
        images = from_icbm(images, atlas, icbm)
    template = (atlas or icbm).template
    brain = template.with_data(template.data > 0)
    grid = coarse_grid(brain.cropped(bounding_box(brain, MARGIN_MM)), SIDE_MM)
    labels, parts = (resample(image, *grid, nearest=True) for image in images)
    known = names.NAMES
    if own:
        labels, known = with_own_labels(labels, own, resample(brain, *grid, nearest=True).data)
    return LabelAtlas(labels.with_data(_zones(labels, parts.data)), known)


def with_own_labels(
    labels: Volume, own: OwnLabels, brain: np.ndarray
) -> tuple[Volume, dict[int, str]]:
    """The merged labels, and the names of the regions to measure. `brain` is on their grid."""
    given = resample(own.image, labels.shape, labels.affine, nearest=True).data.astype(np.uint16)
    used = [n for n in own.names if n in names.STRUCTURE_NAMES or n >= names.FIRST_CORTEX]
    if not used:
        raise UsageError(
            "anatomy.atlas has none of FreeSurfer's numbers: give structures theirs, such as 17 "
            f"for the left hippocampus, and cortical regions numbers from {names.FIRST_CORTEX} on"
        )
    theirs = is_one_of(given, used)
    whole_ml = np.isin(own.image.data, used).sum() * own.image.voxel_ml
    if (theirs & brain).sum() * labels.voxel_ml < LEAST_IN_BRAIN * whole_ml:
        raise UsageError("anatomy.atlas lies outside the template's brain: give one in its space")
    _check_places(labels, given, used)
    cortex = {number: own.names[number] for number in used if number >= names.FIRST_CORTEX}
    replaced = is_one_of(labels.data, used) | (bool(cortex) & (labels.data >= names.FIRST_CORTEX))
    merged = np.where(theirs, given, labels.data * ~replaced)
    return labels.with_data(merged), names.STRUCTURE_NAMES | cortex if cortex else names.NAMES


def _check_places(labels: Volume, given: np.ndarray, used: list[int]) -> None:
    """An atlas that is mirrored, or numbered in another way, would misname its structures."""
    for number in (number for number in used if number in names.STRUCTURE_NAMES):
        ours, theirs = np.argwhere(labels.data == number), np.argwhere(given == number)
        if not theirs.size or not ours.size:
            continue
        apart = np.linalg.norm((ours.mean(0) - theirs.mean(0)) * labels.spacing)
        if apart > FARTHEST_MM:
            raise UsageError(
                f"anatomy.atlas has its {number} {apart:.0f} mm from {names.NAMES[number]}, which "
                "FreeSurfer means by that number: check its numbers, and its left and right"
            )


def _zones(labels: Volume, parts: np.ndarray) -> np.ndarray:
    side = (parts & Part.RIGHT.value > 0).view(np.uint8)
    white = np.array(names.CEREBRAL_WM, np.uint16)[side]
    nuclei = labels.data * is_one_of(labels.data, names.NUCLEI)

    seeds = labels.data * ~is_one_of(labels.data, (*names.CEREBRAL_WM, names.OTHER_CSF))
    nearest = _nearest(labels.with_data(seeds))
    is_cortex = nearest >= names.FIRST_CORTEX
    in_cerebellum = is_one_of(nearest, (*names.CEREBELLAR_CORTEX, *names.CEREBELLAR_WM))
    in_cerebellum |= nearest == names.FOURTH_VENTRICLE
    in_stem = is_one_of(nearest, (*names.VENTRAL_DC, names.BRAIN_STEM))
    grey = np.select(
        [in_cerebellum, is_cortex | in_stem],
        [np.array(names.CEREBELLAR_CORTEX, np.uint16)[side], nearest],
        white,
    )
    white = np.select(
        [in_cerebellum, in_stem], [np.array(names.CEREBELLAR_WM, np.uint16)[side], nearest], white
    )
    return np.array([nuclei, grey, white, _fluid(labels, parts, side)], np.uint16)


def _fluid(labels: Volume, parts: np.ndarray, side: np.ndarray) -> np.ndarray:
    near = parts & Part.NEAR_VENTRICLES.value > 0
    near |= blurred(labels.with_data(is_one_of(labels.data, names.HIPPOCAMPUS)), HORN_MM) > 0.5
    box = bounding_box(labels.with_data(near), 0)
    inner, side = labels.cropped(box), side[box]
    seeds = inner.data * is_one_of(inner.data, names.VENTRICLES)
    # The temporal horn is mostly shut in the young, so the amygdala marks where it ends.
    seeds[is_one_of(inner.data, names.AMYGDALA)] = names.TEMPORAL_HORN[0]
    nearest = _nearest(inner.with_data(seeds))
    for pair in names.LATERAL_VENTRICLE, names.TEMPORAL_HORN:
        nearest = np.where(is_one_of(nearest, pair), np.take(pair, side), nearest)
    zone = np.full(labels.shape, names.OTHER_CSF, np.uint16)
    zone[box] = np.where(near[box], nearest, names.OTHER_CSF)
    return zone


def _nearest(seeds: Volume) -> np.ndarray:
    """Each voxel takes the label of the nearest one that has any."""
    places = ndimage.distance_transform_edt(
        seeds.data == 0, seeds.spacing, return_distances=False, return_indices=True
    )
    return seeds.data[tuple(places)]
