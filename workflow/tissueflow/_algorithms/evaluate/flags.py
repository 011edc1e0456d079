"""From a scan's measures to flags in plain words, each of which names a cause and a fix."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.clipping import clipping
from tissueflow._algorithms.tissue import Tissue

MIN_CLASS_ORDER = 0.02
MAX_STRETCH = 1.3
MAX_UNMASKED_PCT = 5.0
MAX_EXPOSED_WM_PCT = 6.0
MAX_STRAY_WM_PCT = 10.0
FAINT_GHOSTS_PCT = 3.5
# Wide enough for children and for severe atrophy.
PLAUSIBLE_PCT = {Tissue.GM: (25, 75), Tissue.WM: (12, 60), Tissue.CSF: (0.5, 55)}
MASK_FIX = "look at it in the report, and give a better one in the sheet's `mask` column"
SCANNER_FIX = "use a repeat scan if there is one, and tell the site"

Values = Mapping[str, float]


@dataclass(frozen=True)
class QualitySettings:
    min_atlas_fit: float
    max_rotation_deg: float
    max_cut_off_pct: float
    min_mask_overlap: float
    min_mask_ml: float
    max_mask_ml: float
    min_cnr: float
    max_clipped_pct: float
    max_ghosting_pct: float
    max_enhancing_ml: float
    max_voxel_mm: float
    max_flat_cut_cm2: float
    max_stripes_pct: float
    max_zipper_pct: float
    max_ripples_pct: float


def share_name(tissue: Tissue) -> str:
    """The measure that holds a tissue's share of the volume, such as `gm_pct`."""
    return f"{tissue.name.lower()}_pct"


def raise_flags(
    values: Values, stages: dict[str, Measures], contrast_agent: str, limits: QualitySettings
) -> list[str]:
    """Causes without their consequences: each group of checks presumes that the last one passed.

    `values` are NaN where they were not measured. `contrast_agent` is what declares one, if any.
    """
    declared = [_enhanced(contrast_agent)] if contrast_agent else []
    certain = [*declared, *_scanner_flags(values, limits)]
    if strange := list(_identity_flags(values, limits, is_contrast_spoilt=bool(certain))):
        return [*certain, *strange, *_contrast_flags(stages, limits)]
    spoilt = certain or list(_enhancement_flags(values, limits))
    causes = [*spoilt, *_acquisition_flags(values, limits), *_header_flags(values, limits)]
    # Where other voxels pass for white matter, that on the surface says nothing of the mask.
    swallowed = bool(_odd_shares(values)) and values["mask_ml"] >= limits.min_mask_ml
    outline = _outline_flags(values, limits, trusts_labels=not (spoilt or swallowed))
    flags = [*causes, *outline] or list(_result_flags(values, limits))
    doubts = [] if causes else stages.get("lesions", {}).get("doubts", [])
    return [*flags, *_contrast_flags(stages, limits), *doubts]


def _scanner_flags(values: Values, limits: QualitySettings) -> Iterator[str]:
    """Faults that nothing else mimics, but that can pass for others."""
    if values["clipped_pct"] > limits.max_clipped_pct:
        yield clipping(values["clipped_pct"], "brain")
    if values["stripes_pct"] > limits.max_stripes_pct:
        yield (
            f"stripes run through the T1w ({values['stripes_pct']:.0f}% of white matter's signal), "
            f"as from a spike in the raw data, so grey and white matter are mixed up; {SCANNER_FIX}"
        )
    if values["zipper_pct"] > limits.max_zipper_pct:
        yield (
            f"a noisy plane crosses the T1w ({values['zipper_pct']:.0f}% of white matter's "
            f"signal), a zipper from radio interference, so its labels are wrong; {SCANNER_FIX}"
        )


def _enhancement_flags(values: Values, limits: QualitySettings) -> Iterator[str]:
    if values["enhancing_ml"] > limits.max_enhancing_ml:
        yield _enhanced(
            f"{values['enhancing_ml']:.1f} ml of vessels and membranes far outshine white matter"
        )


def _enhanced(evidence: str) -> str:
    return (
        f"the T1w seems enhanced by a contrast agent such as gadolinium ({evidence}), so vessels "
        "and dura pass for brain tissue; use a T1w from before the injection"
    )


def _acquisition_flags(values: Values, limits: QualitySettings) -> Iterator[str]:
    if values["ghosting_pct"] > limits.max_ghosting_pct:
        yield _ghosts(values)
    elif values["ripples_pct"] > limits.max_ripples_pct:
        yield (
            f"ripples run along the skull inside the brain ({values['ripples_pct']:.1f}% of white "
            "matter's signal), as after motion, which also blurs the cortex; look at them in the "
            "report, and use a repeat scan if there is one"
        )
    if values["voxel_mm"] > limits.max_voxel_mm:
        yield (
            f"the T1w's slices are {values['voxel_mm']:.3g} mm thick, too coarse to tell the "
            "cortex from what lies beside it; use a scan with thinner slices"
        )


def mild_faults(values: Values, limits: QualitySettings) -> list[str]:
    """Warnings of what is there, but too faint for a flag."""
    is_faint = FAINT_GHOSTS_PCT < values["ghosting_pct"] <= limits.max_ghosting_pct
    return [f"faint {_ghosts(values)}"] if is_faint else []


def _ghosts(values: Values) -> str:
    return (
        f"ghosts of the head fill the air ({values['ghosting_pct']:.0f}% of white matter's "
        "signal), as after motion, which also blurs the cortex; look for ripples in the "
        "report, and use a repeat scan if there is one"
    )


def _identity_flags(
    values: Values, limits: QualitySettings, is_contrast_spoilt: bool
) -> Iterator[str]:
    if values["atlas_fit"] < limits.min_atlas_fit:
        yield (
            f"the T1w does not match the atlas (fit {values['atlas_fit']:.2f}), so its "
            "registration failed; check that it shows a head, that it is T1-weighted and not a "
            "T2w or FLAIR, and that its header's orientation and voxel sizes and any mask are right"
        )
    elif values["class_order"] < MIN_CLASS_ORDER and not is_contrast_spoilt:
        yield (
            "white matter is no brighter than grey matter, so the T1w does not look T1-weighted; "
            "check that it is not a T2w, PDw or FLAIR"
        )


def _header_flags(values: Values, limits: QualitySettings) -> Iterator[str]:
    if values["rotation_deg"] > limits.max_rotation_deg:
        yield (
            "the header's orientation contradicts the anatomy (the head lies turned by "
            f"{values['rotation_deg']:.0f} degrees), so left and right are in doubt too; "
            "convert the scan again from the scanner's files"
        )
    if values["stretch"] > MAX_STRETCH:
        yield (
            f"the brain is stretched {values['stretch']:.2f} times more along one axis than "
            "another, compared with the atlas; check the header's voxel sizes"
        )


def _outline_flags(values: Values, limits: QualitySettings, trusts_labels: bool) -> Iterator[str]:
    if values["cut_off_pct"] > limits.max_cut_off_pct:
        yield (
            f"part of the brain is cut off (about {values['cut_off_pct']:.0f}% lies outside the "
            "image), so the volumes are too low; use a scan that covers the whole brain"
        )
    elif trusts_labels and values["flat_cut_cm2"] > limits.max_flat_cut_cm2:
        yield (
            f"part of the brain is cut off (it ends in a flat face of {values['flat_cut_cm2']:.0f} "
            "square cm), so the volumes are too low; use a scan that covers the whole brain"
        )
        return
    elif trusts_labels and values["exposed_wm_pct"] > MAX_EXPOSED_WM_PCT:
        yield (
            f"the brain mask cuts into the brain or takes in fat ({values['exposed_wm_pct']:.0f}% "
            f"of its surface is labelled white matter); {MASK_FIX}"
        )
        return
    if values["unmasked_pct"] > MAX_UNMASKED_PCT:
        yield (
            f"part of the brain is cut off by the brain mask (about {values['unmasked_pct']:.0f}% "
            f"of its tissue); {MASK_FIX}"
        )
    elif values["mask_overlap"] < limits.min_mask_overlap:
        yield (
            "the brain mask is not shaped like a brain "
            f"(its overlap with the atlas is {values['mask_overlap']:.2f}); {MASK_FIX}"
        )


def _result_flags(values: Values, limits: QualitySettings) -> Iterator[str]:
    if not limits.min_mask_ml <= values["mask_ml"] <= limits.max_mask_ml:
        yield (
            f"the brain mask's volume of {values['mask_ml']:.0f} ml is implausible; "
            "check the header's voxel sizes and the mask"
        )
    if odd := _odd_shares(values):
        yield (
            f"the tissue shares are implausible ({', '.join(odd)}); "
            "look at the labels in the report, or try another method"
        )
    elif values["stray_wm_pct"] > MAX_STRAY_WM_PCT:
        yield (
            f"{values['stray_wm_pct']:.0f}% of the white matter lies where the atlas has none; "
            "look at the brain mask and the labels in the report"
        )
    if values["cnr"] < limits.min_cnr:
        yield (
            f"grey and white matter can hardly be told apart (contrast to noise "
            f"{values['cnr']:.2f}); look for noise or motion in the report"
        )


def _odd_shares(values: Values) -> list[str]:
    return [
        f"{values[share_name(tissue)]:.0f}% {tissue.name}"
        for tissue, (least, most) in PLAUSIBLE_PCT.items()
        if not least <= values[share_name(tissue)] <= most
    ]


def _contrast_flags(stages: dict[str, Measures], limits: QualitySettings) -> Iterator[str]:
    for job, measures in stages.items():
        if job.startswith("align-") and not measures["aligned"]:
            yield (
                f"the {job.removeprefix('align-')} did not align with the T1w; check that it is "
                "this subject's and that its header is right, or leave it out"
            )
    pct = stages.get("align-FLAIR", {}).get("ghosting_pct", 0)
    if pct > limits.max_ghosting_pct and stages.get("lesions", {}).get("source") == "FLAIR":
        yield (
            f"the FLAIR has ghosts in its air ({pct:.0f}% of the brain's signal), as after motion, "
            "so lesions are missed or made up; use a repeat scan, or give a `lesion_mask`"
        )
