"""Classify one scan in memory, with no workflow and no files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.spatialimages import SpatialImage

from tissueflow._algorithms.brain import Brain, Classification, Measures, brain_box
from tissueflow._algorithms.correct.correct import Correction, CorrectSettings, correct
from tissueflow._algorithms.evaluate.flags import QualitySettings
from tissueflow._algorithms.evaluate.quality import WholeScan, assess_quality
from tissueflow._algorithms.evaluate.volumetry import tissue_volumes
from tissueflow._algorithms.image.conform import conform_scan
from tissueflow._algorithms.image.given_labels import mask_on_grid
from tissueflow._algorithms.image.native import NativeGrid
from tissueflow._algorithms.image.other_contrast import bring_contrast
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.knn.classify import KnnSettings, classify_by_vote
from tissueflow._algorithms.lesions.as_white import with_lesions_as_wm, with_lesions_filled
from tissueflow._algorithms.lesions.find import LesionSettings, find_lesions
from tissueflow._algorithms.lesions.given import given_lesions
from tissueflow._algorithms.losses import loss_flag, with_suspects
from tissueflow._algorithms.match.ranges import MatchSettings, find_ranges
from tissueflow._algorithms.refine.refine import RefineSettings, refine
from tissueflow._algorithms.register.align import AlignSettings
from tissueflow._algorithms.register.normalize import NormalizeSettings, normalize, unwarped_gm
from tissueflow._algorithms.sample.sampling import SampleSettings, draw_training_set
from tissueflow._algorithms.strip.intracranial import with_csf_to_skull
from tissueflow._algorithms.strip.strip import Stripping, strip_skull
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._errors import ScanError, naming
from tissueflow._files.atlas_files import kept_atlas
from tissueflow._files.deepbet import deepbet_mask
from tissueflow._files.images import volume_of
from tissueflow._files.nifti import as_nifti
from tissueflow._files.placement import nifti_space
from tissueflow._methods import CLASSIFIERS, KNN
from tissueflow._study.config import Config, resolve_config
from tissueflow._study.scan import OTHER_CONTRASTS


@dataclass(frozen=True)
class Result:
    """What `classify` found. The images are on the T1w's own grid."""

    labels: nib.Nifti1Image
    probabilities: dict[Tissue, nib.Nifti1Image]
    mask: nib.Nifti1Image
    volumes_ml: dict[Tissue, float]
    to_template: np.ndarray
    flags: list[str]
    lesions: nib.Nifti1Image | None = None
    lesion_ml: float | None = None
    warnings: list[str] = field(default_factory=list)
    intracranial: nib.Nifti1Image | None = None
    tiv_ml: float | None = None
    quality_score: float | None = None
    unchecked: list[str] = field(default_factory=list)


@dataclass
class Report:
    """What the stages said, as the workflow's records hold it."""

    measures: dict[str, Measures] = field(default_factory=dict)  # by stage
    losses: list[str] = field(default_factory=list)

    def said(self, kind: str) -> list[str]:
        texts = (text for measures in self.measures.values() for text in measures.get(kind, ()))
        return list(dict.fromkeys(texts))

    @contextmanager
    def optional(self, stage: str) -> Iterator[None]:
        """If the stage fails, the scan goes on without it and is flagged."""
        try:
            yield
        except ScanError as error:
            self.losses.append(loss_flag(stage, str(error)))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """A failure is led by the likely causes that the finished stages saw."""
        try:
            yield
        except ScanError as error:
            raise ScanError(with_suspects(str(error), self.measures.values())) from error


@dataclass(frozen=True)
class Prepared:
    brain: Brain  # uncorrected
    affine: np.ndarray  # of the brain's box
    native: NativeGrid
    to_template: np.ndarray
    report: Report
    head: Volume  # conformed
    outlines: Stripping
    correction: Correction


def classify(
    t1w: SpatialImage,
    *,
    t2w: SpatialImage | None = None,
    pdw: SpatialImage | None = None,
    flair: SpatialImage | None = None,
    mask: SpatialImage | None = None,
    lesion_mask: SpatialImage | None = None,
    method: str = KNN,
    config: Mapping[str, Any] | None = None,
) -> Result:
    """Label a whole-head or stripped T1w. `config` has the keys of a config file.

    Raises `UsageError` for bad settings, and `ScanError` for a scan that cannot be classified.
    """
    settings = resolve_config({**(config or {}), "methods": [method]}, Path.cwd())
    images = {"T1w": t1w, "T2w": t2w, "PDw": pdw, "FLAIR": flair, "mask": mask}
    images["lesion_mask"] = lesion_mask
    given, report = {role: image for role, image in images.items() if image is not None}, Report()
    with report.explaining():
        scan = prepare_brain(given, settings, report)
        found = classify_brain(scan.brain, method, settings, report, scan.correction)
    found = with_csf_to_skull(found, scan.outlines.extent)
    native, cavity = scan.native, scan.outlines.cavity
    quality = assess_quality(
        scan.brain,
        found,
        WholeScan(scan.head, native.mask.data),
        report.measures,
        QualitySettings(**settings["quality"]),
    )
    millilitres = tissue_volumes(found, native.mask.voxel_ml).values()
    lesions = scan.brain.lesions
    space = nifti_space(t1w.header) if isinstance(t1w.header, nib.Nifti1Header) else "scanner"

    def as_image(boxed: np.ndarray) -> nib.Nifti1Image:
        return as_nifti(native.holding(boxed), space)

    return Result(
        labels=as_image(found.labels),
        probabilities={t: as_image(found.probabilities[t]) for t in BRAIN_TISSUES},
        mask=as_image(scan.brain.mask.astype(np.uint8)),
        volumes_ml=dict(zip(BRAIN_TISSUES, millilitres, strict=True)),
        to_template=scan.to_template,
        flags=[*report.said("flags"), *quality.flags, *report.losses],
        warnings=[*report.said("warnings"), *quality.warnings],
        lesions=None if lesions is None else as_image(lesions.astype(np.uint8)),
        lesion_ml=None if lesions is None else int(lesions.sum()) * native.mask.voxel_ml,
        intracranial=None if cavity is None else as_image(cavity.astype(np.uint8)),
        tiv_ml=None if cavity is None else int(cavity.sum()) * native.mask.voxel_ml,
        quality_score=quality.score,
        unchecked=quality.unchecked,
    )


def prepare_brain(
    images: Mapping[str, SpatialImage | Volume], config: Config, report: Report | None = None
) -> Prepared:
    """The stages before any classifier, on images by role: T1w, other contrasts, masks."""
    report, atlas = report or Report(), kept_atlas(config["atlas"])
    measures = report.measures

    def read(role: str) -> Volume:
        image = images[role]
        return image if isinstance(image, Volume) else volume_of(image, role)

    t1w = read("T1w")
    head, measures["conform"] = conform_scan(t1w, "T1w")
    drawn = mask_on_grid(read("mask"), head) if "mask" in images else None
    deepbet = deepbet_mask if config["strip"]["tool"] == "deepbet" else None
    outlines = strip_skull(head, atlas, drawn, deepbet)
    mask, measures["strip"] = outlines.mask, outlines.measures
    fit = normalize(head, mask, atlas, NormalizeSettings(**config["normalize"]), outlines.fit)
    measures["normalize"] = fit.measures
    others = {}
    for role in (role for role in OTHER_CONTRASTS if role in images):
        with report.optional(f"align-{role}"):
            aligning = AlignSettings(**config["align"])
            others[role] = bring_contrast(read(role), role, role, head, mask, aligning)
            measures[f"align-{role}"] = others[role].measures
    native = NativeGrid(head.with_data(mask), t1w.affine)
    box = brain_box(native.mask)
    t1 = head.cropped(box)
    brain = Brain(
        images=np.stack([t1.data, *(each.image.data for each in others.values())]),
        contrasts=("T1w", *others),
        acquired_spacing=np.array([t1.spacing, *(o.acquired_spacing for o in others.values())]),
        mask=native.mask.cropped(box).data,
        priors=fit.priors.data,
        structures=fit.structures.data,
    )
    correction = correct(brain, CorrectSettings(**config["correct"]))
    measures["correct"] = correction.measures
    alignments = {role: each.measures for role, each in others.items()}
    with report.optional("lesions"):
        if "lesion_mask" in images:
            given = read("lesion_mask")
            with naming("lesion_mask"):
                lesions = given_lesions(given, correction.brain, native.mask, alignments)
        else:
            is_aligned = alignments.get("FLAIR", {}).get("aligned", False)
            gm = unwarped_gm(t1.with_data(brain.mask), atlas, fit.to_template)
            lesions = find_lesions(
                correction.brain, gm, LesionSettings(**config["lesions"]), is_aligned
            )
        brain, measures["lesions"] = replace(brain, lesions=lesions.mask), lesions.measures
    return Prepared(brain, t1.affine, native, fit.to_template, report, head, outlines, correction)


def classify_brain(
    brain: Brain,
    method: str,
    config: Config,
    report: Report | None = None,
    correction: Correction | None = None,
) -> Classification:
    """Any method on an uncorrected brain. What its stages say goes into `report`."""
    measures, bias = (report or Report()).measures, None
    if method == KNN or not CLASSIFIERS[method].models_bias:
        correction = correction or correct(brain, CorrectSettings(**config["correct"]))
        brain, bias = replace(correction.brain, lesions=brain.lesions), correction.bias
    if method == KNN:
        found = replace(_cocosco(brain, config, measures), bias=bias)
    else:
        module = import_module(CLASSIFIERS[method].module)
        found = module.classify(with_lesions_filled(brain), module.Settings(**config[method]))
        measures[method] = found.measures
    return with_lesions_as_wm(found, brain.lesions, brain.spacing)


def _cocosco(brain: Brain, config: Config, measures: dict[str, Measures]) -> Classification:
    """The default method's stages after the correction."""
    ranges = find_ranges(brain, MatchSettings(**config["match"]))
    training = draw_training_set(brain, ranges, SampleSettings(**config["sample"]), config["seed"])
    votes = classify_by_vote(brain, ranges, training, KnnSettings(**config["knn"]))
    final = refine(brain, votes, RefineSettings(**config["refine"]))
    measures["match"] = ranges.measures(brain.contrasts)
    measures |= {"sample": training.measures, "knn": votes.measures, "refine": final.measures}
    return final
