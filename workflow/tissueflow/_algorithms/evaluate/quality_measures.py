"""What quality control measures of every scan: name, then description and unit."""

QUALITY_MEASURES: dict[str, tuple[str, str]] = {
    "atlas_fit": (
        "Correlation of the T1w's detail with the registered template's, leaving out wide pools "
        "of fluid. Higher is better.",
        "",
    ),
    "mask_overlap": (
        "Dice overlap of the brain mask with the registered template's. Higher is better.",
        "",
    ),
    "rotation_deg": (
        "Turn of the head against the axes that its header names. Lower is better.",
        "degrees",
    ),
    "stretch": (
        "Largest over smallest of the three scales from template to head. Nearer 1 is better.",
        "",
    ),
    "cut_off_pct": (
        "Share of the atlas's GM and WM outside the image or in padding. Lower is better.",
        "%",
    ),
    "unmasked_pct": (
        "Share of the atlas's GM and WM, within the mask's box, that the mask leaves out. "
        "Lower is better.",
        "%",
    ),
    "exposed_wm_pct": (
        "Share of the mask's surface that is labelled WM. Lower is better.",
        "%",
    ),
    "stray_wm_pct": (
        "Share of WM labels where the atlas gives WM under 0.05. Lower is better.",
        "%",
    ),
    "mask_ml": ("Volume of the brain mask, with its CSF. Extremes are bad.", "ml"),
    "brain_ml": ("The earlier name of `qc_mask_ml`; not the column `brain_ml`.", "ml"),
    "gm_pct": ("100 GM / (GM + WM + CSF), by labels. Extremes are bad.", "%"),
    "wm_pct": ("100 WM / (GM + WM + CSF), by labels. Extremes are bad.", "%"),
    "csf_pct": ("100 CSF / (GM + WM + CSF), by labels. It rises with age and atrophy.", "%"),
    "class_order": (
        "(WM - GM) / WM of the corrected T1w's medians where the atlas expects each tissue. "
        "It must be positive: on T2w, PDw and FLAIR, GM is the brighter.",
        "",
    ),
    "cnr": (
        "Contrast to noise, (mean WM - mean GM) / sqrt(var WM + var GM) of the bias-corrected "
        "T1w before denoising, by labels. Higher is better.",
        "",
    ),
    "cjv": (
        "Coefficient of joint variation, (sd WM + sd GM) / abs(mean WM - mean GM) of the same "
        "voxels. Lower is better.",
        "",
    ),
    "bias_range_pct": (
        "100 (max - min) / mean of the T1w's fitted bias field in the brain. Lower is better.",
        "%",
    ),
    "clipped_pct": ("Share of the brain's voxels at its highest value. Lower is better.", "%"),
    "ghosting_pct": (
        "sqrt(max^2 - min^2), over the three axes, of the median air in line with the upper brain, "
        "against WM. Unknown where the air is cropped or zero. Lower is better.",
        "%",
    ),
    "ripples_pct": (
        "Amplitude of short waves that run along the skull inside the brain, as after motion, "
        "against WM. Lower is better.",
        "%",
    ),
    "stripes_pct": (
        "Amplitude of the strongest plane wave in the brain, against WM. Lower is better.",
        "%",
    ),
    "zipper_pct": (
        "Noise of the noisiest plane beyond that of the planes nearby, against WM. "
        "Lower is better.",
        "%",
    ),
    "enhancing_ml": (
        "Volume that is 1.2 times as bright as the WM nearby, deep in the upper brain, where the "
        "atlas expects no WM. Lower is better.",
        "ml",
    ),
    "flat_cut_cm2": (
        "Largest flat face that lays WM bare, on a scan that came stripped. Lower is better.",
        "cm^2",
    ),
    "pruning_survival_pct": (
        "Share of the tissues' training samples that pruning kept. Higher is better.",
        "%",
    ),
}
