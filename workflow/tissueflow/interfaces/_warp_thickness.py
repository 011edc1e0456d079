import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.thickness.warped import warp_thickness
from tissueflow._errors import ScanError
from tissueflow._files.intermediates import read_stored
from tissueflow._files.nifti import write_nifti
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._settings import with_settings
from tissueflow.interfaces._warped import WarpInputs, load_warp, template_grid

STEP_MM = 0.001
THICKEST_MM = 30


@with_settings("template_space", without=("enabled",))
class WarpThicknessInputs(WarpInputs):
    in_file = file(desc="from MeasureThickness; without it, there is nothing to write")
    template_file = file(desc="from PrepareAtlas; without it, ICBM152 2009a")


class WarpThicknessOutputs(StageOutputs):
    map_file = file(desc="thickness in mm, in and around the cortex in template space")


class WarpThickness(Stage):
    """Carry a thickness map to the template, and smooth it within the cortex."""

    input_spec, output_spec, stage = WarpThicknessInputs, WarpThicknessOutputs, "warp_thickness"

    def _compute(self) -> Measures:
        inputs = self.inputs
        if not inputs.in_file:
            return {}
        thickness = read_stored(inputs.in_file).volume
        if not (thickness.data.min() == 0 and 0 < thickness.data.max() < THICKEST_MM):
            raise ScanError(f"{inputs.in_file}: give a map in mm that is 0 outside the cortex.")
        grid, space = template_grid(inputs.template_file, inputs.voxel_mm)
        warped = warp_thickness(thickness, load_warp(inputs), *grid, inputs.smoothing_fwhm_mm)
        counts = warped.with_data(np.rint(warped.data / STEP_MM).astype(np.int16))
        write_nifti(
            self._out("map_file", "space-template_thickness.nii.gz"), counts, STEP_MM, space
        )
        return {}
