"""A simulated head scanned again, with a known loss of brain."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.simulate.heads import SIGNAL, SimulatedHead, bias_field
from tissueflow._algorithms.tissue import Tissue

PADDING_MM = 6.0  # room for the head to turn in


@dataclass(frozen=True)
class Visit:
    image: Volume  # the T1w
    tissues: Volume  # (2, X, Y, Z) its true GM and WM fractions
    cavity: Volume  # bool
    to_first: np.ndarray  # 4x4, from this scan's world to that of the head it was made from


def scan_again(
    head: SimulatedHead,
    seed: int,
    *,
    loss_pct: float = 0.0,
    scanner_scale: float | tuple[float, float, float] = 1.0,
    grey: float = SIGNAL["T1w"][0],
    noise_pct: float = 2.0,
    bias_pct: float = 20.0,
) -> Visit:
    """Scan a head in another pose, with other noise and bias.

    Parameters
    ----------
    head : SimulatedHead
        Made with no noise, bias or tilt.
    seed : int
        Fixes the pose, the noise and the bias field.
    loss_pct : float
        The brain shrinks by this share of its volume in an unchanged skull, and CSF fills the gap.
    scanner_scale : float or three floats
        How much too large the scanner draws everything, along each axis.
    grey : float
        The signal of GM, where WM has 1.
    """
    rng, first = np.random.default_rng(seed), head.images["T1w"]
    margin = np.ceil(PADDING_MM / first.spacing).astype(int)
    shape, grid = tuple(first.shape + 2 * margin), first.affine.copy()
    grid[:3, 3] -= margin * first.spacing
    to_first = np.eye(4)
    turn = Rotation.from_euler("xyz", rng.uniform(-5, 5, 3), degrees=True).as_matrix()
    to_first[:3] = np.column_stack([turn / scanner_scale, rng.uniform(-3, 3, 3)])

    def moved(layer: np.ndarray, matrix: np.ndarray, order: int = 2) -> np.ndarray:
        voxels = np.linalg.solve(first.affine, matrix @ grid)
        return ndimage.affine_transform(layer, voxels, output_shape=shape, order=order)

    own_grey, white, fluid = SIGNAL["T1w"][:3]
    fractions = head.fractions[[Tissue.GM, Tissue.WM]]
    above_fluid = np.array([own_grey, white], np.float32) - fluid
    emptied = first.data / 1000 - np.tensordot(above_fluid, fractions, 1)
    inward = np.diag([*[(1 - loss_pct / 100) ** (-1 / 3)] * 3, 1])
    tissues = np.array([moved(layer, inward @ to_first) for layer in fractions])
    clean = moved(emptied, to_first) + (grey - fluid) * tissues[0] + (white - fluid) * tissues[1]
    cavity = moved(head.mask.astype(np.float32), to_first, 1) > 0.5
    real, imaginary = rng.standard_normal((2, *shape), np.float32) * (noise_pct / 100)
    image = 1000 * np.hypot(clean * bias_field(cavity, bias_pct, rng) + real, imaginary)
    return Visit(
        Volume(image, grid), Volume(tissues.clip(0, 1), grid), Volume(cavity, grid), to_first
    )
