"""How a scan differs from the person's template in ways that are not anatomy.

    scan = gain(x) * (template + contrast(template) + blur . second derivatives) + noise

A change of contrast darkens every edge alike, and so does atrophy. Contrast is therefore read only
where the image is flat, since no movement changes anything there.
"""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.lattice import along_axes
from tissueflow._algorithms.longitudinal.warps import PersonWarps

BIAS_MM, KNOT_MM = 12.0, 6.0  # the gain's smoothness, and the spacing of its knots
DEEP_MM = 6.0  # the brain, so smoothed, fills most of the space around its ventricles
FLAT = 0.3  # of the median squared slope
BRIGHTEST = 1.1  # of WM; fat and flowing blood follow no tissue's contrast
MISFIT = 4.0  # times the median squared residual, at which a patch counts half
SLIP_VOXELS = 0.22  # the residual that so small a shift leaves at an edge is no misfit
PASSES = 3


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
        self._deep = self._blurred(brain, DEEP_MM) > 0.6
        self._inward = np.maximum(self._deep, brain > 0.5)
        self._kernels = [_knots(size, self._side) for size in space.region.shape]
        self._gains: np.ndarray | None = None

    def evened(self, images: np.ndarray) -> np.ndarray:
        """Without their bias fields, and with WM near 1."""
        if self._gains is None:
            grey, white = np.average(images.sum(0) * np.ones((2, 1), "f4"), 1, self._tissues**4)
            expected = grey / white * self._tissues[0] + self._tissues[1]
            weights = self._trust * self._tissues.sum(0) ** 4
            self._gains = self._local_factors(images, expected, weights)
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

        flat = self._inward / (1 + (steepness / (FLAT * _median(steepness, weights))) ** 2)
        residuals -= self._contrast(residuals, template, weights * flat)
        curvatures = self._curvatures(template)
        self._take_out_blur_and_bias(residuals, template, curvatures, weights)
        misfit = self._blurred((residuals**2).mean(0), self._side)
        usual = MISFIT * _median(misfit, weights) + (SLIP_VOXELS * self._side) ** 2 * steepness
        weights /= 1 + misfit / (usual + 1e-9)
        self._take_out_blur_and_bias(residuals, template, curvatures, weights)
        return residuals, slopes, weights

    def _contrast(
        self, residuals: np.ndarray, template: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Partial volume is linear, so the curve is straight between the tissues' levels."""
        fluid = self._deep * (1 - self._tissues.sum(0)).clip(0)
        csf, grey, white = (
            np.average(template, weights=weights * share**4 + 1e-12)
            for share in (fluid, *self._tissues)
        )
        knots = np.sort([0, csf, grey, white])
        tents = (np.interp(template, knots, peak) for peak in np.eye(4)[1:3])
        terms = np.array([template, *tents], np.float32)
        found, gain = np.zeros_like(residuals), np.zeros_like(residuals)
        for _ in range(PASSES):
            found = _fitted(residuals - gain * template, terms, weights)
            gain += self._local_factors(residuals - found - gain * template, template, weights)
        return found

    def _curvatures(self, template: np.ndarray) -> np.ndarray:
        """(3, N), of a smoothed template, or the noisier scan would seem the sharper."""
        total, share = (self._blurred(x, 0.7 * self._side) for x in (template, template > -1))
        smooth = total / share
        return np.array([before + after - 2 * smooth for before, after in self._neighbours(smooth)])

    def _take_out_blur_and_bias(
        self, residuals: np.ndarray, template: np.ndarray, bends: np.ndarray, weights: np.ndarray
    ) -> None:
        residuals -= _fitted(residuals, np.vstack([template, bends]), weights)
        factors = self._local_factors(residuals, template, weights)
        residuals -= factors * template
        self._gains *= np.exp(factors)

    def _local_factors(
        self, images: np.ndarray, reference: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """The smooth multiple of `reference` that each image is, by local least squares."""

        def local_sum(values: np.ndarray) -> np.ndarray:
            at_knots = along_axes(self._space.on_grid(values).data, self._kernels)
            at_knots += 1e-4 * at_knots.mean()  # far from any weight, the factor of the whole
            return self._space.within(along_axes(at_knots, [each.T for each in self._kernels]))

        weighted = weights * reference
        total = local_sum(weighted * reference)
        return np.array([local_sum(weighted * image) / total for image in images])

    def _blurred(self, values: np.ndarray, sigma_mm: float) -> np.ndarray:
        return self._space.within(blurred(self._space.on_grid(values), sigma_mm))

    def _neighbours(self, values: np.ndarray) -> list[list[np.ndarray]]:
        """For each axis, the values one voxel before and one after."""
        flat, voxels = self._space.on_grid(values).data.ravel(), self._space.voxels
        return [[flat.take(voxels + by, mode="clip") for by in (-n, n)] for n in self._strides]


def _knots(size: int, side: float) -> np.ndarray:
    """(size, knots) Gaussians which, applied there and back, smooth by BIAS_MM."""
    knots = np.arange(-KNOT_MM, size * side + 2 * KNOT_MM, KNOT_MM)
    kernel = np.exp(-((((np.arange(size)[:, None] + 0.5) * side - knots) / BIAS_MM) ** 2))
    return np.where(kernel > 1e-4, kernel, 0).astype(np.float32)


def _fitted(images: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted least-squares fit of (K, N) terms to each image."""
    weighted = terms * weights
    return np.linalg.lstsq(weighted @ terms.T, weighted @ images.T)[0].T @ terms


def _median(values: np.ndarray, weights: np.ndarray) -> np.float32:
    return np.median(values[weights > weights.max() / 2][::7])
