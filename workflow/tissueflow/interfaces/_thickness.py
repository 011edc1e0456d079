import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.parcellate.names import LABELS, NAMES
from tissueflow._algorithms.thickness.thickness import measure_thickness
from tissueflow._cohort.column import Column, Group
from tissueflow._errors import naming
from tissueflow._files.intermediates import read_notes
from tissueflow._files.store import write_bytes
from tissueflow._report.anatomy_pictures import thickness_picture
from tissueflow.interfaces._base import Stage, StageOutputs, file, needed
from tissueflow.interfaces._labelled import Labelled, LabelledInputs

STEP_MM = 0.01


class MeasureThicknessInputs(LabelledInputs):
    structures_file = needed(desc="from Parcellate, or any aparc+aseg on the T1w's grid")


class MeasureThicknessOutputs(StageOutputs):
    map_file = file(desc="mm in the cortex and 0 elsewhere; none if the scan is too coarse")
    picture = file(desc="that map on the scan")


class MeasureThickness(Stage):
    """Measure the thickness of the cortex, as a map and by region."""

    input_spec, output_spec, stage = MeasureThicknessInputs, MeasureThicknessOutputs, "thickness"
    columns = (
        Column("thickness_mm", Group.VOLUMES, "Thickness", "The mean over the cortex.", "mm"),
    )

    def _compute(self) -> Measures:
        labelled, path = Labelled(self.inputs), self.inputs.structures_file
        structures = labelled.read(path).clip(0, LABELS - 1).astype(np.uint16)
        regions = dict((read_notes(path) or {}).get("names", NAMES))
        with naming(self.inputs.in_file):
            found = measure_thickness(labelled.scan, structures, regions)
        if found.map is not None:
            counts = np.rint(found.map / STEP_MM).astype(np.int16)
            labelled.write(self._out("map_file", "thickness.nii.gz"), counts, STEP_MM)
            picture = thickness_picture(labelled.scan.image, found.map)
            write_bytes(self._out("picture", "thickness.webp"), picture)
        return found.measures
