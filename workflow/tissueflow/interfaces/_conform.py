from pathlib import Path

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.image.conform import conform_scan
from tissueflow._files.images import read_with_header
from tissueflow._files.intermediates import write_images
from tissueflow.interfaces._base import Stage, StageInputs, StageOutputs, file, users_image


class ConformInputs(StageInputs):
    in_file = users_image(desc="a T1w in any format that tissueflow reads")


class ConformOutputs(StageOutputs):
    out_file = file(desc="the same voxels: finite, non-negative, and in one axis order")


class Conform(Stage):
    """Read a T1w and clean its intensities, with no resampling.

    The other interfaces do this themselves when given the T1w as acquired. Once is quicker.
    """

    input_spec, output_spec, stage = ConformInputs, ConformOutputs, "conform"

    def _compute(self) -> Measures:
        path = Path(self.inputs.in_file)
        original, header = read_with_header(path, "T1w")
        head, measures = conform_scan(original, str(path))
        write_images(
            self._out("out_file", "conformed.nii.gz"),
            head,
            space=header.space,
            native_affine=original.affine,
        )
        return measures | {
            "shape": original.shape,
            "spacing": original.spacing,
            "affine": original.affine,
            "contrast_agent": header.contrast_agent,
            "warnings": header.warnings + measures["warnings"],
        }
