"""What a scanner does to an image: resolution, a receive field and noise."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from tissueflow._algorithms.image.volume import Volume


@dataclass(frozen=True)
class Protocol:
    csf: float  # signal, with WM at 1
    gm: float
    noise_pct: float
    bias_pct: float
    voxel_mm: tuple[float, float, float] = (1, 1, 1)
    apodization: float = 0  # the cosine's share of the k-space filter; 0.46 is Hamming's
    zero_filled: bool = False  # to half the voxel size, in plane


PROTOCOLS = {
    "mprage": Protocol(0.17, 0.60, 2.5, 30),
    "spgr": Protocol(0.38, 0.79, 3, 20),
    "fine": Protocol(0.17, 0.60, 4, 40, (0.8, 0.8, 0.8)),
    "coarse": Protocol(0.25, 0.68, 2, 20, (1.2, 1.25, 1.25)),
    "filtered": Protocol(0.20, 0.64, 2, 30, apodization=0.3),
    "zerofill": Protocol(0.28, 0.70, 3, 30, (1, 1, 1.2), 0.15, zero_filled=True),
    "highfield": Protocol(0.10, 0.52, 2, 110),
    "thick": Protocol(0.30, 0.74, 2, 20, (0.9, 0.9, 3)),
}


def receive_field(brain: np.ndarray, span_pct: float, rng: np.random.Generator) -> np.ndarray:
    """A random sum of the slowest cosines, which spans that share of its middle over the brain."""
    waves = [np.cos(np.outer(np.linspace(0, np.pi, n), range(3))) for n in brain.shape]
    weights = rng.normal(size=(3, 3, 3)) / (1 + (np.indices((3, 3, 3)) ** 2).sum(0))
    field = np.einsum("xi,yj,zk,ijk->xyz", *waves, weights, optimize=True).astype("f4")
    field -= (field[brain].min() + field[brain].max()) / 2
    return np.maximum(1 + field * (span_pct / 100 / np.ptp(field[brain])), 0.2)


def received(
    clean: Volume, brain: np.ndarray, noise_pct: float, bias_pct: float, rng: np.random.Generator
) -> Volume:
    """The magnitude image. Noise is in percent of a signal of 1, which is stored as 1000."""
    signal = clean.data * receive_field(brain, bias_pct, rng)
    real, imaginary = noise_pct / 100 * rng.standard_normal((2, *clean.shape), "f4")
    return clean.with_data(np.rint(1000 * np.hypot(signal + real, imaginary)).astype("i2"))


def on_matrix(image: Volume, shape: np.ndarray, apodization: float = 0) -> Volume:
    """The same field of view on another matrix, by cutting or padding k-space."""
    data = image.data
    for axis, size in enumerate(shape):
        lines = np.moveaxis(fft.rfft(data, axis=axis, norm="forward"), axis, -1)[..., : size // 2]
        taper = 1 - apodization * (1 - np.cos(np.linspace(0, np.pi, lines.shape[-1], dtype="f4")))
        data = np.moveaxis(fft.irfft(lines * taper, size, norm="forward"), -1, axis)
    return Volume(data, image.affine @ np.diag([*np.divide(image.shape, shape), 1]))


def scanned(
    signal: Volume, brain: np.ndarray, protocol: Protocol, rng: np.random.Generator
) -> Volume:
    """A finely sampled head, laid a little askew in the scanner and acquired by that protocol."""
    turn = Rotation.from_euler("xyz", rng.uniform(-1, 1, 3) * (10, 4, 4), degrees=True).as_matrix()
    view = np.rint(np.multiply(signal.shape, 1.1)).astype(int)
    start = np.divide(signal.shape, 2) - turn @ (view / 2) + rng.uniform(-2, 2, 3)
    lying = signal.with_data(ndimage.affine_transform(signal.data, turn, start, view, order=1))
    matrix = 2 * np.rint(view * signal.spacing / protocol.voxel_mm / 2).astype(int)
    inside = ndimage.affine_transform(brain, turn * (view / matrix), start, matrix, order=0)
    clean = on_matrix(lying, matrix, protocol.apodization)
    image = received(clean, inside, protocol.noise_pct, protocol.bias_pct, rng)
    if protocol.zero_filled:
        image = on_matrix(image.with_data(image.data.astype("f4")), matrix * (2, 2, 1))
    return image.with_data(np.rint(np.abs(image.data)).astype("i2"))


def in_slices(head: Volume, thickness_mm: float, odd_gain: float = 1) -> Volume:
    """Thick axial slices. Interleaving leaves every other one darker."""
    merged = max(1, round(thickness_mm / head.spacing[2]))
    starts = np.arange(head.shape[2] // merged) * merged
    slices = sum(head.data[..., starts + offset] for offset in range(merged)) / merged
    slices[..., 1::2] *= odd_gain
    return Volume(slices, head.affine @ np.diag([1, 1, merged, 1]))


def under_helmet(head: Volume, rng: np.random.Generator, coils: int = 24) -> Volume:
    """Times the root sum of squares of small coils on a spiral around the upper head."""
    tissue = np.argwhere(head.data > head.data.mean()) * head.spacing
    floor = np.percentile(tissue[:, 2], 99.9) - 80
    middle = [*tissue[tissue[:, 2] > floor, :2].mean(0), floor]
    heights, angles = np.linspace(0.97, -0.32, coils), np.pi * (3 - 5**0.5) * np.arange(coils)
    around = np.sqrt(1 - heights**2) * np.exp(1j * angles)
    places = middle + np.c_[around.real, around.imag, heights] * (100, 118, 105)
    axes, power = np.indices(head.shape, "f4", sparse=True), np.float32(0)
    for place in places + rng.normal(0, 4, places.shape):
        apart = zip(axes, head.spacing.tolist(), place.tolist(), strict=True)
        power = power + (1 + sum((a * side - at) ** 2 for a, side, at in apart) / 45**2) ** -2.5
    return head.with_data(head.data * np.sqrt(power))
