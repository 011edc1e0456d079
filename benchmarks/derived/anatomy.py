"""BrainWeb's anatomical models, and changes of known size to them and to real scans."""

import numpy as np
from scipy import fft, ndimage

from tissueflow._algorithms.image.volume import Volume

CSF, GM, WM, VESSELS, DURA = 1, 2, 3, 8, 10  # BrainWeb's labels
AS_TISSUE = np.uint8([0, 3, 1, 2, *[0] * 8])  # to tissueflow's
# By label: air, CSF, GM, WM, fat, muscle, skin, skull, vessels, around fat, dura, marrow.
SIGNALS = {
    "T1w": np.float32([0, 38, 79, 100, 152, 84, 52, 4, 53, 100, 42, 34]) / 100,
    "T2w": np.float32([0, 100, 40, 28, 36, 15, 60, 2, 5, 28, 20, 25]) / 100,
    "PDw": np.float32([0, 100, 86, 72, 93, 71, 85, 3, 10, 72, 50, 60]) / 100,
}


def t1_signals(csf: float, gm: float) -> np.ndarray:
    """By label, for another contrast. Vessels and dura keep their ratio to GM."""
    signals = SIGNALS["T1w"].copy()
    signals[[GM, VESSELS, DURA]] *= gm / signals[GM]
    signals[CSF] = csf
    return signals


def cavity_of(labels: np.ndarray) -> np.ndarray:
    return ndimage.binary_fill_holes((labels >= CSF) & (labels <= WM))


def fractions_of(model: Volume) -> Volume:
    """Each label's share of voxels twice as wide, (12, X, Y, Z)."""
    shares = [
        ndimage.gaussian_filter((model.data == label).astype("f4"), 0.85)[::2, ::2, ::2].copy()
        for label in range(len(AS_TISSUE))
    ]
    return Volume(np.array(shares), model.affine @ np.diag([2, 2, 2, 1]))


def with_wider_ventricles(fractions: Volume, growth_mm: float) -> Volume:
    labels, spacing = fractions.data.argmax(0), fractions.spacing
    is_deep = ndimage.distance_transform_edt(cavity_of(labels), spacing) > 33
    ventricles = ndimage.binary_opening(is_deep & (labels == CSF), iterations=2)
    if not growth_mm or not ventricles.any():
        return fractions
    reach = growth_mm - ndimage.distance_transform_edt(~ventricles, spacing)
    flooded = np.clip(reach / spacing.mean() + 0.5, 0, 1).astype("f4")
    shares = fractions.data * (1 - flooded)
    shares[CSF] += flooded
    return fractions.with_data(shares)


def with_less_gm(labels: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """That share of the GM becomes CSF, where the two touch."""
    surface = np.argwhere((labels == GM) & ndimage.binary_dilation(labels == CSF))
    thinner = labels.copy()
    thinner[tuple(rng.permutation(surface)[: round(share * np.sum(labels == GM))].T)] = CSF
    return thinner


def with_smaller_brain(labels: np.ndarray, scale: float) -> np.ndarray:
    """The skull stays as it is."""
    cavity, brain = cavity_of(labels), labels * np.isin(labels, (GM, WM))
    shift = np.multiply(ndimage.center_of_mass(cavity), 1 - 1 / scale)
    smaller = ndimage.affine_transform(brain, np.full(3, 1 / scale), shift, order=0)
    return np.where(cavity, np.maximum(smaller, CSF), labels)


def atrophied(scan: Volume, loss: np.ndarray) -> tuple[Volume, np.ndarray]:
    """Each voxel loses about the share `loss` of its volume to the fluid within 4 mm.

    Returns the later scan, and the (3, X, Y, Z) place in the earlier one that each voxel shows.
    """
    tissue = loss > 0
    near = ndimage.distance_transform_edt(~tissue, scan.spacing) < 4
    fluid = ndimage.binary_fill_holes(near) & ~tissue
    divergence = ndimage.gaussian_filter(loss - fluid * (loss.sum() / fluid.sum()), 0.7)
    # The shift is a gradient, so it solves Poisson's equation.
    waves = np.ix_(*(2j * np.pi * fft.fftfreq(size) for size in scan.shape))
    laplacian = sum(wave**2 for wave in waves)
    laplacian[0, 0, 0] = np.inf
    potential = fft.fftn(divergence) / laplacian
    source = np.indices(scan.shape, "f4")
    source += np.array([fft.ifftn(wave * potential).real for wave in waves])
    is_blank = scan.data == 0  # stripping has left zeros where the fluid must come from
    filled = np.where(is_blank, np.percentile(scan.data[fluid & ~is_blank], 25), scan.data)
    later = ndimage.map_coordinates(filled, source, order=5, mode="nearest").clip(1e-3)
    return scan.with_data(np.where(is_blank, 0, later).astype("f4")), source
