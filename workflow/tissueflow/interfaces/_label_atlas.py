from pathlib import Path

from nipype.interfaces.base import traits

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.label_atlas.label_atlas import fit_label_atlas
from tissueflow._errors import UsageError
from tissueflow._files.intermediates import write_volume
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._label_files import bundled_labels, read_own_labels
from tissueflow.interfaces._prepared_atlas import AtlasInputs, bundled_atlas, load_prepared_atlas
from tissueflow.interfaces._settings import with_settings


@with_settings("anatomy", without=("enabled",))
class FitLabelAtlasInputs(AtlasInputs):
    is_icbm = traits.Bool(False, usedefault=True, desc="the atlas given is ICBM152 2009a")


class FitLabelAtlasOutputs(StageOutputs):
    zones_file = file(desc="the nuclei, and what GM, WM and CSF are called at each place")


class FitLabelAtlas(Stage):
    """Fit the atlas of structures and cortical regions to the template, once for a study."""

    input_spec, output_spec, stage = FitLabelAtlasInputs, FitLabelAtlasOutputs, "label_atlas"

    def _compute(self) -> Measures:
        inputs = self.inputs
        if inputs.names and not inputs.atlas:
            raise UsageError("anatomy.names names the regions of anatomy.atlas: set that too")
        table = Path(inputs.names) if inputs.names else None
        own = read_own_labels(Path(inputs.atlas), table) if inputs.atlas else None
        atlas = load_prepared_atlas(inputs)
        is_icbm = inputs.is_icbm or not inputs.template_file
        icbm, other = (atlas, None) if is_icbm else (bundled_atlas(), atlas)
        fitted = fit_label_atlas(bundled_labels(), icbm, other, own)
        path = self._out("zones_file", "zones.nii.gz")
        write_volume(path, fitted.zones, names=list(fitted.names.items()))
        return {"regions": len(fitted.names)}
