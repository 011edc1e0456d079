"""A person's template, and the warp from it to each scan.

Every scan is warped toward the mean of them all, and the warps sum to zero, as in Ashburner and
Ridgway (2013). No scan is the reference, and each is interpolated once, from its own voxels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred, coarsened
from tissueflow._algorithms.image.masks import filled
from tissueflow._algorithms.image.resample import resample, values_at
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.longitudinal.appearance import Appearance
from tissueflow._algorithms.longitudinal.pose import Poses, cubic_grid
from tissueflow._algorithms.longitudinal.session import Session, finest_mm
from tissueflow._algorithms.longitudinal.warps import PersonWarps
from tissueflow._algorithms.longitudinal.waves import Waves
from tissueflow._algorithms.template_space.warp import moved

STEPS_BY_COARSENING = {4: 3, 2: 3, 1: 2}
COARSEST_MM = 6.5
MARGIN = 10  # voxels around the brain, in which a field bends back to the box's faces
IMAGE_SIGMA = 0.6  # voxels of a level
# Waves shorter than about 2 pi times these many voxels are damped. Tissue that is lost or gained
# changes volume and hardly twists, so twisting is the stiffer.
SWELLING, TWISTING = 0.8, 2.0
SOLVER_STEPS = 12
USUAL_EVIDENCE = 0.15  # for the preconditioner: a wave's share of the squared slopes


@dataclass(frozen=True)
class PersonTemplate:
    warps: PersonWarps
    image: np.ndarray  # (N,) the mean T1w, with WM near 1
    tissues: np.ndarray  # (2, N) the mean GM and WM probabilities


def build_template(sessions: Sequence[Session], poses: Poses) -> PersonTemplate:
    """Find the small, smooth displacements that make a person's scans alike.

    Gauss-Newton steps, from coarse to fine, lower the squared difference that `Appearance` cannot
    explain plus the fields' bending energy. The two are weighed by the template's own slopes and
    not by the noise, so that a noisy scanner does not measure less change.

    Parameters
    ----------
    sessions : sequence of S sessions
        Their order has no bearing on the result.
    poses : Poses
        From `fit_poses`.

    Returns
    -------
    PersonTemplate
        At 1 mm, or at the scans' resolution if that is coarser.
    """
    finest = finest_mm(sessions)
    levels = {
        times * finest: steps
        for times, steps in STEPS_BY_COARSENING.items()
        if times == 1 or times * finest <= COARSEST_MM
    }
    near = poses.brain.with_data(filled(blurred(poses.brain, 2) > 0.1))
    box = near.cropped(bounding_box(poses.brain.with_data(poses.brain.data > 0.3), 0))
    centre = box.affine[:3] @ [*(np.array(box.shape) - 1) / 2, 1]
    extent = box.spacing * np.subtract(box.shape, 2) + 2 * MARGIN * finest
    extent = np.ceil(extent / (2 * max(levels))) * 2 * max(levels)
    coefficients = np.zeros((len(sessions), 3, 0, 0, 0), np.float32)
    for side, steps in levels.items():
        grid = cubic_grid(centre - extent / 2, extent, side)
        region = grid.with_data(resample(near, grid.shape, grid.affine).data > 0.5)
        more = np.array(grid.shape) // 2 - coefficients.shape[2:]
        coefficients = np.pad(coefficients, [(0, 0), (0, 0), *((0, n) for n in more)])
        found = _refined(sessions, PersonWarps(region, poses.to_scans, coefficients), steps)
        coefficients = found.warps.coefficients
    return found


def _refined(sessions: Sequence[Session], warps: PersonWarps, steps: int) -> PersonTemplate:
    """Changes the warps' coefficients in place."""
    splines, trust = [], np.ones(len(warps.voxels), np.float32)
    for scan, session in enumerate(sessions):
        image, known = session.smoothed(IMAGE_SIGMA * warps.region.spacing[0])
        splines.append(image.with_data(ndimage.spline_filter(image.data, 2, np.float32)))
        trust = np.minimum(trust, (2 * values_at(known, warps.in_scan(scan))[0] - 1).clip(0))
    appearance = Appearance(warps, _mean_tissues(sessions, warps), trust)
    for _ in range(steps):
        images = np.array([_read(one, warps.in_scan(scan)) for scan, one in enumerate(splines)])
        residuals, slopes, weights = appearance.compared(images)
        step = _Step(warps, slopes, weights)
        for own, residual in zip(warps.coefficients, residuals, strict=True):
            own += step.solve(own, residual)
        warps.coefficients[:] -= warps.coefficients.mean(0)
    image = appearance.evened(images).mean(0)
    return PersonTemplate(warps, image, _mean_tissues(sessions, warps))


def _read(spline: Volume, points: np.ndarray) -> np.ndarray:
    """Linear interpolation would blur by how far a point lies from a voxel, and bias the fit."""
    voxels = moved(np.linalg.inv(spline.affine), points)
    return ndimage.map_coordinates(spline.data, voxels, np.float32, 2, "mirror", prefilter=False)


def _mean_tissues(sessions: Sequence[Session], warps: PersonWarps) -> np.ndarray:
    each = (values_at(one.tissues, warps.in_scan(scan)) for scan, one in enumerate(sessions))
    return sum(each, np.zeros((2, 1), np.float32)) / np.float32(255 * len(sessions))


class _Step:
    """The Gauss-Newton equations, which all scans share, solved by conjugate gradients."""

    def __init__(self, warps: PersonWarps, slopes: np.ndarray, weights: np.ndarray) -> None:
        self._warps, side = warps, float(warps.region.spacing[0])
        self._pulls = slopes * (weights / np.average((slopes**2).sum(0), weights=weights))
        # The left side need not be exact, so it is summed over blocks of eight voxels.
        counts = warps.coefficients.shape[2:]
        self._blocks = Waves(side * np.array(warps.region.shape), counts, counts)
        self._evidence = np.empty((3, 3, *counts), np.float32)
        for i, j in combinations_with_replacement(range(3), 2):
            product = replace(warps.on_grid(self._pulls[i] * slopes[j]), affine=np.eye(4))
            self._evidence[i, j] = self._evidence[j, i] = coarsened(product, 2).data
        frequencies = side * self._blocks.frequencies
        squared = (frequencies**2).sum(0)
        self._directions = frequencies / np.sqrt(np.maximum(squared, 1e-12))
        swelling, twisting = ((length**2 * squared) ** 2 for length in (SWELLING, TWISTING))
        self._stiffness = swelling, twisting
        self._preconditioner = 1 / (USUAL_EVIDENCE + swelling), 1 / (USUAL_EVIDENCE + twisting)

    def solve(self, coefficients: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """What to add to a scan's coefficients, given its (N,) difference from the template."""
        force = (self._warps.on_grid(pull * residual).data for pull in self._pulls)
        left = -self._warps.waves.coefficients(force) - self._scaled(coefficients, *self._stiffness)
        found, direction, before = np.zeros_like(left), np.zeros_like(left), np.float32(1)
        for _ in range(SOLVER_STEPS):
            eased = self._scaled(left, *self._preconditioner)
            if not (size := np.vdot(left, eased)) > 1e-20:
                break
            direction, before = eased + size / before * direction, size
            felt = np.einsum("ij...,j...->i...", self._evidence, self._blocks.field(direction))
            response = self._blocks.coefficients(felt) + self._scaled(direction, *self._stiffness)
            length = size / np.vdot(direction, response)
            found += length * direction
            left -= length * response
        return found

    def _scaled(self, waves: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Scales each wave's part along its direction of travel, and its part across that."""
        lengthwise = np.einsum("i...,i...->...", self._directions, waves)
        return across * waves + self._directions * ((along - across) * lengthwise)
