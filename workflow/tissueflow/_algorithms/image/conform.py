"""Any head image to RAS axis order and plain intensities, with no resampling, and back."""

import numpy as np
from nibabel import orientations

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.clipping import clipping_suspects
from tissueflow._algorithms.image.constant_background import clear_constant_background
from tissueflow._algorithms.image.noisy_air import noisy_air
from tissueflow._algorithms.image.volume import Volume, faces, in_c_order
from tissueflow._algorithms.image.wrapped import unwrap
from tissueflow._errors import ScanError, naming

RAS = orientations.axcodes2ornt("RAS")
TAIL_PCT = 0.1  # the share of voxels at either end that may be wild
CEILING = 1.5  # times the top of the range without its tail
SAMPLE_SIZE = 200_000
ALL_NOISE_SHARE = 0.97
DEEP_NEGATIVE = 0.25  # of the top of the range; noise and ringing stay above it
NEGATIVE_AIR_SHARE = 0.75  # of the grid's faces; noise around zero gives a half
PADDING_SHARE = 0.05  # no grey level of tissue is this common
HOLE_NEIGHBOURS = 4  # of 6; a missing voxel beside a surface has fewer


def reorient(volume: Volume) -> Volume:
    """The same voxels at the same places, with the axes in the order closest to RAS."""
    orientation = orientations.io_orientation(volume.affine)
    data = in_c_order(orientations.apply_orientation(volume.data, orientation))
    return Volume(data, volume.affine @ orientations.inv_ornt_aff(orientation, volume.shape))


def restore(data: np.ndarray, original_affine: np.ndarray) -> np.ndarray:
    """Undoes `reorient` for (X, Y, Z) data on its grid."""
    original = orientations.io_orientation(original_affine)
    return orientations.apply_orientation(data, orientations.ornt_transform(RAS, original))


def conform_scan(volume: Volume, name: str) -> tuple[Volume, Measures]:
    """Conform a user's image, and say what was found in it.

    Parameters
    ----------
    volume : Volume
        (X, Y, Z), in any axis order.
    name : str
        What errors and warnings call it.

    Returns
    -------
    Volume
        As from `conform`.
    dict
        `warnings` of what was repaired, and `suspects`: faults that would explain a later failure.
    """
    repairs: list[str] = []
    with naming(name):
        head = conform(volume, repairs)
    warnings = [f"{name}: {text}" for text in repairs]
    return head, {"warnings": warnings, "suspects": clipping_suspects(_sample(head.data))}


def conform(volume: Volume, warnings: list[str] | None = None) -> Volume:
    """Reoriented float32 voxels that are finite, non-negative and free of spikes and bright air.

    Repairs that the user should know of are added to `warnings`.
    """
    volume = reorient(volume)
    data = volume.data.astype(np.float32)
    _fill_missing(data)
    if (repair := unwrap(data)) and warnings is not None:
        warnings.append(repair)
    sample = _sample(data)
    if floor := _floor(data, sample):
        padded = np.mean(sample == 0) > PADDING_SHARE
        np.subtract(data, floor, out=data, where=data != 0 if padded else True)
        sample = _sample(data)
    if clear_constant_background(data, sample):
        sample = _sample(data)
    if sample.max() <= 0 or data.min() == data.max():
        raise ScanError("the image is constant, so it shows no anatomy; export it again")
    top = float(np.percentile(sample[sample > 0], 100 - TAIL_PCT))
    np.clip(data, 0, CEILING * top, out=data)
    if (air := noisy_air(data, top, volume.voxel_ml)) is not None:
        if air.mean() > ALL_NOISE_SHARE:
            raise ScanError("the image holds only noise, not a head; check that it is the scan")
        data[air] = 0
    return volume.with_data(data)


def _sample(data: np.ndarray) -> np.ndarray:
    step = max(1, int((data.size / SAMPLE_SIZE) ** (1 / 3)))
    return data[::step, ::step, ::step].flatten()


def _fill_missing(data: np.ndarray) -> None:
    """In place: a lone NaN or Inf takes the mean of its neighbours, and wider gaps become 0."""
    known = np.isfinite(data)
    if known.all():
        return
    data[~known] = 0
    count = np.zeros(data.shape, np.uint8)
    total = np.zeros_like(data)
    for axis in range(3):
        for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
            count.swapaxes(0, axis)[here] += known.swapaxes(0, axis)[there]
            total.swapaxes(0, axis)[here] += data.swapaxes(0, axis)[there]
    holes = ~known & (count >= HOLE_NEIGHBOURS)
    data[holes] = total[holes] / count[holes]


def _floor(data: np.ndarray, sample: np.ndarray) -> float:
    """The level of no signal: 0, unless negatives hold anatomy, as in a z-scored image."""
    if not (sample < 0).any():
        return 0.0
    low, high = np.percentile(sample[sample != 0], [TAIL_PCT, 100 - TAIL_PCT], method="nearest")
    if low >= 0 or not ((sample > low) & (sample < 0)).any():  # strays, or one fill value
        return 0.0
    shifted = -low > DEEP_NEGATIVE * high or np.mean(faces(data) < 0) > NEGATIVE_AIR_SHARE
    return float(low) if shifted else 0.0
