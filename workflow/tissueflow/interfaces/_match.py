from dataclasses import asdict

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.match.ranges import MatchSettings, find_ranges
from tissueflow._files.store import write_json
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._brain import CorrectedInputs, load_corrected
from tissueflow.interfaces._settings import with_settings


@with_settings("match")
class MatchRangesInputs(CorrectedInputs):
    pass


class MatchRangesOutputs(StageOutputs):
    ranges_file = file(desc="for each contrast, the intensities that become 0 and 1, and a weight")


class MatchRanges(Stage):
    """Put all contrasts on one intensity scale, and weigh each by its quality."""

    input_spec, output_spec, stage = MatchRangesInputs, MatchRangesOutputs, "match"

    def _compute(self) -> Measures:
        brain, _ = load_corrected(self.inputs)
        ranges = find_ranges(brain, self._settings("match", MatchSettings))
        write_json(self._out("ranges_file", "ranges.json"), asdict(ranges))
        return ranges.measures(brain.contrasts)
