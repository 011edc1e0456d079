"""Intensities that were cut off at the top, as by a display window."""

import numpy as np

PLATEAU = 0.999  # of the brightest voxel: resampling leaves a clipped plateau a little uneven
MORE_THAN_FAT_PCT = 10.0  # of the head. Many sound scans saturate the scalp's fat


def clipped_pct(values: np.ndarray) -> float:
    """The share of (N,) voxels that hold their highest value."""
    return float(100 * np.mean(values >= PLATEAU * values.max()))


def clipping(pct: float, region: str) -> str:
    """The cause and the fix, in words."""
    return (
        f"the T1w's intensities are clipped at the top ({pct:.0f}% of the {region} is saturated), "
        "so the border of grey and white matter is misplaced; export it again with its full "
        "range, without a display window"
    )


def clipping_suspects(sample: np.ndarray) -> list[str]:
    """What (N,) voxels of the whole image, air and all, show before the brain is found."""
    pct = clipped_pct(sample[sample >= sample.mean()])
    return [clipping(pct, "head")] if pct > MORE_THAN_FAT_PCT else []
