from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.lesions.as_white import with_lesions_filled
from tissueflow._algorithms.pvgrad.pvgrad import Settings, classify
from tissueflow.interfaces._base import file
from tissueflow.interfaces._brain import CorrectedInputs, ExtentInputs, load_corrected
from tissueflow.interfaces._classification import BiasClassifier, load_bias
from tissueflow.interfaces._settings import with_settings


@with_settings("pvgrad")
class ClassifyPVGradInputs(CorrectedInputs, ExtentInputs):
    bias_file = file(desc="the fields from Correct, to be passed on")


class ClassifyPVGrad(BiasClassifier):
    """Estimate tissue fractions from each voxel's intensity and its slope."""

    input_spec, stage = ClassifyPVGradInputs, "pvgrad"

    def _compute(self) -> Measures:
        brain, affine = load_corrected(self.inputs)
        result = classify(with_lesions_filled(brain), self._settings("pvgrad", Settings))
        self._write(result, affine)
        if self.inputs.bias_file:
            self._write_bias(load_bias(self.inputs.bias_file), brain, affine)
        return result.measures
