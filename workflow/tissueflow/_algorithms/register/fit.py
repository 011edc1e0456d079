"""The atlas fitted to a scan, as one model whose parts are refined in turn.

    scan(x) = field(x) * contrast(template(A x + u(x))) + noise

`A` is affine, `u` a sum of Gaussian basis functions, `field` smooth, and `contrast` piecewise
linear. `strip` fits it to the head, and `normalize` refines it on the brain alone.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tissueflow._algorithms.image.coarse import coarsened, downsampled, enlarged
from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.field import BiasField
from tissueflow._algorithms.register.steps import (
    Match,
    WarpLevel,
    affine_steps,
    cauchy_weights,
    warp_steps,
)
from tissueflow._algorithms.register.template import FIT_MM, RIM_MM, Template
from tissueflow._algorithms.register.transforms import grid_under, split

GRID_MM, COARSE_MM = 3.0, 5.0  # on which scan and template are compared
# A field that falls off at the rim can pass for a smaller brain. So the field and the affine map
# take turns until they agree, first with a stiff field, which they then do wherever they start.
# Only a supple one follows an array coil.
STIFF_MM, SUPPLE_MM, TURNS = 150.0, 60.0, 4
# A thin skull does not show on the coarse grid, and the scalp would draw the template out to the
# air. The search is not misled so, and errs on the large side.
MOST_GROWTH = 1.025
# Stiff on a head, lest the warp step over a thin skull and take the scalp for cortex.
HEAD_LEVEL = WarpLevel(knot_mm=11.0, stiffness=1.5e-4)
BRAIN_LEVELS = WarpLevel(8.0, 7e-5), WarpLevel(5.0, 4e-5)
BRIGHTEST = 1.35  # times WM: fat counts for no more
CONTRAST_KNOTS = np.linspace(0, 1.2, 5, dtype=np.float32)  # the template's signal, with WM at 1
USUAL_CSF, FLUID = 0.3, (0.5, 0.7)  # times WM; between the last two, fluid turns to tissue


@dataclass(frozen=True)
class AtlasFit:
    """The scan's point x lies at `to_template @ x + displacement(x)` in the template."""

    to_template: np.ndarray  # 4x4
    displacement: Volume  # (3, X, Y, Z) in the template's mm, on a grid with the scan's axes
    field: Volume  # about WM's signal, on the same grid

    def points(self, grid: Volume) -> np.ndarray:
        """Where the voxels of a grid with the scan's axes lie in the template, (3, X, Y, Z)."""
        points = grid_under(self.to_template @ grid.affine, grid.shape)
        points += enlarged(self.displacement, grid)
        return points

    def thinned(self) -> "AtlasFit":
        """The same at every other voxel: enough to start from, and an eighth of the size."""
        affine = self.field.affine @ np.diag([2, 2, 2, 1])
        maps = (
            Volume(m.data[..., ::2, ::2, ::2].copy(), affine)
            for m in (self.displacement, self.field)
        )
        return AtlasFit(self.to_template, *maps)


def pulled(source: Volume, points: np.ndarray) -> np.ndarray:
    """A map or a stack of the template's, at (3, ...) points."""
    values = values_at(source, points.reshape(3, -1))
    return values.reshape(*source.data.shape[:-3], *points.shape[1:])


def unwarped(source: Volume, to_template: np.ndarray, grid: Volume) -> Volume:
    """A map of the template's on a grid of the scan's, under the affine map alone."""
    return grid.with_data(pulled(source, grid_under(to_template @ grid.affine, grid.shape)))


def settled(scan: Volume, seen: np.ndarray, template: Template, start: np.ndarray) -> np.ndarray:
    """The affine map on a coarse grid. The search that gave its start only bounds its size.

    Parameters
    ----------
    scan : Volume
        A T1w of a head or a brain, at about 2 mm.
    seen : (X, Y, Z) bool array
        Its voxels that hold a measurement.
    template : Template
    start : (4, 4) array
        From the scan's world to the template's, right to a few mm.

    Returns
    -------
    (4, 4) array
    """
    soft = replace(template, image=coarsened(template.image, 2 * FIT_MM))
    model = _Model(scan, seen, soft, start, COARSE_MM)
    for cutoff_mm in STIFF_MM, STIFF_MM, SUPPLE_MM:
        field = model.new_field(cutoff_mm)  # it is fitted within the brain, which has moved by now
        for _ in range(TURNS):
            model.refine_field(field)
            model.refine_affine(12)
            within = _no_larger_than(start, model.fit.to_template, template.brain)
            model.fit = replace(model.fit, to_template=within)
    return model.fit.to_template


def _no_larger_than(start: np.ndarray, to_template: np.ndarray, brain: Volume) -> np.ndarray:
    """The map with its brain shrunk, in any direction in which it has outgrown that of `start`."""
    growth = start @ np.linalg.inv(to_template)
    left, stretches, right = np.linalg.svd(growth[:3, :3])
    excess = left * (stretches - MOST_GROWTH).clip(0) @ right
    growth[:3, :3] -= excess
    growth[:3, 3] += excess @ brain.affine[:3] @ [*np.array(brain.shape) / 2, 1]
    return np.linalg.solve(growth, start)


def fit_atlas(scan: Volume, seen: np.ndarray, template: Template, start: np.ndarray) -> AtlasFit:
    """Fit the affine map, the bias field and the first level of the warp.

    Parameters
    ----------
    scan, seen, template
        As for `settled`.
    start : (4, 4) array
        From `settled`.

    Returns
    -------
    AtlasFit
    """
    model = _Model(scan, seen, template, start)
    field = model.new_field(SUPPLE_MM)
    model.refine_field(field)
    model.refine_affine(12)
    model.refine_warp(HEAD_LEVEL)
    model.refine_field(field)
    return model.fit


def refine_fit(
    brain: Volume, seen: np.ndarray, template: Template, fit: AtlasFit, parameters: int, warp: bool
) -> AtlasFit:
    """Refine the affine map on a masked brain, and add the warp's other levels.

    Parameters
    ----------
    brain, seen, template
        As for `settled`.
    fit : AtlasFit
        From `fit_atlas`, on any part of the same scan.
    parameters : {9, 12}
        Of the affine map.
    warp : bool
        If false, the result has no displacement.

    Returns
    -------
    AtlasFit
    """
    start = fit.to_template if parameters == 12 else _without_shear(fit.to_template, brain)
    model = _Model(brain, seen, template, start)
    grid = model.scan
    model.fit = replace(model.fit, field=grid.with_data(enlarged(fit.field, grid)))
    model.refine_affine(parameters)
    if warp:
        displacement = fit.points(grid) - model.fit.points(grid)
        model.fit = replace(model.fit, displacement=grid.with_data(displacement))
        for level in BRAIN_LEVELS:
            model.refine_warp(level)
    return model.fit


def _without_shear(to_template: np.ndarray, grid: Volume) -> np.ndarray:
    """The nearest map with 9 parameters that leaves the grid's centre in place."""
    turn, stretch = split(np.linalg.inv(to_template))
    centre = grid.affine @ [*np.array(grid.shape) / 2, 1]
    result = np.eye(4)
    result[:3, :3] = np.linalg.inv(turn * np.diag(stretch))
    result[:, 3] += (to_template - result) @ centre
    return result


class _Model:
    def __init__(
        self,
        scan: Volume,
        seen: np.ndarray,
        template: Template,
        start: np.ndarray,
        side_mm: float = GRID_MM,
    ) -> None:
        self.scan = grid = downsampled(scan, side_mm)
        self.seen = downsampled(scan.with_data(seen), side_mm)
        self._side_mm = side_mm
        self.fit = AtlasFit(start, grid.with_data(np.zeros((3, *grid.shape), np.float32)), grid)
        self._template, self._contrast = template, CONTRAST_KNOTS.clip(USUAL_CSF)

    def new_field(self, cutoff_mm: float) -> BiasField:
        inside = pulled(self._template.depth, self.fit.points(self.scan)) > 0
        return BiasField(self.scan, inside & (self.seen.data > 0.99), cutoff_mm)

    def refine_field(self, field: BiasField) -> None:
        points = field.lattice.take(self.fit.points(self.scan))
        expected = self._in_contrast(pulled(self._template.image, points))
        tissue = pulled(self._template.tissues, points).sum(0)
        self.fit = replace(self.fit, field=field.refined(expected.clip(0.1), tissue))

    def refine_affine(self, parameters: int) -> None:
        matrix = affine_steps(self._match()[0], self.fit.to_template, parameters)
        self.fit = replace(self.fit, to_template=matrix)

    def refine_warp(self, level: WarpLevel) -> None:
        match, points = self._match()
        more = warp_steps(match, points, self.fit.to_template, level)
        total = self.scan.with_data(self.fit.displacement.data + more)
        self.fit = replace(self.fit, displacement=total)

    def _match(self) -> tuple[Match, np.ndarray]:
        """The voxels that count, and where they lie now. Refines the contrast on them."""
        grid = self.scan.with_data(np.minimum(self.scan.data / self.fit.field.data, BRIGHTEST))
        points = self.fit.points(grid)
        depth = pulled(self._template.depth, points)
        weights = ((depth + RIM_MM) / self._side_mm + 0.5).clip(0, 1)
        weights *= np.pad(
            self.seen.data[1:-1, 1:-1, 1:-1] ** 16, 1
        )  # the outermost voxels have no slope
        voxels = np.flatnonzero(depth > -RIM_MM - self._side_mm / 2)
        points, weights = points.reshape(3, -1).take(voxels, 1), weights.take(voxels)
        image = self._template.image
        self._refine_contrast(pulled(image, points), grid.data.take(voxels), weights)
        return Match(grid, voxels, weights, image.with_data(self._in_contrast(image.data))), points

    def _in_contrast(self, template: np.ndarray) -> np.ndarray:
        """As `np.interp` over the knots, but in single precision, which is several times faster."""
        result = np.full_like(template, self._contrast[0])
        slopes = np.diff(self._contrast) / CONTRAST_KNOTS[1]
        for (low, high), slope in zip(pairwise(CONTRAST_KNOTS), slopes, strict=True):
            result += slope * (template.clip(low, high) - low)
        return result

    def _refine_contrast(self, template: np.ndarray, scan: np.ndarray, weights: np.ndarray) -> None:
        hats = (1 - np.abs(template - CONTRAST_KNOTS[:, None]) / CONTRAST_KNOTS[1]).clip(0)
        # Enlarged ventricles lie where the template has WM, and would make that darker than GM.
        weights = weights * (
            1 - hats[-2:].sum(0) * np.interp(scan, FLUID, (1, 0)).astype(np.float32)
        )
        for _ in range(2):
            weighted = hats * (weights * cauchy_weights(scan - self._contrast @ hats))
            normal = weighted @ hats.T + np.eye(len(hats), dtype=np.float32)  # an idle knot stays
            self._contrast = np.linalg.solve(normal, weighted @ scan + self._contrast)
