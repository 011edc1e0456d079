from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.correct.correct import CorrectSettings, correct
from tissueflow._algorithms.image.volume import Volume
from tissueflow._files.intermediates import write_images
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._brain import BrainInputs, StructureInputs, load_uncorrected
from tissueflow.interfaces._classification import write_bias
from tissueflow.interfaces._settings import with_settings


@with_settings("correct")
class CorrectInputs(BrainInputs, StructureInputs):
    pass


class CorrectOutputs(StageOutputs):
    out_file = file(desc="one volume for each contrast, T1w first, on the brain's box")
    bias_file = file(desc="the fields that were divided out")


class Correct(Stage):
    """Take noise and bias out of every contrast."""

    input_spec, output_spec, stage = CorrectInputs, CorrectOutputs, "correct"

    def _compute(self) -> Measures:
        scan = load_uncorrected(self.inputs)
        result = correct(scan.brain, self._settings("correct", CorrectSettings))
        brain = result.brain
        write_images(
            self._out("out_file", "corrected.nii.gz"),
            Volume(brain.images, scan.affine),
            contrasts=brain.contrasts,
            acquired_spacing=brain.acquired_spacing,
        )
        fields = Volume(result.bias, scan.affine)
        write_bias(self._out("bias_file", "bias.nii.gz"), fields, brain.mask)
        return result.measures
