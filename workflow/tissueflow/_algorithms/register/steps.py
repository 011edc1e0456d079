"""Least-squares steps that move a template onto a scan of the same contrast.

None has a line search, so each result is a continuous function of the scan: a change in its last
digits stays there.
"""

from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.image.lattice import along_axes
from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.transforms import adjusted, translation

# Times WM: a voxel that misses the model by so much counts half. What is too bright may be scalp.
TOO_BRIGHT, TOO_DARK = 0.25, 0.5
AFFINE_STEPS, WARP_STEPS, MOMENTUM = 4, 10, 0.7


@dataclass(frozen=True)
class WarpLevel:
    knot_mm: float  # between basis functions
    stiffness: float  # the cost of a displacement, in squared signal per squared mm


@dataclass(frozen=True)
class Match:
    """N voxels of a scan, and the template that they should match."""

    grid: Volume  # the scan, with WM at 1
    voxels: np.ndarray  # (N,) flat indices; they reach past the template's brain on all sides
    weights: np.ndarray  # (N,)
    template: Volume  # in the scan's contrast

    def linearized(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the voxels at (3, N) points: residuals, weights, and the model's slope per voxel."""
        values = values_at(self.template, points)[0]
        dense = np.full(self.grid.data.size, self.template.data[0, 0, 0])
        dense[self.voxels] = values
        _, y, z = self.grid.shape
        ahead, behind = (
            np.array([dense.take(self.voxels + way * step, mode="clip") for step in (y * z, z, 1)])
            for way in (1, -1)
        )
        residuals = self.grid.data.take(self.voxels) - values
        return residuals, self.weights * cauchy_weights(residuals), (ahead - behind) / 2


def cauchy_weights(residuals: np.ndarray) -> np.ndarray:
    """The weights that make least squares robust."""
    return 1 / (1 + np.square(np.maximum(residuals / TOO_BRIGHT, residuals / -TOO_DARK)))


def affine_steps(match: Match, to_template: np.ndarray, parameters: int) -> np.ndarray:
    """The 4x4 map after Gauss-Newton steps in the first 9 or all 12 parameters of its inverse."""
    indices = np.array(np.unravel_index(match.voxels, match.grid.shape))
    centre = indices.mean(1)
    places = np.vstack([indices - centre[:, None], np.ones(len(match.voxels))], dtype=np.float32)
    to_world = match.grid.affine @ translation(centre)
    linear = np.eye(4)
    linear[:3, :3] = to_world[:3, :3]  # the world, but centred, so that its origin does not matter
    matrix = to_template @ to_world
    for _ in range(AFFINE_STEPS):
        residuals, weights, slope = match.linearized(matrix[:3].astype(np.float32) @ places)
        jacobian = (slope[:, None] * places).reshape(12, -1)
        weighted = jacobian * weights
        from_template, pivot = linear @ np.linalg.inv(matrix), matrix[:3, 3]
        nudged = np.linalg.inv(adjusted(from_template, 1e-6 * np.eye(parameters), pivot)) @ linear
        chain = (np.linalg.solve(matrix, nudged) - np.eye(4))[:, :3].reshape(-1, 12) / 1e-6
        hessian = chain @ (weighted @ jacobian.T) @ chain.T + np.eye(parameters)
        change = np.linalg.solve(hessian, chain @ (weighted @ residuals))
        matrix = np.linalg.inv(adjusted(from_template, change, pivot)) @ linear
    return matrix @ np.linalg.inv(to_world)


def warp_steps(
    match: Match, points: np.ndarray, to_template: np.ndarray, level: WarpLevel
) -> np.ndarray:
    """The displacement to add to the voxels' (3, N) `points`, as (3, X, Y, Z) on the whole grid.

    It is a sum of Gaussians at regular knots. Their heights descend with momentum, each by its
    own gradient over a bound on its curvature.
    """
    grid, knot_mm = match.grid, level.knot_mm
    bases = _gaussians(grid, knot_mm)
    per_mm = np.linalg.inv((to_template @ grid.affine)[:3, :3]).T.astype(np.float32)
    dense = np.zeros(grid.data.size, np.float32)

    def at_knots(values: np.ndarray) -> np.ndarray:
        dense[match.voxels] = values
        return along_axes(dense.reshape(grid.shape), [basis.T for basis in bases])

    stiffness = level.stiffness * knot_mm**3 / (1000 * grid.voxel_ml)
    heights, step = np.zeros((2, 3, *(len(basis) for basis in bases)), np.float32)
    for _ in range(WARP_STEPS):
        moved = points + [along_axes(each, bases).take(match.voxels) for each in heights]
        residuals, weights, slope = match.linearized(moved)
        slope = per_mm @ slope
        force = np.array([at_knots(each) for each in slope * (weights * residuals)])
        curvature = at_knots(weights * (slope**2).sum(0))
        step = MOMENTUM * step + (force - stiffness * heights) / (curvature + stiffness)
        heights += step
    return np.array([along_axes(each, bases) for each in heights])


def _gaussians(grid: Volume, knot_mm: float) -> list[np.ndarray]:
    """For each axis, (knots, voxels) functions that sum to 1, with a knot at the grid's centre."""
    bases = []
    for size, side in zip(grid.shape, grid.spacing, strict=True):
        count = np.ceil(size * side / knot_mm / 2 - 1e-3)
        places = (np.arange(size) - (size - 1) / 2) * side / knot_mm
        distance = np.arange(-count, count + 1)[:, None] - places
        basis = np.exp(-(distance**2)) * (np.abs(distance) < 4) / np.sqrt(np.pi)
        bases.append(basis.astype(np.float32))
    return bases
