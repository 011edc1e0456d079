"""Quality control that needs no reference: measures, and flags in plain words."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification, Measures
from tissueflow._algorithms.evaluate.artefacts import enhancing_ml, ghosting_pct
from tissueflow._algorithms.evaluate.flags import (
    QualitySettings,
    mild_faults,
    raise_flags,
    share_name,
)
from tissueflow._algorithms.evaluate.flat_cut import flat_cut_cm2
from tissueflow._algorithms.evaluate.grade import quality_score
from tissueflow._algorithms.evaluate.patterns import ripples_pct, stripes_pct, zipper_pct
from tissueflow._algorithms.evaluate.quality_measures import QUALITY_MEASURES
from tissueflow._algorithms.image.clipping import clipped_pct
from tissueflow._algorithms.image.coverage import is_stripped
from tissueflow._algorithms.image.lattice import Lattice
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue

EXPECTED_PRIOR, UNEXPECTED_PRIOR = 0.7, 0.05
SHELL_GRID_MM = 4.0
ENOUGH_VOXELS = 50_000  # for a median
# Tools and templates differ this much in where they put one head. Few heads are this large.
SAME_SCALE, SAME_TURN_DEG, SAME_PLACE_MM = 0.06, 3.0, 6.0
IN_TEMPLATE_SPACE = (
    "the T1w seems to be in template space (MNI) already, as it has the atlas's size and position, "
    "so its volumes are not the person's own; give the scan as it was acquired"
)
UNCHECKED = {  # by the measure that is missing
    "ghosting_pct": "ghosts: the air around the head is cropped or blank",
    "ripples_pct": "ripples: the voxels are too coarse, or the brain too small",
    "enhancing_ml": "contrast agent: the mask holds no white matter to compare with",
}


@dataclass(frozen=True)
class WholeScan:
    """What a `Brain` leaves out."""

    head: Volume  # conformed
    mask: np.ndarray  # on the head's grid
    contrast_agent: str = ""  # what declares that one was given


@dataclass(frozen=True)
class Quality:
    measures: dict[str, float]  # those of QUALITY_MEASURES that this scan and method allow
    flags: list[str]
    warnings: list[str]
    score: float  # from 0 to 100
    unchecked: list[str]  # each as "check: why"


def assess_quality(
    brain: Brain,
    classification: Classification,
    whole: WholeScan,
    stages: dict[str, Measures],
    settings: QualitySettings,
) -> Quality:
    """Measure a scan and its labels, and say what is in doubt.

    Parameters
    ----------
    brain : Brain
        Uncorrected, with (C, X, Y, Z) images.
    classification : Classification
        On the brain's grid.
    whole : WholeScan
    stages : dict
        The earlier stages' measures by job name; at least those of `normalize`.
    settings : QualitySettings

    Returns
    -------
    Quality
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        raw, bias = brain.images[0], classification.bias
        t1w = whole.head.with_data(raw if bias is None else raw / bias[0])
        found = _reported(stages) | _intensities(t1w.data, brain, classification)
        found |= _anatomy(brain, classification.labels, whole.head.voxel_ml)
        found |= _artefacts(t1w, brain, classification.labels, whole)
    values = defaultdict(lambda: np.nan, found)  # what was not measured crosses no limit
    agent = whole.contrast_agent or stages.get("conform", {}).get("contrast_agent", "")
    known = (name for name in QUALITY_MEASURES if np.isfinite(values[name]))
    moved = [IN_TEMPLATE_SPACE] if _is_in_template_space(stages["normalize"]) else []
    return Quality(
        {name: float(values[name]) for name in known},
        raise_flags(values, stages, agent, settings),
        [*moved, *mild_faults(values, settings)],
        quality_score(values, settings),
        [
            *(text for name, text in UNCHECKED.items() if np.isnan(values[name])),
            *(text for measures in stages.values() for text in measures.get("unchecked", ())),
        ],
    )


def _is_in_template_space(fit: Measures) -> bool:
    return bool(
        np.abs(np.subtract(fit["scales"], 1)).max() < SAME_SCALE
        and fit["rotation_deg"] < SAME_TURN_DEG
        and np.linalg.norm(np.asarray(fit["to_template"])[:3, 3]) < SAME_PLACE_MM
    )


def _artefacts(t1w: Volume, brain: Brain, labels: np.ndarray, whole: WholeScan) -> dict[str, float]:
    raw, mask = brain.images[0], brain.mask
    found = {"voxel_mm": brain.spacing.max(), "clipped_pct": clipped_pct(raw[mask])}
    grey, white = (_median(t1w.data, _expected(brain, t)) for t in (Tissue.GM, Tissue.WM))
    if white > 0:
        relative = t1w.with_data(t1w.data / np.float32(white))
        found |= {
            "class_order": 1 - grey / white,
            "enhancing_ml": enhancing_ml(t1w, mask, brain.priors[Tissue.WM]),
            "ghosting_pct": ghosting_pct(
                whole.head, whole.mask, _median(raw, _expected(brain, Tissue.WM))
            ),
            "ripples_pct": ripples_pct(relative, mask, min(grey / white, 1)),
            "stripes_pct": stripes_pct(relative),
            "zipper_pct": zipper_pct(relative, mask),
        }
    shell = Lattice(whole.mask, brain.spacing, SHELL_GRID_MM)
    head = Volume(shell.of(whole.head.data), whole.head.affine @ np.diag([*shell.steps, 1]))
    if is_stripped(head, shell.inside):  # else the scalp shows where the image ends
        # By signal alone, since a method may hold that the brain's surface is no place for WM.
        middle = np.mean([_median(t1w.data, labels == t) for t in (Tissue.GM, Tissue.WM)])
        found["flat_cut_cm2"] = flat_cut_cm2(t1w.with_data(labels > 0), mask & (t1w.data > middle))
    return found


def _expected(brain: Brain, tissue: Tissue) -> np.ndarray:
    return brain.mask & (brain.priors[tissue] > EXPECTED_PRIOR)


def _median(image: np.ndarray, region: np.ndarray) -> float:
    values = image[region]
    return float(np.median(values[:: values.size // ENOUGH_VOXELS + 1])) if values.size else np.nan


def _reported(stages: dict[str, Measures]) -> dict[str, float]:
    fit = stages["normalize"]
    return {
        "atlas_fit": fit["atlas_fit"],
        "mask_overlap": fit["mask_overlap"],
        "rotation_deg": fit["rotation_deg"],
        "stretch": max(fit["scales"]) / min(fit["scales"]),
        "cut_off_pct": fit["outside_fov_pct"],
        "pruning_survival_pct": 100 * stages.get("sample", {}).get("survival", np.nan),
    }


def _intensities(t1w: np.ndarray, brain: Brain, result: Classification) -> dict[str, float]:
    found = {}
    if result.bias is not None:
        field = result.bias[0][brain.mask]
        found["bias_range_pct"] = 100 * np.ptp(field) / field.mean()
    grey, white = (t1w[brain.healthy & (result.labels == t)] for t in (Tissue.GM, Tissue.WM))
    if grey.size and white.size:
        contrast, spreads = white.mean() - grey.mean(), (white.std(), grey.std())
        found |= {"cnr": contrast / np.hypot(*spreads), "cjv": sum(spreads) / abs(contrast)}
    return found


def _anatomy(brain: Brain, labels: np.ndarray, voxel_ml: float) -> dict[str, float]:
    counts = {tissue: np.count_nonzero(labels == tissue) for tissue in BRAIN_TISSUES}
    white, total = labels == Tissue.WM, sum(counts.values())
    stray = white & (brain.priors[Tissue.WM] < UNEXPECTED_PRIOR)
    expected = brain.priors[Tissue.GM] + brain.priors[Tissue.WM]
    return {
        **dict.fromkeys(("mask_ml", "brain_ml"), np.count_nonzero(brain.mask) * voxel_ml),
        "unmasked_pct": 100 * (1 - (expected * brain.mask).sum() / expected.sum()),
        "exposed_wm_pct": 100 * _surface(white, brain) / _surface(brain.mask, brain),
        "stray_wm_pct": 100 * np.divide(np.count_nonzero(stray), counts[Tissue.WM]),
        **{share_name(t): 100 * np.divide(count, total) for t, count in counts.items()},
    }


def _surface(part: np.ndarray, brain: Brain) -> float:
    """The area of the mask's surface that a part of it forms, in mm² per mm³ of a voxel."""
    part, outside = np.pad(part, 1), ~np.pad(brain.mask, 1)
    area = 0.0
    for axis, side in enumerate(brain.spacing):
        ours, beyond = part.swapaxes(0, axis), outside.swapaxes(0, axis)
        faces = np.count_nonzero(ours[1:] & beyond[:-1]) + np.count_nonzero(ours[:-1] & beyond[1:])
        area += faces / side
    return area
