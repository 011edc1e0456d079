import numpy as np

from tissueflow._algorithms.brain import Measures, brain_box
from tissueflow._algorithms.image.conform import restore
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.strip.strip import strip_skull
from tissueflow._files.deepbet import deepbet_mask
from tissueflow._files.images import read_header, space_of
from tissueflow._files.intermediates import write_volume
from tissueflow._files.nifti import write_nifti
from tissueflow.interfaces._base import Stage, StageOutputs, file, users_image
from tissueflow.interfaces._head import load_head, load_mask, write_fit, write_matrix
from tissueflow.interfaces._prepared_atlas import AtlasInputs, load_prepared_atlas
from tissueflow.interfaces._settings import with_settings


@with_settings("strip")
class SkullStripInputs(AtlasInputs):
    in_file = users_image(desc="a T1w, with or without its skull")
    given_mask_file = users_image(desc="a mask to use as given, on any grid", mandatory=False)


class SkullStripOutputs(StageOutputs):
    mask_file = file(desc="the brain and the CSF around it, on the grid of in_file")
    cavity_file = file(desc="all within the skull, on the brain's box; none without a skull")
    extent_file = file(desc="how far CSF is labelled, on that box; none with a given mask")
    affine_file = file(desc="a rough 4 x 4 map to the template")
    fit_file = file(desc="that map with a warp and a bias field, for Normalize to refine")


class SkullStrip(Stage):
    """Find the brain in a head, and the inner skull around it."""

    input_spec, output_spec, stage = SkullStripInputs, SkullStripOutputs, "strip"

    def _compute(self) -> Measures:
        head = load_head(self.inputs.in_file)
        given = self.inputs.given_mask_file
        found = strip_skull(
            head.image,
            load_prepared_atlas(self.inputs),
            load_mask(given, head.image).data if given else None,
            deepbet_mask if self.inputs.tool == "deepbet" else None,
        )
        mask = found.mask
        write_matrix(self._out("affine_file", "rough_affine.tsv"), found.fit.to_template)
        write_fit(self._out("fit_file", "atlas_fit.nii.gz"), found.fit)
        grid = head.image.cropped(brain_box(head.image.with_data(mask)))
        for name, region in ("cavity", found.cavity), ("extent", found.extent):
            if region is not None:
                write_volume(self._out(f"{name}_file", f"{name}.nii.gz"), grid.with_data(region))
        path = self._out("mask_file", "brain_mask.nii.gz")
        if head.was_conformed:
            write_volume(path, head.image.with_data(mask))
        else:
            native = restore(mask.astype(np.uint8), head.native_affine)
            write_nifti(
                path, Volume(native, head.native_affine), space=space_of(self.inputs.in_file)
            )
        warnings = read_header(given).warnings if given else []
        return found.measures | {"warnings": [*warnings, *found.measures["warnings"]]}
