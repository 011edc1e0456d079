"""Gains that differ from slice to slice, as interleaved acquisition leaves them."""

import numpy as np
from scipy import ndimage

SAMPLE_MM = 3.0
FEWEST_VOXELS, FEWEST_SLICES = 25, 8
LEAST_STRIPES = 0.006  # the median slice's departure from its neighbours; anatomy gives less
ANATOMY = 0.002  # the SD of the departures that anatomy causes
SLOW_GAIN_SD = 0.002  # slow changes are the bias field's, or anatomy's
SLOW_SLICES, TREND_SLICES = 1.5, 5


def slice_gains(image: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Gains that broadcast to the image, which is zero outside the brain; 1 without stripes."""
    gains = np.ones((1, 1, 1), np.float32)
    for axis in range(3):
        if image.shape[axis] < FEWEST_SLICES:
            continue
        steps = np.maximum(np.rint(SAMPLE_MM / np.delete(spacing, axis)), 1).astype(int)
        slices = np.moveaxis(image, axis, 0)[:, :: steps[0], :: steps[1]]
        departures, errors = _departures(slices.reshape(len(slices), -1))
        measured = np.isfinite(errors)
        if measured.sum() < FEWEST_SLICES:
            continue
        # Anatomy changes steadily, and steeply at the brain's ends; stripes cancel in pairs.
        paired = ndimage.convolve1d(departures, [0.25, 0.5, 0.25])
        trend = ndimage.median_filter(paired, TREND_SLICES)
        departures, errors = departures - trend, errors + np.abs(trend)
        # The gains' prior is as wide as the stripes exceed anatomy, so they fade in from nothing.
        spread = np.median(np.abs(departures[measured]) - errors[measured]) - LEAST_STRIPES
        if spread > 0:
            along = np.exp(_log_gains(departures, errors, spread), dtype=np.float32)
            gains = gains * np.moveaxis(along[:, None, None], 0, axis)
    return gains


def _departures(slices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each slice's median log ratio to its two neighbours, and the standard error of that."""
    logs = np.log(np.where(slices > 0, slices, np.nan))
    before, here, after = logs[:-2], logs[1:-1], logs[2:]
    ratios = here - (before + after) / 2
    # Where both neighbours show the same tissue, the slice between them mostly does too.
    steps = after - before + 0 * here
    steps = np.abs(steps - _quartiles(steps)[1][:, None])
    ratios[~(steps <= _quartiles(steps)[1][:, None])] = np.nan
    counts = np.isfinite(ratios).sum(1)
    low, middle, high = _quartiles(ratios)
    enough = counts >= FEWEST_VOXELS
    errors = np.where(enough, (high - low) / np.sqrt(counts.clip(1)), np.inf)
    return np.pad(np.where(enough, middle, 0), 1), np.pad(errors, 1, constant_values=np.inf)


def _quartiles(rows: np.ndarray) -> np.ndarray:
    """(3, N) of each row's finite values; NumPy's own would loop over the rows."""
    last = np.isfinite(rows).sum(1).clip(1) - 1
    return np.sort(rows)[
        np.arange(len(rows)), np.rint(np.outer((0.25, 0.5, 0.75), last)).astype(int)
    ]


def _log_gains(departures: np.ndarray, errors: np.ndarray, spread: float) -> np.ndarray:
    identity = np.eye(len(departures))
    departure_of = identity - (np.eye(len(identity), k=1) + np.eye(len(identity), k=-1)) / 2
    slow = ndimage.gaussian_filter1d(identity, SLOW_SLICES, 0, mode="mirror")
    weighted = departure_of.T / (errors**2 + ANATOMY**2)
    prior = identity / spread**2 + slow.T @ slow / SLOW_GAIN_SD**2
    return np.linalg.solve(weighted @ departure_of + prior, weighted @ departures)
