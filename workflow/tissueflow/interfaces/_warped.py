"""A scan's tissue maps and its warp, as the stages after FitWarp take them."""

from pathlib import Path

import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.template_space.itk import warp_of
from tissueflow._algorithms.template_space.maps import output_grid
from tissueflow._algorithms.template_space.warp import Warp
from tissueflow._errors import ScanError
from tissueflow._files.images import space_of
from tissueflow._files.intermediates import read_grid, read_stored
from tissueflow._files.nifti import Space
from tissueflow._files.store import read_json
from tissueflow._files.transforms import read_composite
from tissueflow.interfaces._base import StageInputs, file, needed
from tissueflow.interfaces._prepared_atlas import bundled_atlas


class WarpInputs(StageInputs):
    to_template_file = needed(desc="from FitWarp")
    to_scan_file = needed(desc="from FitWarp")


class WarpedInputs(WarpInputs):
    gm_file = needed(desc="grey matter probability, from Export or your own")
    wm_file = needed(desc="white matter probability, on the same grid")
    csf_file = needed(desc="CSF probability, on the same grid")
    volumes_file = file(desc="Export's measures; without it, a volume is the sum of its map")


def load_maps(*paths: str) -> Volume:
    """A stack, with its axes in RAS order."""
    stack = None
    for index, path in enumerate(paths):
        layer = read_stored(path).volume
        if stack is None:
            stack = layer.with_data(np.empty((len(paths), *layer.shape), np.float32))
        if layer.data.shape != stack.shape or not np.allclose(
            layer.affine, stack.affine, atol=1e-3
        ):
            raise ScanError(f"{path}: is not a 3D map on the grid of {paths[0]}. Give one that is.")
        if not (layer.data.min() >= 0 and layer.data.max() <= 1.01):
            raise ScanError(f"{path}: holds values outside 0 to 1. Give a map of probabilities.")
        stack.data[index] = layer.data
    if stack is None or not stack.data.any():
        raise ScanError(f"{paths[0]}: shows no tissue. Give the maps of a brain.")
    return stack


def load_warp(inputs: WarpInputs) -> Warp:
    paths = inputs.to_template_file, inputs.to_scan_file
    try:
        return warp_of(*(read_composite(Path(path)) for path in paths))
    except RuntimeError as error:
        raise ScanError(
            f"{paths[0]} and {paths[1]}: are not the pair that FitWarp writes. "
            "Check that they are not swapped."
        ) from error


def load_volumes(inputs: WarpedInputs) -> Measures:
    return read_json(Path(inputs.volumes_file))["measures"] if inputs.volumes_file else {}


def template_grid(
    template_file: str | None, voxel_mm: float
) -> tuple[tuple[tuple[int, ...], np.ndarray], Space]:
    """The shape and affine of the warped maps, and their space."""
    if template_file:
        return output_grid(*read_grid(template_file), voxel_mm), space_of(template_file)
    template = bundled_atlas().template
    return output_grid(template.shape, template.affine, voxel_mm), "mni"
