import numpy as np

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.register.normalize import NormalizeSettings, normalize
from tissueflow._files.intermediates import write_shares, write_volume
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._head import HeadInputs, load_fit, load_head, load_mask, write_matrix
from tissueflow.interfaces._prepared_atlas import AtlasInputs, load_prepared_atlas
from tissueflow.interfaces._settings import with_settings


@with_settings("normalize")
class NormalizeInputs(HeadInputs, AtlasInputs):
    fit_file = file(desc="from SkullStrip; without it the atlas is fitted anew")
    start_file = file(desc="without fit_file: a rough affine, which saves the search for the head")


class NormalizeOutputs(StageOutputs):
    priors_file = file(desc="background, GM, WM and CSF priors, on the brain's box")
    structures_file = file(desc="1 in the deep nuclei and folia, and -1 in the brain stem")
    affine_file = file(desc="4 x 4, from the scan's RAS+ mm to the template's")


class Normalize(Stage):
    """Fit the atlas to a brain, and bring its priors over. The T1w is not resampled."""

    input_spec, output_spec, stage = NormalizeInputs, NormalizeOutputs, "normalize"

    def _compute(self) -> Measures:
        head = load_head(self.inputs.in_file).image
        start = np.loadtxt(self.inputs.start_file) if self.inputs.start_file else None
        fit = normalize(
            head,
            load_mask(self.inputs.mask_file, head).data,
            load_prepared_atlas(self.inputs),
            self._settings("normalize", NormalizeSettings),
            load_fit(self.inputs.fit_file) if self.inputs.fit_file else start,
        )
        write_shares(self._out("priors_file", "priors.nii.gz"), fit.priors)
        write_volume(self._out("structures_file", "structures.nii.gz"), fit.structures)
        write_matrix(self._out("affine_file", "affine.tsv"), fit.to_template)
        return fit.measures
