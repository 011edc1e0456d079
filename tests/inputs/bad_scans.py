"""Ways to spoil a sound scan. Each takes its T1w, T2w and true mask, and gives images by role."""

import numpy as np
from nibabel.affines import from_matvec
from scipy import fft, ndimage

from tissueflow._algorithms.image.volume import Volume, bounding_box


def reheaded(matrix):
    """The same voxels under a header that turns, mirrors or scales them."""
    wrong = from_matvec(np.array(matrix, float))
    return lambda t1w, t2w, mask: {"T1w": Volume(t1w.data, wrong @ t1w.affine)}


def cut(axis, end, mm, *, zeroed=False):
    """Without that many mm of the brain, at the low (0) or high (1) end of an axis."""

    def spoil(t1w, t2w, mask):
        brain, depth = bounding_box(mask, 0)[axis], round(mm / t1w.spacing[axis]) + 1
        box = [slice(0, size) for size in t1w.shape]
        box[axis] = slice(0, brain.stop - depth) if end else slice(brain.start + depth, None)
        if not zeroed:
            return {"T1w": t1w.cropped(tuple(box))}
        data = np.zeros_like(t1w.data)
        data[tuple(box)] = t1w.data[tuple(box)]
        return {"T1w": t1w.with_data(data)}

    return spoil


def masked(change):
    return lambda t1w, t2w, mask: {"T1w": t1w, "mask": mask.with_data(change(mask).astype("f4"))}


def grown(mask, mm):
    if mm > 0:
        return ndimage.distance_transform_edt(mask.data == 0, mask.spacing) <= mm
    return ndimage.distance_transform_edt(mask.data, mask.spacing) > -mm


def _bitten(mask):
    """Without the lower back of the brain, as when a strip loses the cerebellum."""
    _, along, up = bounding_box(mask, 0)
    data = mask.data.copy()
    data[:, : (3 * along.start + 2 * along.stop) // 5, : (2 * up.start + up.stop) // 3] = 0
    return data


def _shifted(mask):
    return ndimage.shift(mask.data, [0, 15, 0] / mask.spacing, order=0)


def _texture(volume, mm):
    noise = np.random.default_rng(0).standard_normal(volume.shape, np.float32)
    field = ndimage.gaussian_filter(noise, mm / volume.spacing)
    return field / field.std()


def _ball(t1w, t2w, mask):
    return {"T1w": t1w.with_data(grown(mask, 5) * (100 + 3 * _texture(t1w, 0.1)))}


def _blobs(t1w, t2w, mask):
    levels = np.array([30, 70, 100], np.float32)[np.digitize(_texture(t1w, 4), [-1, 0.2])]
    return {"T1w": t1w.with_data(grown(mask, 0.1) * (levels + 3 * _texture(t1w, 0.1)))}


def _white(t1w, mask):
    return np.percentile(t1w.data[mask.data > 0], 85)


def clipped(t1w, t2w, mask, pct=25):
    return {
        "T1w": t1w.with_data(t1w.data.clip(0, np.percentile(t1w.data[mask.data > 0], 100 - pct)))
    }


def ghosted(image, share=1.0):
    """The head nods by a few mm for every other block of the outer phase-encoding lines."""
    nodded = ndimage.shift(image.data, share * np.array([0, 4, 3]) / image.spacing, order=1)
    lines = np.abs(fft.fftfreq(image.shape[1], 1 / image.shape[1]))[:, None]
    is_moved = (lines > 6) & (lines // 2 % 2 == 1)
    spectrum = np.where(is_moved, fft.fft(nodded, axis=1), fft.fft(image.data, axis=1))
    return image.with_data(np.abs(fft.ifft(spectrum, axis=1)))


def moved(t1w, t2w, mask, pct=100):
    return {"T1w": ghosted(t1w, pct / 100)}


def noisy(t1w, t2w, mask, pct=40, where=1):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *t1w.shape), np.float32)
    noise = where * pct / 100 * _white(t1w, mask) * (real + 1j * imaginary)
    return {"T1w": t1w.with_data(np.abs(t1w.data + noise))}


def zipped(t1w, t2w, mask, pct=40):
    return noisy(t1w, t2w, mask, pct, np.arange(t1w.shape[2]) == round(0.6 * t1w.shape[2]))


def spiked(t1w, t2w, mask, pct=10):
    turns = np.tensordot([0.03, 0.07, 0.08] * t1w.spacing, np.indices(t1w.shape), 1)
    wave = pct / 100 * _white(t1w, mask) * np.exp(2j * np.pi * turns)
    return {"T1w": t1w.with_data(np.abs(t1w.data + wave))}


def _enhanced(t1w, t2w, mask):
    """A tenth of the fluid shines, as the veins in it do."""
    white = _white(t1w, mask)
    veins = (mask.data > 0) & (t1w.data < 0.5 * white) & (np.abs(_texture(t1w, 4)) < 0.13)
    return {"T1w": t1w.with_data(np.where(veins, 1.8 * white, t1w.data))}


def _stripped_and_cut_aslant(t1w, t2w, mask):
    height = np.tensordot([0, 0.2, 0.98] * t1w.spacing, np.indices(t1w.shape), 1)
    kept = (mask.data > 0) & (height < height[mask.data > 0].max() - 14)
    return {"T1w": t1w.with_data(t1w.data * kept)}


def _thick_slices(t1w, t2w, mask):
    step = round(6 / t1w.spacing[2])
    data = ndimage.uniform_filter1d(t1w.data, step)[:, :, ::step]
    return {"T1w": Volume(data, t1w.affine @ np.diag([1, 1, step, 1]))}


def with_t2w(change):
    return lambda t1w, t2w, mask: {"T1w": t1w, "T2w": t2w.with_data(change(t2w))}


# Each case, and what its flag or failure must say; a bar separates alternatives.
BAD_SCANS = {
    "T2w as T1w": (lambda t1w, t2w, mask: {"T1w": t2w}, "T1-weighted"),
    "T2w as T1w, masked": (lambda t1w, t2w, mask: {"T1w": t2w, "mask": mask}, "T1-weighted"),
    "front to back": (reheaded(np.diag([1, -1, 1])), "orientation"),
    "upside down": (reheaded(np.diag([1, 1, -1])), "orientation"),
    "axes swapped": (reheaded([[1, 0, 0], [0, 0, 1], [0, 1, 0]]), "orientation"),
    "voxel size": (reheaded(np.diag([1, 1, 1.5])), "voxel size"),
    "top cut off": (cut(2, 1, 25), "cut off"),
    "top zeroed": (cut(2, 1, 25, zeroed=True), "cut off"),
    "base cut off": (cut(2, 0, 45), "cut off"),
    "side cut off": (cut(0, 0, 20), "cut off"),
    "front zeroed": (cut(1, 1, 25, zeroed=True), "cut off"),
    "mask with scalp": (masked(lambda mask: grown(mask, 14)), "mask"),
    "mask too tight": (masked(lambda mask: grown(mask, -9)), "mask"),
    "mask without cerebellum": (masked(_bitten), "mask"),
    "mask shifted": (masked(_shifted), "mask"),
    "T2w upside down": (with_t2w(lambda t2w: t2w.data[:, :, ::-1].copy()), "T2w"),
    "T2w of something else": (with_t2w(lambda t2w: np.abs(_texture(t2w, 5))), "T2w"),
    "water phantom": (_ball, "head|fits the atlas"),
    "blobs": (_blobs, "head|fits the atlas"),
}

# Each of these has one flag, which names its cause and no consequence.
ARTEFACTS = {
    "clipped": (clipped, r"clipped at the top \(2[5-7]% of the brain"),
    "motion": (moved, "ghosts .* motion"),
    "spike": (spiked, r"stripes .*\((9|10|11)% .* spike"),
    "zipper": (zipped, "noisy plane .* zipper"),
    "gadolinium": (_enhanced, "enhanced by a contrast agent"),
    "stripped and cut": (_stripped_and_cut_aslant, "cut off .*flat face"),
    "thick slices": (_thick_slices, "6 mm thick"),
}
