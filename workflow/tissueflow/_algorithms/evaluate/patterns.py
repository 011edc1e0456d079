"""Patterns that the scanner or motion lays over a brain: stripes, zippers and ripples.

Each function takes the bias-corrected T1w as a share of white matter's signal. None needs the
air, so they also serve on stripped scans.
"""

from itertools import product

import numpy as np
from scipy import fft, ndimage

from tissueflow._algorithms.image.coarse import blurred, coarsened
from tissueflow._algorithms.image.volume import Volume

CUBE_MM = 96.0
LONGEST_STRIPE_MM = 20.0  # longer waves are anatomy
PEAK_BINS, BESIDE_BINS, ABOVE_BESIDE = 3, 5, 4.0

NEARBY_PLANES_MM = 15.0
SMALLEST_PLANE = 0.25  # of the brain's widest

RIPPLE_MM = (2.8, 5.5)  # wavelengths: shorter ones are Gibbs ringing, and longer ones gyri
PATCHES, PATCH_MM, DEPTH_MM = 80, 28.0, 18.0
OUTLINE_GRID_MM, OUTLINE_MM = 4.0, 12.0
ALONG, ACROSS = np.cos(np.radians([20, 45]))
BELOW_GREY, BRIGHTEST = 0.1, 1.3  # fluid and vessels have edges far stronger than any ripple


def stripes_pct(t1w: Volume) -> float:
    """The amplitude of the strongest plane wave, as one spike in k-space leaves it.

    Anatomy has a smooth spectrum, and a flat structure such as the midline makes a ridge in it. So
    only a peak counts that stands above its neighbours along every axis.
    """
    sides = np.minimum(np.rint(CUBE_MM / t1w.spacing).astype(int), t1w.shape)
    cube = _cubes(t1w.data, np.array([t1w.shape]) // 2, sides)
    power = ndimage.uniform_filter(abs(_spectra(cube)[0]) ** 2, PEAK_BINS, mode="wrap")
    beside = np.zeros_like(power)
    for axis, step in product(range(3), (BESIDE_BINS, -BESIDE_BINS)):
        np.maximum(beside, np.roll(power, step, axis), out=beside)
    is_short = np.linalg.norm(_frequencies(sides, t1w.spacing), axis=0) > 1 / LONGEST_STRIPE_MM
    peak = np.max(power - beside, where=is_short & (power > ABOVE_BESIDE * beside), initial=0)
    return 200 * float(np.sqrt(PEAK_BINS**3 * peak))


def zipper_pct(t1w: Volume, mask: np.ndarray) -> float:
    """The noise that the noisiest plane has beyond those nearby, as radio interference adds it."""
    excess = 0.0
    for axis, side in enumerate(t1w.spacing):
        planes, inside = np.moveaxis(t1w.data, axis, 0), np.moveaxis(mask, axis, 0)[:, :-1:2, :-1:2]
        steps = planes[:, 1::2] - planes[:, :-1:2]
        steps = steps[:, :, 1::2] - steps[:, :, :-1:2]  # keeps noise, and cancels most edges
        areas = inside.sum((1, 2))
        wide = areas >= max(SMALLEST_PLANE * areas.max(), 1)
        variances = np.pi / 8 * ((abs(steps) * inside).sum((1, 2))[wide] / areas[wide]) ** 2
        reach = max(2, round(NEARBY_PLANES_MM / side / 2))
        usual = ndimage.median_filter(variances, 2 * reach + 1, mode="mirror")
        excess = np.max(variances - 2 * usual, initial=excess)
    return 100 * float(np.sqrt(excess))


def ripples_pct(t1w: Volume, mask: np.ndarray, grey: float) -> float:
    """The amplitude of short waves whose crests run along the skull, as after motion.

    They are displaced echoes of the scalp's sharp edges, whereas sulci run into the depth. So each
    of many patches under the upper surface gives the power that it has along its normal, less what
    it would have if it were like the patches that face other ways. That cancels noise, blur and
    thick slices. The measure is the upper quartile, since a nod moves only a part of the head far.
    `grey` is the signal of GM. NaN where the voxels are too coarse to show such waves.
    """
    sides = np.minimum(np.rint(PATCH_MM / t1w.spacing).astype(int), t1w.shape).clip(1)
    frequencies = _frequencies(sides, t1w.spacing)
    sizes = np.linalg.norm(frequencies, axis=0)
    band = (sizes > 1 / RIPPLE_MM[1]) & (sizes <= 1 / RIPPLE_MM[0]) & (frequencies[2] >= 0)
    centres, normals = _patches(t1w.with_data(mask))
    if np.median(t1w.spacing) > RIPPLE_MM[0] * 0.75 or not len(centres):
        return np.nan
    floor = np.float32(grey - BELOW_GREY)
    cubes = _cubes(t1w.data, centres, sides).clip(floor, BRIGHTEST)
    power = abs(_spectra(np.where(_cubes(mask, centres, sides), cubes, floor))[:, band]) ** 2
    cosines = abs(normals @ (frequencies[:, band] / sizes[band]))
    along, across = cosines > ALONG, cosines < ACROSS
    usual = (power * across).sum(0) / across.sum(0).clip(1)
    gains = (power * across).sum(1) / (across @ usual + 1e-30)
    excess = (power * along).sum(1) - gains * (along @ usual)
    excess = excess[along.any(1)]
    return 200 * float(np.sqrt(max(np.percentile(excess, 75), 0))) if excess.size else np.nan


def _patches(mask: Volume) -> tuple[np.ndarray, np.ndarray]:
    """(N, 3) voxels at one depth in the upper two thirds of a brain, and its normals there."""
    small = coarsened(mask, OUTLINE_GRID_MM)
    depth = ndimage.distance_transform_edt(np.pad(small.data > 0.5, 1), small.spacing)
    points = np.argwhere(abs(depth[1:-1, 1:-1, 1:-1] - DEPTH_MM) < small.spacing.max() / 2)
    if not len(points):
        return points, points
    points = points[points[:, 2] >= np.percentile(points[:, 2], 100 / 3)]
    points = points[np.linspace(0, len(points) - 1, PATCHES).astype(int)]
    slopes = np.stack(np.gradient(blurred(small, OUTLINE_MM), *small.spacing), -1)[*points.T]
    normals = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-30)
    return ((points + 0.5) * small.spacing / mask.spacing).astype(int), normals


def _cubes(image: np.ndarray, centres: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """(N, *sides) parts of an image about (N, 3) voxels, moved inward where they would jut out."""
    starts = (centres - sides // 2).clip(0, image.shape - sides)
    return np.lib.stride_tricks.sliding_window_view(image, tuple(sides))[*starts.T]


def _spectra(cubes: np.ndarray) -> np.ndarray:
    """Each cube's Fourier transform under a Hann window. Its squares sum to the variance."""
    x, y, z = (np.hanning(side + 2)[1:-1].astype(np.float32) for side in cubes.shape[1:])
    window = x[:, None, None] * y[:, None] * z
    windowed = cubes.astype(np.float32) * window
    windowed -= windowed.sum((1, 2, 3), keepdims=True) / window.sum() * window
    return fft.fftn(windowed / np.sqrt(window.size * (window**2).sum()), axes=(1, 2, 3))


def _frequencies(sides: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """(3, ...) cycles per mm of each bin of such a spectrum."""
    axes = (fft.fftfreq(n, side).astype("f4") for n, side in zip(sides, spacing, strict=True))
    return np.array(np.meshgrid(*axes, indexing="ij"))
