"""The cranial cavity: the smooth surface that best agrees with where rays meet the inner skull."""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.transforms import mapped, translation
from tissueflow._algorithms.strip import layers
from tissueflow._algorithms.strip.layers import ALONG_MM, ENDS_MM, STEP_MM
from tissueflow._algorithms.strip.levels import Levels

START_MM = 8.0  # smooths the atlas's surface, from which the rays start
BRAIN_MM = np.arange(-9, 10, dtype=np.float32)  # where along a ray the brain may end
CORTEX_MM = np.arange(-2, 2.1, STEP_MM, dtype=np.float32)  # and the signal fall, from there
ROUGHNESS_MM = 0.5  # the blur that uneven layers add to that of the voxels
BONE_PERCENTILE = 20  # of the rays' darkest values
SMOOTH_MM = 4.0  # of the skull's distance from the starting surface
SCATTER_MM = 3, 2, 1.5, 1, 1, 1, 1, 1  # of the rays' ends about the skull, annealed
STRAY = 0.05  # the likelihood of a ray that met a vessel or another gyrus instead


def find_cavity(
    head: Volume, seen: Volume, grey: Volume, depth: Volume, brain: Volume, levels: Levels
) -> Volume:
    """Fit the inner skull, by expectation maximization over the ends of rays.

    Parameters
    ----------
    head : Volume
        A T1w with its skull. The other volumes may have any grids with its axes.
    seen : Volume
        True where it holds a measurement.
    grey : Volume
        GM's signal, bias included.
    depth : Volume
        In mm below the atlas's surface, at about 3 mm. Each voxel on that surface sends a ray.
    brain : Volume
        True in the brain's tissue.
    levels : Levels

    Returns
    -------
    Volume
        About the distance in mm outside the cavity, on the grid of `depth`.
    """
    rays = _Rays(depth)
    cortex, probabilities = _ends(rays, head, seen, grey, brain, levels)
    ends = cortex[:, None] + ENDS_MM
    # A ray that tells nothing draws the skull faintly towards its start.
    skull = rays.smoothed((probabilities * ends).sum(1), probabilities.sum(1) + 0.01)[rays.voxels]
    for scatter in SCATTER_MM:
        misses = ((ends - skull[:, None]) / scatter).clip(-8, 8)
        posterior = probabilities * np.exp(-0.5 * misses**2)
        posterior /= posterior.sum(1, keepdims=True) + STRAY
        skull = rays.smoothed((posterior * ends).sum(1), posterior.sum(1) + 0.01)[rays.voxels]
    reached = rays.values(rays.start, skull[:, None])[:, 0]
    return depth.with_data(rays.start.data - rays.smoothed(reached, np.ones_like(reached)))


class _Rays:
    """N normals of a smooth surface, in mm along the grid's own axes, whatever its origin."""

    def __init__(self, depth: Volume) -> None:
        self.start = start = depth.with_data(-blurred(depth, START_MM))
        self.voxels = np.abs(start.data) < start.spacing.min() / 2
        slope = np.array([each[self.voxels] for each in np.gradient(start.data, *start.spacing)])
        steepness = np.linalg.norm(slope, axis=0)
        self.normals = (slope / steepness.clip(1e-6)).astype(np.float32)
        self._to_mm = np.diag([*start.spacing, 1])
        centres = mapped(self._to_mm, np.argwhere(self.voxels).T)
        self._points = centres - self.normals * start.data[self.voxels] / steepness.clip(0.3)

    def values(self, volume: Volume, mm: np.ndarray) -> np.ndarray:
        """A volume at (T,) or (N, T) distances along the rays, as (N, T)."""
        affine = self._to_mm @ np.linalg.solve(self.start.affine, volume.affine).round(7)
        places = self._points[..., None] + self.normals[..., None] * mm
        values = values_at(Volume(volume.data, affine), places.reshape(3, -1))
        return values.reshape(places.shape[1:])

    def smoothed(self, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The local weighted mean on the whole grid, from (N,) values times their weights."""
        dense = np.zeros((2, *self.voxels.shape), np.float32)
        dense[:, self.voxels] = totals, weights
        total, weight = (blurred(self.start.with_data(each), SMOOTH_MM) for each in dense)
        return total / (weight + 1e-6)


def _ends(
    rays: _Rays, head: Volume, seen: Volume, grey: Volume, brain: Volume, levels: Levels
) -> tuple[np.ndarray, np.ndarray]:
    """The (N,) mm at which each ray leaves the cortex, and the probabilities of `ENDS_MM`."""
    level = rays.values(grey, np.zeros(1, np.float32))
    inside = rays.values(brain, BRAIN_MM) > 0.5
    outline = BRAIN_MM[::-1][inside[:, ::-1].argmax(1)]
    signal = rays.values(head, outline[:, None] + CORTEX_MM) / level
    bright = signal > levels.cortex_edge
    falls = bright[:, :-1] & ~bright[:, 1:]
    after = np.where(falls, np.abs(CORTEX_MM[:-1] - 0.2), np.inf).argmin(1) + 1
    fall = CORTEX_MM[0] + STEP_MM * layers.crossing(signal, levels.cortex_edge, after)
    cortex = outline + np.where(falls.any(1), fall, STEP_MM).astype(np.float32)

    along = cortex[:, None] + ALONG_MM
    profiles = rays.values(head, along) / level
    framed = Volume(np.pad(seen.data, 1), seen.affine @ translation(np.full(3, -1)))
    known = (rays.values(framed, along[:, ::2]) > 0.75).repeat(2, 1)[:, : len(ALONG_MM)]
    meets_cortex = inside.any(1) & known[:, ALONG_MM.searchsorted(STEP_MM)]
    probabilities = np.zeros((len(cortex), len(ENDS_MM)), np.float32)
    # Where no dark gap follows the outline, the brain lies on the dura.
    touching = meets_cortex & ~falls.any(1) & bright[:, len(CORTEX_MM) // 2] & ~inside[:, -1]
    probabilities[touching, 0] = 1
    if (layered := meets_cortex & falls.any(1)).any():
        bone = np.percentile(np.where(known, profiles, np.inf).min(1)[layered], BONE_PERCENTILE)
        # A voxel and the interpolation between voxels blur by half a side.
        voxel_mm = np.linalg.norm(head.spacing[:, None] * rays.normals, axis=0)
        blur_mm = np.hypot(ROUGHNESS_MM, voxel_mm / 2)
        groups = np.rint(8 * np.log(blur_mm))
        for group in np.unique(groups[layered]):
            alike = layered & (groups == group)
            probabilities[alike] = layers.end_probabilities(
                profiles[alike], known[alike], float(blur_mm[alike].mean()), levels, float(bone)
            )
    return cortex, probabilities
