import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.template_space.maps import holding, smoothed, warp_maps
from tissueflow._algorithms.tissue import BRAIN_TISSUES, Tissue
from tissueflow._files.nifti import write_nifti
from tissueflow._files.rounding import as_counts
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._settings import with_settings
from tissueflow.interfaces._warped import (
    WarpedInputs,
    load_maps,
    load_volumes,
    load_warp,
    template_grid,
)

LEVELS = 4095
PROBABILITY_STEP = float(np.nextafter(np.float32(1 / LEVELS), 0))  # so that none reads above 1
LOST_SHARE = 0.02


@with_settings("template_space", without=("enabled",))
class WarpMapsInputs(WarpedInputs):
    template_file = file(desc="from PrepareAtlas; without it, ICBM152 2009a")


class WarpMapsOutputs(StageOutputs):
    warped_gm_file = file(desc="grey matter probability in template space")
    warped_wm_file = file(desc="white matter probability in template space")
    warped_csf_file = file(desc="CSF probability in template space")
    modulated_gm_file = file(desc="the scan's grey matter per volume of template")
    modulated_wm_file = file(desc="the scan's white matter per volume of template")


class WarpMaps(Stage):
    """Carry tissue maps to the template, as they are and modulated to keep their volumes."""

    input_spec, output_spec, stage = WarpMapsInputs, WarpMapsOutputs, "modulate"

    def _compute(self) -> Measures:
        inputs = self.inputs
        maps = load_maps(inputs.gm_file, inputs.wm_file, inputs.csf_file)
        volumes = load_volumes(inputs)
        grid, space = template_grid(inputs.template_file, inputs.voxel_mm)
        found = warp_maps(maps, load_warp(inputs), *grid)
        measures: Measures = {"kept": {}, "flags": []}
        for index, tissue in enumerate(BRAIN_TISSUES):
            name, stem = tissue.name.lower(), f"space-template_label-{tissue.name}"
            counts = np.rint(LEVELS * found.plain.data[index]).astype(np.int16)
            path = self._out(f"warped_{name}_file", f"{stem}_probseg.nii.gz")
            write_nifti(path, found.plain.with_data(counts), PROBABILITY_STEP, space)
            if tissue == Tissue.CSF:
                continue
            own = float(maps.data[index].sum(dtype=np.float64)) * maps.voxel_ml
            image = found.modulated.with_data(found.modulated.data[index])
            kept = float(image.data.sum(dtype=np.float64)) * image.voxel_ml / own if own else 1
            measures["kept"][name] = kept
            if kept < 1 - LOST_SHARE:
                lost = f"{100 * (1 - kept):.0f}% of the {tissue.name} falls outside the template"
                measures["flags"].append(f"{lost}: look at the mask and the warp")
            image = holding(
                smoothed(image, inputs.smoothing_fwhm_mm), volumes.get(f"{name}_ml", own)
            )
            counts, step = as_counts(image.data, np.iinfo(np.int16).max)
            path = self._out(f"modulated_{name}_file", f"{stem}_desc-modulated_probseg.nii.gz")
            write_nifti(path, image.with_data(counts.astype(np.int16)), float(step), space)
        return measures
