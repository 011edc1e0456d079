"""The nuclei's boundaries: a Gaussian mixture, with the atlas as its prior.

Each nucleus has a mean of its own, estimated from the scan, and the thalamus a second for its pale
lateral part. Around them lie CSF, grey matter, white matter, and the grey-white mixture of the
brain stem and claustrum. All share one variance, so a boundary lies where a voxel is half of each
side, however noisy the scan.
"""

import numpy as np

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.parcellate.names import NUCLEI, THALAMUS
from tissueflow._algorithms.parcellate.scale import CSF, GM, WM
from tissueflow._algorithms.template_space.fields import sampled

KINDS = (NUCLEI.index(THALAMUS), *range(len(NUCLEI)))  # of the first classes
SURROUNDINGS = (CSF, GM, (GM + WM) / 2, WM)
PRIOR_MM = 1.3  # how far the registration is trusted
LEAST_PRIOR = 0.005
SURELY_CSF = CSF + 0.35
SPREAD = 0.25  # of a class, on the tissue scale
NEIGHBOURS_MM, NEIGHBOURS_PULL, SWEEPS = 1.2, 4.0, 2  # the pull is in log odds, if they all agree


def class_maps(nuclei: np.ndarray, template: np.ndarray) -> np.ndarray:
    """The share of each class in the template's voxels: the nuclei, then the surroundings."""
    own = [np.isin(nuclei, pair) for pair in NUCLEI]
    thalamus = own[KINDS[0]]
    pale = thalamus & (template > np.median(template[thalamus]))
    own[KINDS[0]] = thalamus & ~pale
    around = [np.interp(template, SURROUNDINGS, is_it) for is_it in np.eye(len(SURROUNDINGS))]
    return np.array([pale, *own, *(share * (nuclei == 0) for share in around)], np.float32)


def find_nuclei(scan: Volume, maps: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The probability of each kind of nucleus, whichever its side.

    Parameters
    ----------
    scan : Volume
        (X, Y, Z), on the tissue scale.
    maps : (C, I, J, K) array
        From `class_maps`.
    places : (3, X, Y, Z) array
        Where the scan's voxels lie among those of `maps`.

    Returns
    -------
    (7, X, Y, Z) float32 array, in the order of `NUCLEI`
    """
    count = len(KINDS)
    priors = np.array([blurred(scan.with_data(each), PRIOR_MM) for each in sampled(maps, places)])
    near = priors[:count].sum(0) > LEAST_PRIOR
    values, priors = scan.data[near], priors[:, near]
    # The temporal horn is shut in the template, so the prior would give a wide one to its walls.
    priors[:, values < SURELY_CSF] = np.eye(len(priors))[:, [count + SURROUNDINGS.index(CSF)]]
    weights = priors**4  # the means come from the structures' cores
    for _ in range(2):
        means = weights @ values / (weights.sum(1) + 1e-6)
        evidence = priors * (np.exp(-0.5 * ((values - means[:, None]) / SPREAD) ** 2) + 1e-20)
        shares = evidence / (evidence.sum(0) + 1e-30)
        weights = shares * priors**2

    members = np.equal.outer(range(len(NUCLEI)), KINDS).astype(np.float32)
    found = np.zeros((len(NUCLEI), *scan.shape), np.float32)
    found[:, near] = members @ shares[:count]
    for _ in range(SWEEPS):  # a Potts prior, by mean field
        around = np.array([blurred(scan.with_data(each), NEIGHBOURS_MM)[near] for each in found])
        agreeing = np.array([*around[list(KINDS)], *[1 - around.sum(0)] * len(SURROUNDINGS)])
        shares = evidence * np.exp(NEIGHBOURS_PULL * agreeing)
        found[:, near] = members @ shares[:count] / (shares.sum(0) + 1e-30)
    return found
