"""Images and probabilities as small whole numbers, which are quick to compress and read."""

import numpy as np

IMAGE_LEVELS = 65534
SHARE_STEP = np.float32(1 / 255)
_BLOCK = 32_768  # voxels rounded together, few enough to stay in the processor's cache


def as_counts(image: np.ndarray, levels: int = IMAGE_LEVELS) -> tuple[np.ndarray, np.float32]:
    """A non-negative image in steps of its range, and the step. NaN survives."""
    highest = float(np.fmax.reduce(image, axis=None))
    # Whole numbers, which most scanners give, stay exact and compress far better.
    if highest <= levels and _is_whole(image[len(image) // 2]) and _is_whole(image):
        return image.clip(0), np.float32(1)
    step = np.float32(highest / levels or 1)
    counts = image / step
    return np.rint(counts, out=counts).clip(0, levels, out=counts), step


def _is_whole(image: np.ndarray) -> bool:
    return np.array_equal(image, np.rint(image))


def shares_as_bytes(shares: np.ndarray) -> np.ndarray:
    """Shares (N, ...) in 255ths that sum to exactly 255; the largest stays the largest."""
    counts = np.empty(shares.shape, np.uint8)
    source, target = (array.reshape(len(shares), -1) for array in (shares, counts))
    for start in range(0, source.shape[1], _BLOCK):
        _round_shares(source[:, start : start + _BLOCK], target[:, start : start + _BLOCK])
    return counts


def _round_shares(shares: np.ndarray, counts: np.ndarray) -> None:
    np.multiply(shares, np.float32(255), counts, casting="unsafe")
    missing = 255 - counts.sum(axis=0, dtype=np.uint8)
    largest = shares.max(axis=0)
    for count, share in zip(counts, shares, strict=True):
        gain = missing * (share == largest)
        count += gain
        missing -= gain
