"""Find a pattern in an image by correlation over every shift at once."""

from itertools import product

import numpy as np
from scipy import fft

from tissueflow._algorithms.image.coarse import coarsened
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.transforms import mapped, translation

SIDE_MM, PATTERN_MM = 6.0, 4.0
REACH = 19  # voxels from the pattern's centre to the edge of its grid
MARGIN_MM = 30.0
VARIANCE_FLOOR = 0.01  # so that a flat region matches nothing
UNKNOWN = 0.9  # stands for what the image does not show: like tissue, so it adds no edge


class ShiftSearch:
    """`image` has tissue near 1; `pattern` counts where `window` is set."""

    def __init__(self, image: Volume, pattern: Volume, window: Volume) -> None:
        self._pattern, self._window = (coarsened(each, PATTERN_MM) for each in (pattern, window))
        self._centre = mapped(window.affine, np.argwhere(window.data).T).mean(1, dtype=float)
        corners = mapped(image.affine, np.array(list(product(*[(0, n) for n in image.shape]))).T)
        sides = np.maximum((np.ptp(corners, axis=1) + 2 * MARGIN_MM) / SIDE_MM, 2 * REACH + 1)
        self._shape = [fft.next_fast_len(int(side), real=True) for side in sides]
        self._affine = translation(corners.min(1) - MARGIN_MM) @ np.diag([*[SIDE_MM] * 3, 1])
        grid = resample(image, self._shape, self._affine, fill=UNKNOWN).data
        self._spectrum, self._squared_spectrum = fft.rfftn(grid), fft.rfftn(grid**2)

    def best(self, linear: np.ndarray) -> tuple[float, np.ndarray]:
        """The highest correlation under a 3x3 map, and the 4x4 from pattern to image there."""
        pose = translation(REACH * SIDE_MM - linear @ self._centre)
        pose[:3, :3] = linear
        grid = (2 * REACH + 1,) * 3, np.linalg.solve(pose, np.diag([*[SIDE_MM] * 3, 1]))
        weight, pattern = (resample(volume, *grid).data for volume in (self._window, self._pattern))
        weight /= weight.sum()
        pattern -= (pattern * weight).sum()
        pattern /= np.sqrt((pattern**2 * weight).sum())

        window, kernel = (fft.rfftn(a, self._shape).conj() for a in (weight, weight * pattern))
        mean = fft.irfftn(self._spectrum * window, self._shape)
        variance = fft.irfftn(self._squared_spectrum * window, self._shape) - mean**2
        score = fft.irfftn(self._spectrum * kernel, self._shape)
        score /= np.sqrt(variance.clip(0) + VARIANCE_FLOOR)
        peak = np.array(np.unravel_index(score.argmax(), score.shape))
        corner = (peak + REACH) % self._shape - REACH  # shifts wrap around the grid
        return float(score.max()), translation(self._affine[:3] @ [*corner, 1]) @ pose
