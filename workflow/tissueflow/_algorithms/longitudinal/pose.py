"""Where each of a person's scans lies in a space halfway between them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import linalg, ndimage
from scipy.sparse import csgraph

from tissueflow._algorithms.image.coarse import blurred, coarsened, local_mean
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.longitudinal.session import HEAD_MARGIN_MM, Session, finest_mm
from tissueflow._errors import ScanError

ATLAS_CENTRE_MM = np.array([0.0, -20.0, 10.0])
SEARCHED_MM = np.array([216.0, 256.0, 216.0])  # holds any head
ROUGH_MM, FINEST_MM = (8.0, 4.0), 2.0
WINDOW_MM = 12.0  # over which brightness and contrast are taken to be even
SKULL_MM = 10.0  # outward from the cranial cavity
CLEAR_OF_BRAIN_MM = 5.0  # nearer than this, the meninges move with the brain
LEAST_OF_SKULL = 0.4  # of that shell, which every scan must show
FOLDS_MM = 4.0  # heads are told apart by what is finer than this
MOST_STEPS, SETTLED_VOXELS = 10, 0.003

Images = Sequence[tuple[Volume, Volume]]  # each smoothed scan, and how far to trust its voxels

# Generators (N, 3, 4) of small movements: three shifts, three turns, then six stretches.
_SHIFTS = [np.outer(axis, np.eye(4)[3]) for axis in np.eye(3)]
_PAIRS = [np.outer(np.eye(3)[i], np.eye(4)[j]) for i, j in ((0, 1), (0, 2), (1, 2))]
_MIRRORS = [np.outer(np.eye(3)[j], np.eye(4)[i]) for i, j in ((0, 1), (0, 2), (1, 2))]
_SCALES = [np.outer(np.eye(3)[i], np.eye(4)[i]) for i in range(3)]
RIGID = np.array([*_SHIFTS, *np.subtract(_PAIRS, _MIRRORS)])
AFFINE = np.array([*RIGID, *np.add(_PAIRS, _MIRRORS), *_SCALES])


@dataclass(frozen=True)
class Poses:
    to_scans: np.ndarray  # (S, 4, 4) from the person's space to each scan's world
    brain: Volume  # the mean share of GM and WM, on a coarse grid in the person's space
    likeness: np.ndarray  # (S, S) correlation of the folds, once the brains are aligned rigidly
    by_skull: bool  # the maps hold each scanner's scale; otherwise they are rigid


def fit_poses(sessions: Sequence[Session], skull_scale: bool = True) -> Poses:
    """Align a person's scans to their mean, so that none is the reference.

    The brain gives position and rotation. If every scan has a skull, that gives the scale: an
    adult's skull keeps its size, so what it seems to gain or lose is the scanner's error.

    Parameters
    ----------
    sessions : sequence of S sessions
        Their order has no bearing on the result.
    skull_scale : bool, optional
        False keeps the scale that the headers give.

    Returns
    -------
    Poses
        The person's space has the head's own size, and about the atlas's position.
    """
    to_scans = np.array([_upright(session.to_atlas) for session in sessions])
    tissues = [
        coarsened(s.tissues.with_data(s.tissues.data.sum(0, np.float32) / 255), FINEST_MM)
        for s in sessions
    ]
    brain = _mean(tissues, to_scans, cubic_grid(ATLAS_CENTRE_MM - SEARCHED_MM / 2, SEARCHED_MM, 4))
    brain = brain.cropped(bounding_box(brain.with_data(brain.data > 0.25), HEAD_MARGIN_MM))
    corner, extent = brain.affine[:3, 3] - brain.spacing / 2, brain.spacing * brain.shape
    finest = max(FINEST_MM, finest_mm(sessions))
    for side in *(side for side in ROUGH_MM if side > finest), finest:
        brain = _mean(tissues, to_scans, cubic_grid(corner, extent, side))
        images = [session.smoothed(side / 2) for session in sessions]
        inside = brain.with_data(blurred(brain, 2) > 0.4)
        to_scans = _aligned(images, to_scans, inside, RIGID)
    likeness = _likeness(images, to_scans, inside)
    cavities = [session.cavity for session in sessions if session.cavity is not None]
    by_skull = skull_scale and len(cavities) == len(sessions)
    if by_skull:
        skull = _skull(_mean(cavities, to_scans, brain), brain)
        by_skull = _trust(images, to_scans, skull).sum() > LEAST_OF_SKULL * skull.data.sum()
    if by_skull:
        to_scans = _aligned(images, _aligned(images, to_scans, skull, AFFINE), inside, RIGID)
    return Poses(to_scans, _mean(tissues, to_scans, brain), likeness, bool(by_skull))


def one_head(likeness: np.ndarray, least: float) -> list[int]:
    """The largest set of scans that a chain of alike pairs joins; of equal ones, the earliest."""
    _, heads = csgraph.connected_components(likeness >= least, directed=False)
    return np.flatnonzero(heads == np.bincount(heads).argmax()).tolist()


def cubic_grid(corner: np.ndarray, extent: np.ndarray, side: float) -> Volume:
    """Voxels that fill a box in the person's space. They hold nothing yet."""
    affine = np.diag([side, side, side, 1.0])
    affine[:3, 3] = corner + side / 2
    return Volume(np.empty(np.rint(extent / side).astype(int), bool), affine)


def _upright(to_atlas: np.ndarray) -> np.ndarray:
    """The rigid map that is nearest to the atlas's fit at the brain's centre."""
    to_scan = np.linalg.inv(to_atlas)
    centre = to_scan[:3] @ [*ATLAS_CENTRE_MM, 1]
    to_scan[:3, :3] = linalg.polar(to_scan[:3, :3])[0]
    to_scan[:3, 3] = centre - to_scan[:3, :3] @ ATLAS_CENTRE_MM
    return to_scan


def _mean(maps: Sequence[Volume], to_scans: np.ndarray, grid: Volume) -> Volume:
    moved = (
        resample(one, grid.shape, grid.affine, to_scan).data
        for one, to_scan in zip(maps, to_scans, strict=True)
    )
    return grid.with_data(sum(moved, np.zeros(grid.shape, np.float32)) / len(maps))


def _skull(cavity: Volume, brain: Volume) -> Volume:
    from_cavity, from_brain = (
        ndimage.distance_transform_edt(part.data < 0.5, part.spacing) for part in (cavity, brain)
    )
    near = (from_cavity > 0) & (from_cavity <= SKULL_MM)
    return cavity.with_data(near & (from_brain > CLEAR_OF_BRAIN_MM))


def _trust(images: Images, to_scans: np.ndarray, region: Volume) -> np.ndarray:
    each = (
        resample(known, region.shape, region.affine, to_scan).data
        for (_, known), to_scan in zip(images, to_scans, strict=True)
    )
    return region.data * reduce(np.minimum, each)


def _likeness(images: Images, to_scans: np.ndarray, region: Volume) -> np.ndarray:
    trust = _trust(images, to_scans, region)
    folds = _standardized(images, to_scans, region.with_data(trust), FOLDS_MM)[:, trust > 0.5]
    return np.atleast_2d(np.corrcoef(folds))


def _aligned(
    images: Images, to_scans: np.ndarray, region: Volume, generators: np.ndarray
) -> np.ndarray:
    """Gauss-Newton steps of every scan toward the mean image. The steps sum to zero."""
    trust = _trust(images, to_scans, region)
    if not (where := trust > 0).any():
        raise ScanError("the scans show no part of the brain in common. Check their masks.")
    points = (region.affine @ np.vstack([np.nonzero(where), np.ones(where.sum())])).astype("f4")
    for _ in range(MOST_STEPS):
        moved = _standardized(images, to_scans, region.with_data(trust), WINDOW_MM)
        mean = moved.mean(0)
        moved -= mean
        # Eyes, jaw and neck move by themselves: a patch counts less the worse it matches.
        misfit = local_mean(region.with_data((moved**2).mean(0)), trust, 4.0)[where]
        weights = trust[where] / (misfit + np.median(misfit) + 1e-6)
        slopes = np.array([slope[where] for slope in np.gradient(mean, *region.spacing)])
        design = generators.reshape(-1, 12) @ (slopes[:, None] * points).reshape(12, -1)
        weighted = design * weights
        amounts = np.linalg.lstsq(weighted @ design.T, -weighted @ moved[:, where].T)[0]
        changes = np.pad(np.tensordot(amounts.T, generators, 1), ((0, 0), (0, 1), (0, 0)))
        to_scans = to_scans @ linalg.expm(changes)
        if np.abs(changes @ points[:, ::100]).max() < SETTLED_VOXELS * region.spacing[0]:
            break
    return to_scans


def _standardized(
    images: Images, to_scans: np.ndarray, weights: Volume, window_mm: float
) -> np.ndarray:
    """(S, X, Y, Z) with local mean 0 and variance 1, free of bias and of most of the contrast."""
    found = np.empty((len(images), *weights.shape), np.float32)
    for (image, _), to_scan, own in zip(images, to_scans, found, strict=True):
        moved = resample(image, weights.shape, weights.affine, to_scan)
        centred = moved.data - local_mean(moved, weights.data, window_mm)
        variance = local_mean(moved.with_data(centred**2), weights.data, window_mm)
        own[:] = centred / np.sqrt(variance + 1e-12)
    return found
