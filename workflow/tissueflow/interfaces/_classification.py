"""A classifier's answer as files on the brain's box."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from tissueflow._algorithms.brain import Brain, Classification, Measures
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.lesions.as_white import with_lesions_as_wm, with_lesions_filled
from tissueflow._algorithms.strip.intracranial import with_csf_to_skull
from tissueflow._files.intermediates import read_stored, write_images, write_shares, write_volume
from tissueflow.interfaces._base import Stage, StageOutputs, file, needed
from tissueflow.interfaces._brain import (
    BrainInputs,
    CavityInputs,
    load_lesions,
    load_region,
    load_uncorrected,
)

BIAS_LEVELS = 4095


class ClassifierOutputs(StageOutputs):
    labels_file = file(desc="0 background, 1 GM, 2 WM, 3 CSF, on the brain's box")
    probabilities_file = file(desc="one volume for each of those labels, in that order")


class BiasClassifierOutputs(ClassifierOutputs):
    bias_file = file(desc="the field of each contrast: observed = true * field")


class ClassifiedInputs(BrainInputs, CavityInputs):
    labels_file = needed(desc="a classifier's labels")
    probabilities_file = needed(desc="its probabilities")
    bias_file = file(desc="its bias fields; for kNN, those from Correct")


class Classifier(Stage):
    output_spec = ClassifierOutputs

    def _write(self, result: Classification, affine: np.ndarray) -> None:
        lesions = load_lesions(self.inputs, result.labels.shape)
        result = with_lesions_as_wm(result, lesions, Volume(result.labels, affine).spacing)
        result = with_csf_to_skull(
            result, load_region(self.inputs, "extent_file", result.labels.shape)
        )
        labels = self._out("labels_file", f"{self.stage}_labels.nii.gz")
        write_volume(labels, Volume(result.labels, affine))
        maps = self._out("probabilities_file", f"{self.stage}_probabilities.nii.gz")
        write_shares(maps, Volume(result.probabilities, affine), are_fractions=result.are_fractions)


class BiasClassifier(Classifier):
    """A method that fits a bias field of its own."""

    output_spec = BiasClassifierOutputs

    def _classify_uncorrected(self, classify: Callable[[Brain], Classification]) -> Measures:
        scan = load_uncorrected(self.inputs)
        result = classify(with_lesions_filled(scan.brain))
        self._write(result, scan.affine)
        self._write_bias(result.bias, scan.brain, scan.affine)
        return result.measures

    def _write_bias(self, bias: np.ndarray | None, brain: Brain, affine: np.ndarray) -> None:
        if bias is not None:
            path = self._out("bias_file", f"{self.stage}_bias.nii.gz")
            write_bias(path, Volume(bias, affine), brain.mask)


def write_bias(path: Path, bias: Volume, mask: np.ndarray) -> None:
    fields = np.where(mask & np.isfinite(bias.data), bias.data, np.float32(1))
    write_images(path, bias.with_data(fields), BIAS_LEVELS)


def load_bias(path: str) -> np.ndarray:
    fields = read_stored(path).volume
    return fields.data.reshape(-1, *fields.shape)


def load_labels(path: str) -> np.ndarray:
    return read_stored(path).volume.data.astype(np.uint8, copy=False)


def load_classification(labels: str, probabilities: str, bias: str | None = None) -> Classification:
    maps = read_stored(probabilities)
    return Classification(
        labels=load_labels(labels),
        probabilities=maps.volume.data,
        are_fractions=maps.notes.get("are_fractions", False),
        bias=load_bias(bias) if bias else None,
    )
