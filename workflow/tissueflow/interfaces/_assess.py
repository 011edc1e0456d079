from pathlib import Path

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, traits

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.evaluate.flags import QualitySettings
from tissueflow._algorithms.evaluate.quality import WholeScan, assess_quality
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.losses import loss_flag
from tissueflow._cohort.column import Column, Group
from tissueflow._files.intermediates import read_stored
from tissueflow._files.store import read_json, write_bytes
from tissueflow._report.context_pictures import air_picture, template_picture
from tissueflow._report.pictures import scan_pictures
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._brain import load_region, load_uncorrected
from tissueflow.interfaces._classification import ClassifiedInputs, load_classification
from tissueflow.interfaces._settings import with_settings
from tissueflow.interfaces._training import load_samples


@with_settings("quality")
class AssessInputs(ClassifiedInputs):
    contrast_agent = traits.Str(desc="what says that one was given, such as the sidecar; or empty")
    samples_file = file(desc="the training set, for a method that has one")
    template_file = file(
        desc="from PrepareAtlas; with it, the template is drawn in the scan's slices"
    )
    measures_files = InputMultiObject(
        File(exists=True), mandatory=True, desc="of the earlier stages; at least of Normalize"
    )


class AssessOutputs(StageOutputs):
    flags = traits.List(traits.Str, desc="what is in doubt, in plain words; empty for a sound scan")
    scan_picture = file(desc="slices of the T1w")
    overlays_picture = file(desc="labels, outlines and bias, to lay over those slices")
    samples_picture = file(desc="the training set, kept and pruned")
    air_picture = file(desc="the air around the head, where ghosts show")
    template_picture = file(desc="the registered template, in the slices of scan_picture")


class Assess(Stage):
    """Check a classifier's result without a reference, and draw it."""

    input_spec, output_spec, stage = AssessInputs, AssessOutputs, "assess"
    columns = (
        Column(
            "quality_score",
            Group.SCAN,
            "Quality",
            "The image's quality from 0 to 100; higher is better. It is under 50 if noise or an "
            "artefact is past its limit.",
        ),
        Column("unchecked", Group.SCAN, "Not checked", "Checks that could not be made, and why."),
    )

    def _compute(self) -> Measures:
        inputs, scan = self.inputs, load_uncorrected(self.inputs)
        result = load_classification(
            inputs.labels_file, inputs.probabilities_file, inputs.bias_file
        )
        reported, losses = self._reported()
        settings = self._settings("quality", QualitySettings)
        whole = WholeScan(scan.head.image, scan.mask.data, inputs.contrast_agent or "")
        quality = assess_quality(scan.brain, result, whole, reported, settings)
        samples = None
        if inputs.samples_file:
            training = load_samples(inputs.samples_file)
            samples = (training.features, training.labels, training.kept)
        cavity = load_region(inputs, "cavity_file", result.labels.shape)
        pictures = scan_pictures(scan.brain, result, samples, cavity)
        pictures["air.webp"] = air_picture(scan.head.image, scan.mask.data)
        if inputs.template_file:
            pictures["template.webp"] = template_picture(
                Volume(scan.brain.mask, scan.affine),
                read_stored(inputs.template_file).volume,
                np.array(reported["normalize"]["to_template"]),
            )
        for name, content in pictures.items():
            write_bytes(self._out(f"{Path(name).stem}_picture", name), content)
        self._results["flags"] = flags = [*quality.flags, *losses]
        return {
            "quality": quality.measures,
            "quality_score": quality.score,
            "unchecked": "; ".join(quality.unchecked) or None,
            "flags": flags,
            "warnings": quality.warnings,
        }

    def _reported(self) -> tuple[dict[str, Measures], list[str]]:
        """The earlier stages' measures by name, and a flag for each stage that failed."""
        records = [read_json(Path(path)) for path in self.inputs.measures_files]
        losses = [
            loss_flag(record["stage"], record["failure"])
            for record in records
            if "failure" in record
        ]
        return {r["stage"]: r["measures"] for r in records if "failure" not in r}, losses
