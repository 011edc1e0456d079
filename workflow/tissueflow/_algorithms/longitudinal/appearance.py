"""How a scan differs from the person's template in ways that are not anatomy.

    scan = gain(x) * (template + contrast(template) + blur . second derivatives) + noise

A change of contrast darkens every edge alike, and so does atrophy. Contrast is therefore read only
where the image is flat, since no movement changes anything there.
"""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.longitudinal.gains import smooth_gains
from tissueflow._algorithms.longitudinal.warps import PersonWarps

# A scan's bias field is smooth, but what another tool's correction left of it may not be.
BIAS_MM, REMNANT_MM = 15.0, 6.0
PASSES = 8
DEEP_MM = 6.0  # the brain, so smoothed, fills most of the space around its ventricles
PURITY = 12  # the power of a tissue's local share that weighs a voxel as free of the others
# If the scans show no pure voxel of a tissue, its level is the usual one and has not changed.
PRIOR_VOXELS, USUAL_LEVELS = 0.02, np.array([0.3, 0.7, 1], np.float32)  # CSF, GM and WM
FLAT = 0.3  # of the median squared slope
BRIGHTEST = 1.1  # of WM; fat and flowing blood follow no tissue's contrast
MISFIT = 4.0  # times the median squared residual, at which a patch counts half
SLIP_VOXELS = 0.22  # the residual that so small a shift leaves at an edge is no misfit


class Appearance:
    """Fits that model on the N voxels of one grid. Images are (S, N), a row for each scan."""

    def __init__(self, space: PersonWarps, tissues: np.ndarray, trust: np.ndarray) -> None:
        """`tissues` is (2, N) GM and WM, and `trust` (N,) is 1 where every scan has data."""
        self._space, self._tissues, self._side = space, tissues, float(space.region.spacing[0])
        _, rows, columns = space.region.shape
        self._strides = rows * columns, columns, 1
        around = self._neighbours(np.ones_like(trust))
        self._trust = trust * np.min(around, (0, 1))
        brain = tissues.sum(0)
        fluid = (1 - brain) * (self._blurred(brain, DEEP_MM) > 0.5)
        self._pure = np.array([self._blurred(x, self._side) ** PURITY for x in (fluid, *tissues)])
        self._gains: np.ndarray | None = None

    def evened(self, images: np.ndarray) -> np.ndarray:
        """Without their bias fields, and with WM near 1."""
        if self._gains is None:
            grey, white = np.average(images.sum(0) * np.ones((2, 1), "f4"), 1, self._tissues**4)
            expected = grey / white * self._tissues[0] + self._tissues[1]
            weights = self._trust * self._tissues.sum(0) ** 4
            self._gains = smooth_gains(self._space, images, expected, weights, BIAS_MM, 1)
        return images / self._gains

    def compared(self, images: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the model leaves unexplained (S, N), the template's slopes (3, N), and weights."""
        residuals = self.evened(images)
        template = residuals.mean(0)
        residuals -= template
        slopes = np.array([after - before for before, after in self._neighbours(template)])
        slopes *= (self._trust > 0) / np.float32(2 * self._side)
        steepness = self._blurred((slopes**2).sum(0), self._side)
        weights = self._trust / (1 + ((template - BRIGHTEST).clip(0) / 0.1) ** 2)

        flat = self._pure.sum(0) / (1 + (steepness / (FLAT * _median(steepness, weights))) ** 2)
        residuals -= self._contrast(residuals, template, weights * flat)
        curvatures = self._curvatures(template)
        residuals = self._without_blur_and_bias(residuals, template, curvatures, weights)
        misfit = self._blurred((residuals**2).mean(0), self._side)
        usual = MISFIT * _median(misfit, weights) + (SLIP_VOXELS * self._side) ** 2 * steepness
        weights /= 1 + misfit / (usual + 1e-9)
        # What a gain can mimic is no evidence of movement, and counting it would shorten each step.
        slopes -= template * smooth_gains(
            self._space, slopes, template, weights, REMNANT_MM, PASSES
        )
        residuals = self._without_blur_and_bias(residuals, template, curvatures, weights)
        return residuals, slopes, weights

    def _contrast(
        self, residuals: np.ndarray, template: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Partial volume is linear, so the curve is straight between the tissues' levels."""
        counts = self._pure * weights
        levels = (counts @ template + PRIOR_VOXELS * USUAL_LEVELS) / (counts.sum(1) + PRIOR_VOXELS)
        knots = np.sort([0, *levels])
        tents = np.array([np.interp(template, knots, peak) for peak in np.eye(4)[1:3]], np.float32)
        # A tent holds the template's noise, which the noisier scan's residual shares. So the labels
        # are its instruments, less what a gain can mimic: that fits contrast and gain together.
        shares = self._pure / (self._pure.sum(0) + 1e-12)
        typical, marks = levels @ shares, shares[:2]
        marks -= typical * smooth_gains(self._space, marks, typical, weights, REMNANT_MM, PASSES)
        marks *= weights
        evidence = marks @ tents.T + PRIOR_VOXELS * np.eye(2, dtype=np.float32)
        return np.linalg.lstsq(evidence, marks @ residuals.T)[0].T @ tents

    def _curvatures(self, template: np.ndarray) -> np.ndarray:
        """(3, N), of a smoothed template, or the noisier scan would seem the sharper."""
        total, share = (self._blurred(x, 0.7 * self._side) for x in (template, template > -1))
        smooth = total / share
        return np.array([before + after - 2 * smooth for before, after in self._neighbours(smooth)])

    def _without_blur_and_bias(
        self, residuals: np.ndarray, template: np.ndarray, bends: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        factors = smooth_gains(self._space, residuals, template, weights, REMNANT_MM, PASSES)
        residuals = (residuals - factors * template) / (1 + factors).clip(0.5)
        return residuals - _regressed(residuals, bends, weights) @ bends

    def _blurred(self, values: np.ndarray, sigma_mm: float) -> np.ndarray:
        return self._space.within(blurred(self._space.on_grid(values), sigma_mm))

    def _neighbours(self, values: np.ndarray) -> list[list[np.ndarray]]:
        """For each axis, the values one voxel before and one after."""
        flat, voxels = self._space.on_grid(values).data.ravel(), self._space.voxels
        return [[flat.take(voxels + by, mode="clip") for by in (-n, n)] for n in self._strides]


def _regressed(images: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(S, K): the weighted least-squares amounts of (K, N) terms in each image."""
    weighted = terms * weights
    return np.linalg.lstsq(weighted @ terms.T, weighted @ images.T)[0].T


def _median(values: np.ndarray, weights: np.ndarray) -> np.float32:
    return np.median(values[weights > weights.max() / 2][::7])
