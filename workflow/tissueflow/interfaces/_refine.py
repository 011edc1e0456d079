from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.refine.refine import RefineSettings, refine
from tissueflow.interfaces._base import needed
from tissueflow.interfaces._brain import (
    CorrectedInputs,
    ExtentInputs,
    StructureInputs,
    load_corrected,
)
from tissueflow.interfaces._classification import Classifier, load_classification
from tissueflow.interfaces._settings import with_settings


@with_settings("refine")
class RefineInputs(CorrectedInputs, StructureInputs, ExtentInputs):
    labels_file = needed(desc="from ClassifyKNN")
    probabilities_file = needed(desc="from ClassifyKNN")


class Refine(Classifier):
    """Weigh the kNN's votes by the atlas and each voxel's neighbours, and take out the dura."""

    input_spec, stage = RefineInputs, "refine"

    def _compute(self) -> Measures:
        brain, affine = load_corrected(self.inputs)
        result = refine(
            brain,
            load_classification(self.inputs.labels_file, self.inputs.probabilities_file),
            self._settings("refine", RefineSettings),
        )
        self._write(result, affine)
        return result.measures
