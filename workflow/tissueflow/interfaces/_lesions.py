from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from tissueflow._algorithms.brain import Brain, Measures
from tissueflow._algorithms.correct.correct import CorrectSettings, correct
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.lesions.find import Lesions, LesionSettings, find_lesions
from tissueflow._algorithms.lesions.given import given_lesions
from tissueflow._algorithms.register.normalize import unwarped_gm
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import naming
from tissueflow._files.images import read_image
from tissueflow._files.intermediates import read_notes, write_volume
from tissueflow._study.config import default_config
from tissueflow._study.scan import OTHER_CONTRASTS
from tissueflow.interfaces._base import Stage, StageOutputs, file, users_image
from tissueflow.interfaces._brain import (
    StructureInputs,
    UncorrectedInputs,
    load_corrected,
    load_uncorrected,
)
from tissueflow.interfaces._head import load_head, load_mask
from tissueflow.interfaces._prepared_atlas import AtlasInputs, load_prepared_atlas
from tissueflow.interfaces._settings import with_settings


@with_settings("lesions")
class FindLesionsInputs(UncorrectedInputs, StructureInputs, AtlasInputs):
    corrected_file = file(desc="from Correct; without it, the scan is corrected here by default")
    given_mask_file = users_image(desc="lesions to use as given, on any grid", mandatory=False)
    affine_file = file(desc="from Normalize; without it, a T1w alone shows fewer lesions")


class FindLesionsOutputs(StageOutputs):
    lesions_file = file(desc="their mask, on the brain's box; none if they were not looked for")


class FindLesions(Stage):
    """Find white-matter lesions on a FLAIR, or else on the T1w."""

    input_spec, output_spec, stage = FindLesionsInputs, FindLesionsOutputs, "lesions"

    def _compute(self) -> Measures:
        if not (self.inputs.given_mask_file or self.inputs.enabled):
            return {}
        brain, affine = self._corrected()
        found = self._find(brain, affine)
        if found.mask is not None:
            write_volume(self._out("lesions_file", "lesions.nii.gz"), Volume(found.mask, affine))
        return found.measures

    def _corrected(self) -> tuple[Brain, np.ndarray]:
        if self.inputs.corrected_file:
            files: Any = SimpleNamespace(
                **self.inputs.trait_get() | {"in_file": self.inputs.corrected_file}
            )
            return load_corrected(files)
        scan = load_uncorrected(self.inputs)
        settings = CorrectSettings(**default_config()["correct"])
        return correct(scan.brain, settings).brain, scan.affine

    def _find(self, brain: Brain, affine: np.ndarray) -> Lesions:
        inputs = self.inputs
        paths = {name: getattr(inputs, f"{name.lower()}_file") for name in OTHER_CONTRASTS}
        alignments = {name: read_notes(path) or {} for name, path in paths.items() if path}
        if not inputs.given_mask_file:
            is_aligned = alignments.get("FLAIR", {}).get("aligned", True)
            gm = brain.priors[Tissue.GM]
            if inputs.affine_file:
                atlas, to_template = load_prepared_atlas(inputs), np.loadtxt(inputs.affine_file)
                gm = unwarped_gm(Volume(brain.mask, affine), atlas, to_template)
            return find_lesions(brain, gm, self._settings("lesions", LesionSettings), is_aligned)
        given = read_image(inputs.given_mask_file)
        mask = load_mask(inputs.mask_file, load_head(inputs.in_file).image)
        with naming(Path(inputs.given_mask_file)):
            return given_lesions(given, brain, mask, alignments)
