from dataclasses import replace

from nipype.interfaces.base import isdefined, traits

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.knn.classify import KnnSettings, classify_by_vote
from tissueflow.interfaces._base import needed, thread_count
from tissueflow.interfaces._brain import StructureInputs, load_corrected
from tissueflow.interfaces._classification import Classifier
from tissueflow.interfaces._settings import with_settings
from tissueflow.interfaces._training import MatchedInputs, load_ranges, load_samples

_FORMER_TRAITS = {
    "mixtures": "refine_enabled",
    "sharpen": "refine_sharpen",
    "local_levels": "refine_local_levels",
}


@with_settings("knn")
class ClassifyKNNInputs(MatchedInputs, StructureInputs):
    samples_file = needed(desc="the training set, from PruneSamples")
    num_threads = thread_count()
    refine_enabled = traits.Bool(desc="the former name of `mixtures`")
    refine_sharpen = traits.Bool(desc="the former name of `sharpen`")
    refine_local_levels = traits.Bool(desc="the former name of `local_levels`")


class ClassifyKNN(Classifier):
    """Label every voxel by the vote of its nearest samples, or mixtures of them."""

    input_spec, stage = ClassifyKNNInputs, "knn"

    def _compute(self) -> Measures:
        brain, affine = load_corrected(self.inputs)
        former = {key: getattr(self.inputs, name) for key, name in _FORMER_TRAITS.items()}
        given = {key: value for key, value in former.items() if isdefined(value)}
        result = classify_by_vote(
            brain,
            load_ranges(self.inputs.ranges_file),
            load_samples(self.inputs.samples_file),
            replace(self._settings("knn", KnnSettings), **given),
            self.inputs.num_threads,
        )
        self._write(result, affine)
        return result.measures
