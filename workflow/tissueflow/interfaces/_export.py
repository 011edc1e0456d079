from pathlib import Path

import numpy as np
from nipype.interfaces.base import File, traits

from tissueflow._algorithms.brain import Brain, Classification, Measures
from tissueflow._algorithms.evaluate.volumetry import region_volumes, tissue_volumes
from tissueflow._algorithms.image.native import NativeGrid
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.template_space.itk import itk_affine
from tissueflow._algorithms.tissue import BRAIN_TISSUES
from tissueflow._files.images import space_of
from tissueflow._files.intermediates import read_grid
from tissueflow._files.nifti import write_nifti
from tissueflow._files.regions import read_regions
from tissueflow._files.rounding import as_counts
from tissueflow._files.store import write_text
from tissueflow._files.transforms import write_itk
from tissueflow.interfaces._base import Stage, StageOutputs, file, needed
from tissueflow.interfaces._brain import load_region, load_uncorrected
from tissueflow.interfaces._classification import ClassifiedInputs, load_classification
from tissueflow.interfaces._prepared_atlas import bundled_atlas
from tissueflow.interfaces._settings import with_settings

IMAGE_LEVELS = 4095  # 12 bits, as scanners give
# Just under 1/255 in single precision, so that no probability reads above 1.
PROBABILITY_STEP = float(np.nextafter(np.float32(1 / 255), 0))


@with_settings("regions", prefix="regions_")
class ExportInputs(ClassifiedInputs):
    affine_file = needed(desc="the map to the template, from Normalize")
    template_file = file(desc="from PrepareAtlas; without it, ICBM152 2009a")
    with_bias = traits.Bool(False, usedefault=True, desc="also write each contrast's bias field")


class ExportOutputs(StageOutputs):
    dseg_file = file(desc="0 background, 1 GM, 2 WM, 3 CSF, on the T1w's own grid")
    gm_file = file(desc="grey matter probability")
    wm_file = file(desc="white matter probability")
    csf_file = file(desc="CSF probability")
    mask_file = file(desc="the brain mask")
    intracranial_file = file(desc="the cranial cavity, if the scan has a skull")
    lesion_mask_file = file(desc="the lesions, if they were looked for")
    preproc_file = file(desc="the T1w divided by the bias field, and zero outside the mask")
    template_dseg_file = file(desc="the labels on the template's grid, through the affine")
    xfm_file = file(desc="that affine, from the scan's RAS+ mm to the template's")
    itk_affine_file = file(desc="the same for ITK and ANTs, to take images to the template")
    further_files = traits.List(File(exists=True), desc="the bias fields, if asked for")


class Export(Stage):
    """Write a classifier's result on the T1w's own grid and the template's. Measures volumes."""

    input_spec, output_spec, stage = ExportInputs, ExportOutputs, "export"

    def _compute(self) -> Measures:
        inputs, scan = self.inputs, load_uncorrected(self.inputs)
        result = load_classification(
            inputs.labels_file, inputs.probabilities_file, inputs.bias_file
        )
        labels, to_template = Volume(result.labels, scan.affine), np.loadtxt(inputs.affine_file)
        native = NativeGrid(scan.mask, scan.head.native_affine)
        self._write_tissues(native, result)
        self._write_images(native, scan.brain, result.bias)
        self._write_in_template(labels, to_template)
        volumes: Measures = tissue_volumes(result, scan.mask.voxel_ml)
        volumes["are_fractions"] = result.are_fractions
        if (cavity := load_region(inputs, "cavity_file", labels.shape)) is not None:
            path = self._out("intracranial_file", "desc-intracranial_mask.nii.gz")
            self._write_native(path, native.holding(cavity.view("u1")))
            volumes["tiv_ml"] = int(cavity.sum()) * scan.mask.voxel_ml
        if (lesions := scan.brain.lesions) is not None:
            path = self._out("lesion_mask_file", "label-L_mask.nii.gz")
            self._write_native(path, native.holding(lesions.view("u1")))
            volumes["lesion_ml"] = int(lesions.sum()) * scan.mask.voxel_ml
        return volumes | self._by_region(result, labels, to_template)

    def _write_native(self, path: Path, volume: Volume, step: float = 1.0) -> None:
        write_nifti(path, volume, step, space_of(self.inputs.in_file))

    def _write_tissues(self, native: NativeGrid, result: Classification) -> None:
        self._write_native(self._out("dseg_file", "dseg.nii.gz"), native.holding(result.labels))
        for tissue in BRAIN_TISSUES:
            counts = np.rint(255 * result.probabilities[tissue]).astype(np.uint8)
            path = self._out(f"{tissue.name.lower()}_file", f"label-{tissue.name}_probseg.nii.gz")
            self._write_native(path, native.holding(counts), PROBABILITY_STEP)

    def _write_images(self, native: NativeGrid, brain: Brain, bias: np.ndarray | None) -> None:
        mask = native.holding(brain.mask.view("u1"))
        self._write_native(self._out("mask_file", "desc-brain_mask.nii.gz"), mask)
        preproc = self._out("preproc_file", "desc-preproc_T1w.nii.gz")
        images = {preproc: brain.images[0] / (1 if bias is None else bias[0])}
        if self.inputs.with_bias and bias is not None:
            paths = [self._folder / f"desc-bias_{contrast}.nii.gz" for contrast in brain.contrasts]
            self._results["further_files"] = list(map(str, paths))
            images |= dict(zip(paths, bias, strict=True))
        for path, image in images.items():
            counts, step = as_counts(image * brain.mask, IMAGE_LEVELS)
            self._write_native(path, native.holding(counts.astype(np.int16)), float(step))

    def _write_in_template(self, labels: Volume, to_template: np.ndarray) -> None:
        if self.inputs.template_file:
            shape, affine = read_grid(self.inputs.template_file)
        else:
            template = bundled_atlas().template
            shape, affine = template.shape, template.affine
        moved = resample(labels, shape, affine, np.linalg.inv(to_template), nearest=True)
        path = self._out("template_dseg_file", "space-template_dseg.nii.gz")
        space = space_of(self.inputs.template_file) if self.inputs.template_file else "mni"
        write_nifti(path, moved.with_data(moved.data.astype(np.uint8)), space=space)
        rows = "".join(" ".join(f"{value:.8f}" for value in row) + "\n" for row in to_template)
        write_text(self._out("xfm_file", "from-T1w_to-template_mode-points_xfm.txt"), rows)
        path = self._out("itk_affine_file", "from-T1w_to-template_mode-image_xfm.mat")
        write_itk(path, itk_affine(np.linalg.inv(to_template)))

    def _by_region(self, result: Classification, grid: Volume, to_template: np.ndarray) -> Measures:
        image, table = self.inputs.regions_image, self.inputs.regions_names
        if not image:
            return {}
        regions, names = read_regions(Path(image), table and Path(table))
        moved = resample(regions, grid.shape, grid.affine, to_template, nearest=True)
        return {"regions": region_volumes(result, grid.voxel_ml, moved.data, names)}
