"""A methods paragraph for a paper, written from what was really done."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tissueflow._methods import CLASSIFIERS, KNN, MIXTURES_PER_NEIGHBOUR
from tissueflow._report.anatomy_text import anatomy_sentences
from tissueflow._report.change_text import change_sentences
from tissueflow._report.references import REFERENCES

_MOST_TAUS = 3
_LESION_SOURCES = {
    "FLAIR": "segmented as FLAIR hyperintensities, by thresholds from each scan's own tissues",
    "T1w": "segmented as T1 hypointensities in deep white matter",
    "given": "supplied as masks",
}
_MASK_SOURCES = {
    "builtin": "made by tissueflow's own skull-stripper",
    "deepbet": "made by deepbet (Fisch et al., 2024)",
    "given": "supplied with the study",
    "stripped": "taken from images that were already stripped",
}
_REFINEMENTS = {
    "sharpen": "deblurring",
    "local_levels": "a regional grey-matter intensity",
    "atlas": "votes weighted by the atlas",
    "neighbours": "votes weighted by neighbouring voxels",
    "ventricle_lining": "relabelling of partial volume along the ventricles and brain stem",
    "dura": "relabelling of dura as CSF",
}


@dataclass(frozen=True)
class Provenance:
    """What was done to the scans that have a result. The counters count scans."""

    scans: int
    sites: int
    methods: list[str]
    config: dict[str, Any]  # the run's settings, overruled by the recorded ones
    recorded: dict[str, Any]
    versions: dict[str, str]
    mixed: list[str]  # config blocks and packages in which the scans differ
    jobs: Counter[str]
    masks: Counter[str]  # by source
    lesions: Counter[str]  # scans by the source of their lesions
    taus: Counter[float]
    harmonized: list[str]  # the methods whose volumes were


def methods_section(done: Provenance) -> dict[str, Any]:
    paragraph = " ".join(_sentences(done)) if done.scans else ""
    caution = (
        f"The scans differ in {_listed(done.mixed)}. This page gives the commonest values; run "
        "the whole study again to make them one."
    )
    return {
        "paragraph": paragraph,
        "references": [entry for cited, entry in REFERENCES.items() if cited in paragraph],
        "caution": caution if done.mixed else "",
        "settings": list(_flattened(done.recorded)),
        "versions": list(done.versions.items()),
    }


def _sentences(done: Provenance) -> Iterator[str]:
    config = done.config
    yield (
        f"{_counted(done.scans, 'T1-weighted scan')}"
        f"{f' from {done.sites} sites' if done.sites > 1 else ''} "
        f"{'was' if done.scans == 1 else 'were'} classified into grey matter (GM), white matter "
        f"(WM) and cerebrospinal fluid (CSF) with tissueflow {done.versions['tissueflow']}, a "
        "workflow built on Snakemake (Mölder et al., 2021) and Nipype (Gorgolewski et al., 2011)."
    )
    yield from _preparation(done)
    if len(done.methods) > 1:
        yield f"{len(done.methods)} classifiers were run separately: {_listed(done.methods)}."
    for method in done.methods:
        describe = _DESCRIPTIONS.get(method)
        yield describe(done) if describe else f"The {method} classifier labelled each voxel."
    if done.jobs.get("modulate"):
        yield from _template_space(config["template_space"])
    if config.get("longitudinal", {}).get("enabled"):
        yield change_sentences(config["longitudinal"])
    if done.jobs.get("parcellate"):
        yield anatomy_sentences(config["anatomy"])
    if regions := config["regions"]["image"]:
        yield f"Regional volumes were measured with the template-space labels {Path(regions).name}."
    if done.harmonized:
        harmonize = config["harmonize"]
        yield (
            f"Site effects were removed from the {_listed(done.harmonized)} volumes with ComBat "
            "(Johnson et al., 2007; Fortin et al., 2018), "
            f"{'with' if harmonize['empirical_bayes'] else 'without'} empirical Bayes priors, "
            f"keeping the effects of {_listed(harmonize['keep']) or 'no covariate'}."
        )


def _template_space(settings: dict[str, Any]) -> Iterator[str]:
    fwhm = settings["smoothing_fwhm_mm"]
    yield (
        "Each scan's GM and WM maps were registered to the template's by a variant of "
        "diffeomorphic demons (Vercauteren et al., 2007), resampled to "
        f"{settings['voxel_mm']:g} mm, and modulated by the Jacobian determinant so as to keep "
        f"the scan's volumes{f', then smoothed by {fwhm:g} mm FWHM' if fwhm else ''}. Regions "
        "reached the scans through the same warp."
    )


def _preparation(done: Provenance) -> Iterator[str]:
    config = done.config
    sources = [
        text + (f" ({_counted(count, 'scan')})" if count < done.scans else "")
        for source, text in _MASK_SOURCES.items()
        if (count := done.masks[source])
    ]
    if sources:
        yield f"Brain masks were {_listed(sources)}."
    if done.masks.total() > done.masks["stripped"]:
        fill = ", and CSF was labelled out to it"
        if given := done.masks["given"]:
            is_all = given + done.masks["stripped"] == done.masks.total()
            fill = "" if is_all else f"{fill} unless a mask was supplied"
        yield (
            "Where a scan showed the skull, its inner surface was traced outward from the brain to "
            f"give the intracranial volume{fill}."
        )
    moved = "warped non-linearly" if config["normalize"]["warp"] else "resampled"
    template = config["atlas"]["template"]
    atlas = (
        f"the template {Path(template).name}"
        if template
        else "the symmetric ICBM152 2009a template (Fonov et al., 2011)"
    )
    yield (
        f"Each brain was registered to {atlas} by a {config['normalize']['parameters']}-parameter "
        "affine transform fitted by robust least squares, and the template's tissue "
        f"probability maps were {moved} to the scan."
    )
    contrasts = [
        f"{job.removeprefix('align-')} ({_counted(count, 'scan')})"
        for job, count in done.jobs.items()
        if job.startswith("align-")
    ]
    if contrasts:
        how = "rigid registration" if config["align"]["register"] else "their headers"
        yield f"Further contrasts were brought onto the T1w's grid by {how}: {_listed(contrasts)}."
        if KNN in done.methods and config["match"]["weight_by_quality"]:
            yield (
                "The knn classifier used a T2w or PDw only if it was well aligned and of like "
                "resolution, and a FLAIR only to find lesions."
            )
    if found := [
        f"{text} ({_counted(count, 'scan')})"
        for source, text in _LESION_SOURCES.items()
        if (count := done.lesions[source])
    ]:
        yield f"White-matter lesions were {_listed(found)}, and counted as white matter."
        if others := [name for name in done.methods if name != KNN]:
            yield f"For {_listed(others)}, they were first filled with white matter's intensity."
    users = [name for name in done.methods if name == KNN or not CLASSIFIERS[name].models_bias]
    correct = config["correct"]
    slices = (
        " (between slices too, where those differed)" if correct.get("bias_slice_gains") else ""
    )
    steps = _chosen(
        (correct["bias_enabled"], f"corrected for intensity non-uniformity{slices}"),
        (correct["denoise_enabled"], "denoised by non-local means"),
    )
    if users and steps:
        yield f"For {_listed(users)}, images were {steps}."


def _knn(done: Provenance) -> str:
    config, sampling = done.config, done.config["sample"]
    taus = [
        f"{tau:g}" + (f" in {_counted(count, 'scan')}" if len(done.taus) > 1 else "")
        for tau, count in done.taus.most_common()
    ]
    if len(taus) > _MOST_TAUS:
        taus = [taus[0], f"up to {max(done.taus):g} where few samples survived"]
    pruning = (
        "were not pruned"
        if sampling["pruning"] == "none"
        else f"were pruned with a minimum spanning tree in feature space (method "
        f"{sampling['pruning']}, in chunks of {sampling['chunk_size']} per class)"
    )
    flattest = sampling.get("flattest", 1)
    among = f", among the {flattest:.0%} of voxels with the least gradient" if flattest < 1 else ""
    return (
        "For the knn classifier (Cocosco, 2002), intensity ranges were matched, and up to "
        f"{sampling['samples_per_class']:,} training samples per class were drawn where the atlas "
        f"probability reached a threshold ({', '.join(taus)}){among}. They {pruning}. "
        + _vote(config["knn"], config["refine"])
    )


def _vote(knn: dict[str, Any], refine: dict[str, Any]) -> str:
    k, mixtures = knn["k"], knn.get("mixtures", refine["enabled"])
    steps = (knn if mixtures else {}) | (refine if refine["enabled"] else {})
    aids = _listed(text for key, text in _REFINEMENTS.items() if steps.get(key))
    aids = f", with {aids}" if aids else ""
    if not mixtures:
        return f"Each voxel was labelled by its {k} nearest samples{aids}."
    return (
        "Unlike in the published method, they were then mixed in pairs to model partial volume, "
        f"and each voxel was labelled by its {k * MIXTURES_PER_NEIGHBOUR:,} nearest mixtures "
        f"on a single feature, its intensity relative to those of pure CSF, GM and WM{aids}."
    )


def _mixture(done: Provenance) -> str:
    settings = done.config["mixture"]
    parts = _chosen(
        (True, _priors(settings)),
        (settings["correct_bias"], "a regularized bias field of cosine basis functions"),
        (settings["clean_up"], "a morphological clean-up"),
    )
    return (
        f"The mixture classifier (Ashburner, 2000) fitted a Gaussian mixture with {parts}."
        + _departures(*_shared_departures(settings))
    )


def _emmrf(done: Provenance) -> str:
    settings = done.config["emmrf"]
    field = f"a polynomial bias field of degree {settings['bias_order']}"
    markov = "a constrained" if settings["mrf_constraints"] else "an unconstrained"
    parts = _chosen(
        (True, _priors(settings)),
        (settings["correct_bias"], field + (" per slice" if settings["bias_per_slice"] else "")),
        (settings["mrf"], f"{markov} Markov random field"),
    )
    return (
        "The emmrf classifier (Van Leemput et al., 1999) used expectation maximization on log "
        f"intensities with {parts}.{_departures(*_shared_departures(settings))}"
    )


def _priors(settings: dict[str, Any]) -> str:
    width = settings["prior_fwhm_mm"]
    return "atlas priors" + (f" smoothed to {width:g} mm FWHM" if width else "")


def _shared_departures(settings: dict[str, Any]) -> list[tuple[bool, str]]:
    return [
        (settings["pool_variances"], "the variance was pooled over the three tissues"),
        (settings["prior_floor"] > 0, f"no tissue's prior fell below {settings['prior_floor']:g}"),
    ]


def _pvgrad(done: Provenance) -> str:
    settings = done.config["pvgrad"]
    slope = {"volume": "and its 3D slope", "in_plane": "and its in-plane slope", "none": "alone"}
    return (
        "The pvgrad classifier (Williamson et al., 2002) estimated tissue fractions from the grey "
        f"level {slope[settings['slope']]}, and these were summed to give volumes."
    ) + _departures(
        (settings["constrained"], "the fit was constrained around atlas-guided tissue means"),
        (
            settings["broad_slopes"] and settings["slope"] != "none",
            "pure tissue beside an edge had a broader slope distribution",
        ),
    )


def _mmtpm(done: Provenance) -> str:
    settings = done.config["mmtpm"]
    steps = _chosen(
        (settings["correct_intensity"], "slice-to-slice intensity correction"),
        (settings["diffusion_iterations"] > 0, "anisotropic diffusion"),
    )
    return (
        "The mmtpm classifier (John et al., 2003) minimized the total probability of "
        f"misclassification over each voxel's neighbourhood{f', after {steps}' if steps else ''}."
    ) + _departures(
        (True, "segments were labelled by atlas-guided tissue means"),
        (
            settings["correct_intensity"] and settings["correct_drift"],
            "a smooth bias field was removed",
        ),
        (settings["pool_variances"], "the variance was pooled over the segments"),
        (settings["clamped"], "segment means and priors were held near the starting values"),
    )


def _departures(*options: tuple[bool, str]) -> str:
    changes = _chosen(*options)
    return f" In contrast to the published method, {changes}." if changes else ""


_DESCRIPTIONS: dict[str, Callable[[Provenance], str]] = {
    "knn": _knn,
    "mixture": _mixture,
    "emmrf": _emmrf,
    "pvgrad": _pvgrad,
    "mmtpm": _mmtpm,
}


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _chosen(*options: tuple[bool, str]) -> str:
    return _listed(text for is_on, text in options if is_on)


def _listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
