import numpy as np
from nipype.interfaces.base import File, traits

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.resample import values_at
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.longitudinal.volumes import local_change
from tissueflow._algorithms.spread import FWHM_PER_SIGMA
from tissueflow._algorithms.template_space.maps import output_grid
from tissueflow._files.images import space_of
from tissueflow._files.nifti import write_nifti
from tissueflow._files.placement import Space
from tissueflow._files.store import write_bytes
from tissueflow._report.change_pictures import change_picture
from tissueflow.interfaces._base import Stage, StageOutputs
from tissueflow.interfaces._person import TemplatedInputs, load_atlas_warp
from tissueflow.interfaces._person_warps import read_person_warps
from tissueflow.interfaces._prepared_atlas import load_prepared_atlas

FWHM_MM = 8.0  # a single voxel's change is mostly noise
TEMPLATE_VOXEL_MM = 2.0
STEP_PCT = 0.02


class MapChangeInputs(TemplatedInputs):
    space = traits.Str("template", usedefault=True, desc="the template's name in file names")


class MapChangeOutputs(StageOutputs):
    further_files = traits.List(File(exists=True), desc="two maps and a picture of each later scan")


class MapChange(Stage):
    """Map the percent change of local volume since the baseline, in the person and the template."""

    input_spec, output_spec, stage = MapChangeInputs, MapChangeOutputs, "change_maps"

    def _compute(self) -> Measures:
        inputs, (template, scans) = self.inputs, read_person_warps(self.inputs.warps_file)
        warps, brain = template.warps, template.tissues.sum(0) > 0.5
        atlas = load_prepared_atlas(inputs).template
        shape, affine = output_grid(atlas.shape, atlas.affine, TEMPLATE_VOXEL_MM)
        in_person = load_atlas_warp(inputs).in_scan(shape, affine).reshape(3, -1)
        space = space_of(inputs.template_file) if inputs.template_file else "mni"
        before, self._results["further_files"] = warps.growth(0), []
        for index, scan in enumerate(scans[1:], 1):
            after = warps.growth(index)
            own = warps.on_grid(local_change(warps, before, after, brain, FWHM_MM / FWHM_PER_SIGMA))
            # People's sulci do not line up, so a group's maps hold the tissue's change alone.
            of_tissue = warps.on_grid(np.array([warps.within(own.data) * brain, brain], "f4"))
            total, share = values_at(of_tissue, in_person).reshape(2, *shape)
            carried = Volume(np.divide(total, share, np.zeros_like(total), where=share > 0), affine)
            self._write(f"{scan}_space-individual", own, "aligned")
            self._write(f"{scan}_space-{inputs.space}", carried, space)
            picture = self._folder / f"{scan}_change.webp"
            write_bytes(picture, change_picture(template, own))
            self._results["further_files"].append(str(picture))
        return {"baseline": scans[0]}

    def _write(self, stem: str, percent: Volume, space: Space) -> None:
        path = self._folder / f"{stem}_desc-change_map.nii.gz"
        counts = np.rint(percent.data / STEP_PCT).clip(-(2**15), 2**15 - 1).astype(np.int16)
        write_nifti(path, percent.with_data(counts), STEP_PCT, space)
        self._results["further_files"].append(str(path))
