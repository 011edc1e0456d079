"""The thickness of the cortex, as a map and by region."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.parcellate.names import CEREBRAL_WM, FIRST_CORTEX, LABELS, is_one_of
from tissueflow._algorithms.parcellate.scan import LabelledScan
from tissueflow._algorithms.template_space.fields import sampled
from tissueflow._algorithms.thickness.fractions import cortical_scale
from tissueflow._algorithms.thickness.profiles import DEPTHS_MM, cortex_along
from tissueflow._algorithms.thickness.white_surface import Surface, white_surface
from tissueflow._errors import ScanError

COARSEST_MM = 1.5
NAMED_AT_MM = 1.0  # a point of the white surface belongs to the region this far above it
ACROSS = 0.7  # a ray whose end is nearer to white matter than this share of its length ran aslant
THICKEST_MM = 5.0  # as in FreeSurfer
RAYS_AT_ONCE = 20_000
MAP_MM, GAPS_MM, GAPS_WEIGHT = 1.2, 4.0, 0.02
LEAST_MEASURED = 0.1  # of a region's area
UNCLEAR = "too little of it shows both of its boundaries"


@dataclass(frozen=True)
class Thickness:
    map: np.ndarray | None  # (X, Y, Z) mm in the cortex and 0 elsewhere; None if too coarse
    measures: Measures


def measure_thickness(
    scan: LabelledScan, structures: np.ndarray, regions: dict[int, str]
) -> Thickness:
    """Measure the cortex between its two boundaries, both placed to a fraction of a voxel.

    A ray leaves the white surface at each of its points, and `cortex_along` finds the pial surface
    on it. The thickness is the distance from there to the nearest white matter.

    Parameters
    ----------
    scan : LabelledScan
    structures : (X, Y, Z) uint16 array
        From `parcellate`.
    regions : dict
        Names by number. Those of the cortex are measured.

    Returns
    -------
    Thickness
        Its measures are means over the white surface: `thickness_mm` of all of it, and `by_region`
        with each region's area.
    """
    regions = {number: name for number, name in regions.items() if number >= FIRST_CORTEX}
    if coarse := scan.too_coarse(COARSEST_MM):
        missing = {f"no thickness, as {coarse}": list(regions.values())}
        return Thickness(
            None, {"thickness_mm": None, "not_measured": missing, "warnings": [*missing]}
        )
    if not ((structures >= FIRST_CORTEX).any() and is_one_of(structures, CEREBRAL_WM).any()):
        raise ScanError("its structures show no cortex or no WM. Give FreeSurfer's numbers.")
    scale = cortical_scale(scan, structures)
    whole = white_surface(scale)
    numbers = structures[_voxels(whole.points + NAMED_AT_MM * whole.normals, scale)]
    surface, numbers = whole[numbers >= FIRST_CORTEX], numbers[numbers >= FIRST_CORTEX]

    lengths = _ray_lengths(scale, surface)
    ended = np.flatnonzero(lengths > 0)
    if not ended.size:
        raise ScanError("its cortex shows no boundaries. Check its labels.")
    rays, lengths = surface[ended], lengths[ended]
    white = KDTree(whole.points.T, balanced_tree=False, compact_nodes=False)
    distances = white.query((rays.points + lengths * rays.normals).T, eps=0.05)[0]
    across = distances > ACROSS * lengths
    rays, mm = rays[across], np.minimum(distances[across], THICKEST_MM)
    return Thickness(
        _as_map(rays, mm, scale.with_data(structures >= FIRST_CORTEX)),
        _means(regions, (numbers, surface.areas), (numbers[ended[across]], rays.areas), mm),
    )


def _voxels(points: np.ndarray, grid: Volume) -> tuple[np.ndarray, ...]:
    nearest = np.rint(points / grid.spacing[:, None]).astype(np.intp)
    return tuple(nearest.clip(0, np.array(grid.shape)[:, None] - 1))


def _ray_lengths(scale: Volume, surface: Surface) -> np.ndarray:
    sides = scale.spacing.astype(np.float32)[:, None]
    starts, steps = (surface.points / sides)[:, None], (surface.normals / sides)[:, None]
    lengths = np.empty(len(surface.areas), np.float32)
    for first in range(0, len(lengths), RAYS_AT_ONCE):
        part = slice(first, first + RAYS_AT_ONCE)
        voxels = starts[..., part] + DEPTHS_MM[:, None] * steps[..., part]
        lengths[part] = cortex_along(sampled(scale.data[None], voxels)[0])
    return lengths


def _as_map(rays: Surface, mm: np.ndarray, cortex: Volume) -> np.ndarray:
    """Each voxel has the mean of the rays whose middles are near, and a wider mean in the gaps."""
    middles = np.ravel_multi_index(
        _voxels(rays.points + mm / 2 * rays.normals, cortex), cortex.shape
    )

    def around(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(middles, values, cortex.data.size).astype(np.float32)
        image = cortex.with_data(sums.reshape(cortex.shape))
        near, far = (blurred(image, sigma)[cortex.data] for sigma in (MAP_MM, GAPS_MM))
        return near + GAPS_WEIGHT * far

    thickness = np.zeros(cortex.shape, np.float32)
    thickness[cortex.data] = (around(rays.areas * mm) + 1e-9 * mm.mean()) / (
        around(rays.areas) + 1e-9
    )
    return thickness


def _means(
    regions: dict[int, str],
    whole: tuple[np.ndarray, np.ndarray],
    measured: tuple[np.ndarray, np.ndarray],
    mm: np.ndarray,
) -> Measures:
    """`whole` and `measured` are the region and area of all points, and of those that have `mm`."""
    area, known = np.bincount(*whole, LABELS), np.bincount(*measured, LABELS)
    means = np.bincount(measured[0], measured[1] * mm, LABELS) / np.maximum(known, 1e-9)
    clear = known > LEAST_MEASURED * area
    unclear = [name for number, name in regions.items() if not clear[number]]
    return {
        "thickness_mm": float(np.average(means[known > 0], weights=area[known > 0])),
        "by_region": {
            column: {name: round(float(values[n]), 4) for n, name in regions.items() if clear[n]}
            for column, values in (("thickness_mm", means), ("area_mm2", area))
        },
        "not_measured": {f"no thickness, as {UNCLEAR}": unclear} if unclear else {},
    }
