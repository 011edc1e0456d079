from tissueflow._algorithms.brain import Measures
from tissueflow._files.atlas_files import load_atlas
from tissueflow._files.images import space_of
from tissueflow._files.intermediates import write_images, write_shares
from tissueflow.interfaces._base import Stage, StageInputs, StageOutputs, file
from tissueflow.interfaces._settings import with_settings


@with_settings("atlas")
class PrepareAtlasInputs(StageInputs):
    pass


class PrepareAtlasOutputs(StageOutputs):
    template_file = file(desc="the template without its skull")
    priors_file = file(desc="its priors: background, GM, WM and CSF")


class PrepareAtlas(Stage):
    """Bring a template and its tissue maps onto one grid. By default, ICBM152 2009a."""

    input_spec, output_spec, stage = PrepareAtlasInputs, PrepareAtlasOutputs, "atlas"

    def _compute(self) -> Measures:
        atlas = load_atlas(self._settings("atlas", dict))
        space = space_of(self.inputs.template) if self.inputs.template else "mni"
        path = self._out("template_file", "template.nii.gz")
        write_images(path, atlas.template, space="aligned" if space == "scanner" else space)
        write_shares(self._out("priors_file", "atlas_priors.nii.gz"), atlas.priors)
        return {"shape": atlas.template.shape, "affine": atlas.template.affine}
