from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.sample.sampling import SampleSettings, draw_training_set
from tissueflow.interfaces._base import Stage, StageOutputs, file, thread_count
from tissueflow.interfaces._brain import load_corrected
from tissueflow.interfaces._settings import with_settings
from tissueflow.interfaces._training import MatchedInputs, load_ranges, write_samples


@with_settings("sample")
@with_settings("seed")
class PruneSamplesInputs(MatchedInputs):
    num_threads = thread_count()


class PruneSamplesOutputs(StageOutputs):
    samples_file = file(desc="a row for each sample: voxel, label, whether kept, and features")


class PruneSamples(Stage):
    """Draw training samples where the atlas is sure, and drop those in the wrong cluster."""

    input_spec, output_spec, stage = PruneSamplesInputs, PruneSamplesOutputs, "sample"

    def _compute(self) -> Measures:
        brain, _ = load_corrected(self.inputs)
        training = draw_training_set(
            brain,
            load_ranges(self.inputs.ranges_file),
            self._settings("sample", SampleSettings),
            self.inputs.seed,
            self.inputs.num_threads,
        )
        write_samples(self._out("samples_file", "samples.tsv"), training, brain.contrasts)
        return training.measures
