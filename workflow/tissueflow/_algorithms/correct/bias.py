"""The bias field: the smooth factor that makes pure grey and white matter uniform.

A voxel's log intensity, less the log field, is that of GM, of WM, of GM mixed with WM or with CSF,
or of an outlier. EM fits those classes and the field in turn. Only pure tissue guides the field.
"""

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.brain import Brain
from tissueflow._algorithms.correct.smooth_field import SmoothField
from tissueflow._algorithms.fitting.flatness import roughness
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError

LATTICE_MM = 2.0  # at 3 mm, which voxels it happens to hit would move the WM by up to 0.5%
FEWEST_VOXELS = 100
# Thin cortex has few flat voxels, so most count. But where CSF is bright, a little of it in a
# voxel would pass for bias.
FLAT_PERCENTILES = {"T1w": 90, "FLAIR": 90, "T2w": 30, "PDw": 30}
CUTOFF = 0.7  # the length of the wave that the field follows by half, over `scale_mm`
# The field's cut-off in each round, over the last. A stiff field cannot follow a wide ventricle,
# and by the time that it could, the ventricle is an outlier.
ANNEALING = (*np.geomspace(6, 1, 8).tolist(), *[1.0] * 6)
OTHER_CONTRASTS = (3.0,) * 4  # stiffer, since their tissues differ less
MIXTURE_PRIOR = 0.4  # of each mixture, against GM and WM together
CSF_TO_GM = np.log(2)  # flat CSF is too rare to give its own mean
OUTLIER_DENSITY = 0.03  # per unit of log intensity: vessels, dura and lesions
PRIOR_FLOOR = 0.01  # lets a tissue appear where the atlas has none


def fit_bias(brain: Brain, scale_mm: float) -> np.ndarray:
    """Fit the multiplicative field of each contrast.

    Parameters
    ----------
    brain : Brain
        With images (C, X, Y, Z), zero outside the mask.
    scale_mm : float
        The distance over which the T1w's field may change.

    Returns
    -------
    (C, X, Y, Z) float32 array
        Each with a geometric mean of 1 over the brain.
    """
    t1 = brain.images[0]
    lattice = Lattice(brain.healthy & (t1 > 0), brain.spacing, LATTICE_MM)
    if lattice.inside.sum() < FEWEST_VOXELS:
        raise ScanError("the T1w has almost no positive voxel in the brain mask: check both")
    field = SmoothField(lattice, CUTOFF * scale_mm)
    priors = lattice.take(brain.priors[Tissue.GM : Tissue.CSF]) + np.float32(PRIOR_FLOOR)
    # On the rim, dura would pass for cortex under a falling field.
    inner = ndimage.binary_erosion(lattice.of(brain.mask), border_value=1)
    weights = inner[lattice.inside].astype(np.float32)
    if brain.structures is not None:
        structures = lattice.take(brain.structures)
        priors += np.outer((-1, 1), priors[0] * (-structures).clip(0))
        weights *= (1 - structures.clip(0)) ** 4  # bright grey matter is no sign of bias

    fields, even_t1w = np.ones_like(brain.images), None
    for index, values in enumerate(lattice.take(brain.images)):
        usable = values > 0
        if usable.sum() < FEWEST_VOXELS:
            continue
        logs = np.log(np.where(usable, values, 1))
        percentile = FLAT_PERCENTILES[brain.contrasts[index]]
        known = weights if even_t1w is None else weights * _flatness(even_t1w, lattice, percentile)
        white = usable * (known * priors[1] ** 3 + 1e-9)
        start = field.fit(logs, white, ANNEALING[0])
        even = brain.images[index] / np.exp(field.on_grid(start))  # a steep field is no edge
        pure = usable * (known * _flatness(even, lattice, percentile) + 1e-9)
        coefficients, classes = _fit(field, start, logs, pure, priors, index == 0)
        level = np.float32(field.on_lattice(coefficients).mean())
        fields[index] = np.exp(field.on_grid(coefficients) - level)
        if not index:
            priors, even_t1w = classes, even  # the T1w tells the tissues apart best
    return fields


def _flatness(image: np.ndarray, lattice: Lattice, percentile: float) -> np.ndarray:
    """(N,) weights that fall fast on edges, so that partial volume does not pass for bias."""
    voxels = np.ravel_multi_index(lattice.voxels, image.shape)
    # Unbounded, the step from one voxel of almost no signal would make all others look flat.
    steps = np.fmin(roughness(image, voxels, lattice.spacing) / image.take(voxels).clip(1e-20), 1)
    usual = max(np.percentile(steps, percentile), 1e-2 * steps.mean(), 1e-6)
    return 1 / (1 + (steps / usual) ** 2) ** 2


def _fit(
    field: SmoothField,
    coefficients: np.ndarray,
    logs: np.ndarray,
    weights: np.ndarray,
    priors: np.ndarray,
    is_t1: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The log field's coefficients, and each voxel's (2, N) probabilities of GM and WM."""
    # A voxel guides the field as far as the atlas agrees with its class. Else dark WM, once taken
    # for GM, would draw the field after it, and ever more WM with that.
    guides = weights * priors / (priors.sum(0) + 1e-30)
    classes = priors**3  # at first, only where the atlas is sure
    for cutoff in ANNEALING if is_t1 else OTHER_CONTRASTS:
        residuals = logs - field.on_lattice(coefficients).astype(np.float32)
        members = classes * weights + 1e-30
        members /= members.sum(1, keepdims=True)
        means = (members @ residuals)[:, None]
        variances = (members * (residuals - means) ** 2).sum(1, keepdims=True)
        classes = priors * _normal(residuals, means, variances)
        mixed = _mixtures(residuals, *means) if is_t1 else 0
        classes /= classes.sum(0) + mixed + OUTLIER_DENSITY
        # GM counts as much as WM, or the field would lift the rim to brighten thin blades of WM.
        pulls = classes * guides
        total = pulls.sum(0) + 1e-30
        coefficients = field.fit(logs - (pulls * means).sum(0) / total, total, cutoff)
    return coefficients, classes


def _mixtures(logs: np.ndarray, gm: np.ndarray, wm: np.ndarray) -> np.ndarray:
    """The density of GM mixed with WM or CSF, each with the mean and variance of even fractions."""
    ends = wm, gm - np.float32(CSF_TO_GM)
    with_wm, with_csf = (_normal(logs, (gm + end) / 2, (gm - end) ** 2 / 12) for end in ends)
    return MIXTURE_PRIOR * (with_wm + with_csf)


def _normal(values: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    variances = variances + 1e-5
    squares = np.minimum((values - means) ** 2 / variances, 60)  # subnormal numbers are slow
    return np.exp(-0.5 * squares) / np.sqrt(2 * np.pi * variances)
