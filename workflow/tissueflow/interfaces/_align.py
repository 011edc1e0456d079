from pathlib import Path

from nipype.interfaces.base import traits

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.other_contrast import bring_contrast
from tissueflow._algorithms.register.align import AlignSettings
from tissueflow._files.images import read_with_header
from tissueflow._files.intermediates import write_images
from tissueflow._study.scan import OTHER_CONTRASTS
from tissueflow.interfaces._base import Stage, StageOutputs, file, users_image
from tissueflow.interfaces._head import HeadInputs, load_head, load_mask
from tissueflow.interfaces._settings import with_settings


@with_settings("align")
class AlignInputs(HeadInputs):
    moving_file = users_image(desc="the other contrast, on any grid")
    contrast = traits.Enum(*OTHER_CONTRASTS, mandatory=True, desc="what it is")


class AlignOutputs(StageOutputs):
    out_file = file(desc="on the brain's box; NaN where the contrast has no coverage")


class Align(Stage):
    """Bring a T2w, PDw or FLAIR onto the T1w by a rigid registration."""

    input_spec, output_spec = AlignInputs, AlignOutputs

    def _compute(self) -> Measures:
        self.stage = f"align-{self.inputs.contrast}"
        path, settings = Path(self.inputs.moving_file), self._settings("align", AlignSettings)
        moving, header = read_with_header(path, self.inputs.contrast)
        head = load_head(self.inputs.in_file).image
        mask = load_mask(self.inputs.mask_file, head)
        fit = bring_contrast(moving, self.inputs.contrast, str(path), head, mask.data, settings)
        out = self._out("out_file", f"aligned_{self.inputs.contrast}.nii.gz")
        notes = {
            name: fit.measures[name] for name in ("aligned", "grid", "to_contrast", "shift_mm")
        }
        write_images(out, fit.image, acquired_spacing=fit.acquired_spacing, **notes)
        return fit.measures | {"warnings": header.warnings + fit.measures["warnings"]}
