"""Rigid alignment of another contrast to the T1w, which stays on its own voxels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.brain import Measures, brain_box
from tissueflow._algorithms.image.coarse import blurred, coarsened, flattened
from tissueflow._algorithms.image.coverage import covered, require_head_size
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.register.mutual_information import (
    Matcher,
    draw_samples,
    one_blas_thread,
)
from tissueflow._algorithms.register.transforms import (
    adjusted,
    mapped,
    rotation_degrees,
    translation,
)

ROUGH_MM, FINE_MM = 4.0, 2.0
ROUGH_SAMPLES, FINE_SAMPLES = 4_000, 30_000
MARGIN_MM = 16.0
STILL_MM = 0.4  # a movement below this costs less than the blur of undoing it
PROBE_MM = 4.0
MIN_SHARPNESS = 1.8
MIN_INFORMATION = 0.05
SEARCH_HEIGHTS_MM = (0, -30, 30, -60, 60)
SEARCH_PITCHES = np.radians([0, -25, 25])


@dataclass(frozen=True)
class AlignSettings:
    register: bool


@dataclass(frozen=True)
class Alignment:
    image: Volume  # on the brain's box; NaN where the contrast has no coverage
    acquired_spacing: np.ndarray  # (3,) its own voxel sides along the T1w's axes, in mm
    measures: Measures


@one_blas_thread()
def align_contrast(
    moving: Volume, t1: Volume, mask: np.ndarray, settings: AlignSettings
) -> Alignment:
    """Fit a contrast rigidly to the T1w, and resample it onto the box around the brain.

    Parameters
    ----------
    moving : Volume
        A conformed T2w, PDw or FLAIR, on any grid.
    t1 : Volume
        The conformed T1w.
    mask : (X, Y, Z) bool array
        Its brain.
    settings : AlignSettings

    Returns
    -------
    Alignment
        A contrast that cannot be aligned stays where its header puts it, and is marked so.
    """
    require_head_size(moving)
    box = brain_box(t1.with_data(mask))
    grid = t1.with_data(mask).cropped(box)
    pair = _Pair(moving, t1, mask)
    matrix = pair.register() if settings.register else np.eye(4)
    sharpness = pair.sharpness(matrix)
    aligned = sharpness >= MIN_SHARPNESS
    brain = pair.brain_points
    shift = float(np.sqrt(((matrix[:3, :3] @ brain + matrix[:3, 3:] - brain) ** 2).sum(0).mean()))
    applied = matrix if aligned and shift >= STILL_MM else np.eye(4)

    # Rows: the contrast's axes, as shares of each of the T1w's.
    shares = np.linalg.solve(moving.affine, applied @ t1.affine)[:3, :3] / t1.spacing
    shares = (shares * moving.spacing[:, None]) ** 2
    image = _on_grid(moving, grid, applied, np.sqrt(shares @ t1.spacing**2))
    measures = {
        "coverage_pct": float(100 * np.isfinite(image.data[grid.data]).mean()),
        "shift_mm": shift,
        "rotation_deg": rotation_degrees(matrix),
        "sharpness": sharpness,
        "aligned": aligned,
        "to_contrast": applied.tolist(),  # from the T1w's world to the contrast's
    }
    return Alignment(image, np.sqrt(moving.spacing**2 @ shares), measures)


def _on_grid(moving: Volume, grid: Volume, matrix: np.ndarray, wanted_mm: np.ndarray) -> Volume:
    """Averaged over the T1w's voxels where it is finer, so that both mix tissues alike."""
    known = covered(moving)
    layers = np.stack([moving.data, known]) if not known.all() else moving.data[None]
    sigma = np.sqrt(((wanted_mm / moving.spacing) ** 2 - 1).clip(0) / 12)
    layers = ndimage.gaussian_filter(layers, (0, *np.where(sigma > 0.3, sigma, 0)), mode="nearest")
    moved = resample(moving.with_data(layers), grid.shape, grid.affine, matrix, fill=np.nan).data
    if len(moved) == 2:
        moved[0] /= np.where(moved[1] > 0.5, moved[1], np.nan)
    return grid.with_data(moved[0])


class _Pair:
    """The two scans, free of bias. Maps go from the T1w's world to the other's."""

    def __init__(self, moving: Volume, t1: Volume, mask: np.ndarray) -> None:
        box = bounding_box(t1.with_data(mask), MARGIN_MM)
        fixed, brain = (coarsened(v.cropped(box), FINE_MM) for v in (t1, t1.with_data(mask)))
        fixed, other = flattened(fixed, brain.data), coarsened(moving, FINE_MM)
        known = covered(other)
        other = flattened(other)
        self._other = coarsened(other, ROUGH_MM)
        nearness = blurred(brain, 3)

        @cache
        def smoothed(blur_mm: float) -> tuple[Volume, Volume]:
            ours, theirs = (v.with_data(blurred(v, blur_mm)) for v in (fixed, other))
            theirs.data[~known] = np.nan
            return ours, theirs

        def matcher(blur_mm: float, where: np.ndarray, count: int) -> Matcher:
            ours, theirs = smoothed(blur_mm)
            return Matcher(draw_samples(ours, where, count), theirs)

        self._rough = matcher(ROUGH_MM / 2, nearness > 0.005, ROUGH_SAMPLES)
        self._fine = matcher(FINE_MM / 3, nearness > 0.3, FINE_SAMPLES)
        inner = nearness > 0.9 * nearness.max()
        self._inner = matcher(FINE_MM / 3, inner, FINE_SAMPLES // 2)
        self.brain_points = draw_samples(brain, inner, ROUGH_SAMPLES).points

    def register(self) -> np.ndarray:
        """From the headers' pose; if that fails, as between sessions, from a spread of others."""
        matrix = self._fine.fit(self._rough.fit(np.eye(4), 6), 6)
        if self.sharpness(matrix) >= MIN_SHARPNESS:
            return matrix
        fits = (self._rough.fit(start, 6, steps=60) for start in self._starts())
        return self._fine.fit(max(fits, key=self.sharpness), 6)

    def sharpness(self, matrix: np.ndarray) -> float:
        """Information inside the brain, over what is left of it a few mm away; 1 is chance."""
        shifts = PROBE_MM * np.vstack([np.eye(3), -np.eye(3)])
        around = np.mean([self._inner.information(matrix @ translation(s)) for s in shifts])
        return self._inner.information(matrix) / max(float(around), MIN_INFORMATION)

    def _starts(self) -> Iterator[np.ndarray]:
        bright = np.argwhere(self._other.data > 0.4 * self._other.data.max()).T
        shift = mapped(self._other.affine, bright).mean(1) - self._rough.centre
        for height, pitch in product(SEARCH_HEIGHTS_MM, SEARCH_PITCHES):
            change = np.array([0, 0, height, pitch, 0, 0])
            yield adjusted(translation(shift), change, self._rough.centre)
