"""Simulated heads with lesions of known extent, as hard to see as those of patients."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.brain import Brain, brain_box
from tissueflow._algorithms.image.volume import Volume
from tissueflow._algorithms.register.normalize import unwarped_gm
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._algorithms.tissue import Tissue
from tissueflow._api import prepare_brain
from tissueflow._files.atlas_files import kept_atlas
from tissueflow._study.config import default_config

DEFAULTS = default_config()
# At a lesion's core, over healthy WM. Across labelled lesions, the medians are then about those of
# elderly patients: 1.35 on the FLAIR, and 0.88 on the T1w, where GM has 0.72.
CORE_CHANGE = {"T1w": -0.22, "FLAIR": 0.65}
LABELLED_FROM = 0.25  # of the core's change


def dice(a, b):
    return 2 * (a & b).sum() / (a.sum() + b.sum())


def smooth_noise(grid, sigma_mm, seed):
    noise = np.random.default_rng(seed).standard_normal(grid.shape, np.float32)
    noise = ndimage.gaussian_filter(noise, sigma_mm / grid.spacing)
    return noise / noise.std()


def lesioned_head(atlas, load=1.0, **options):
    """A head, its images with lesions, and where a rater would draw those.

    They are of all sizes, fade into WM, and may touch the cortex; they merge in the depth.
    """
    head = simulate_head(atlas, contrasts=tuple(CORE_CHANGE), **options)
    grid, white = head.images["T1w"], head.fractions[Tissue.WM]
    depth = ndimage.distance_transform_edt(head.labels == Tissue.WM, grid.spacing)
    severity = load * white * (smooth_noise(grid, 3, 0) + depth.clip(0, 8) / 6 - 1.9).clip(0, 1)
    gains = {name: 1 + change * severity for name, change in CORE_CHANGE.items()}
    images = {name: grid.with_data(v.data * gains[name]) for name, v in head.images.items()}
    return head, images, severity > LABELLED_FROM


@dataclass(frozen=True)
class Case:
    brain: Brain  # corrected
    uncorrected: Brain
    lesions: np.ndarray
    labels: np.ndarray
    mask: Volume  # on the head's grid
    atlas_gm: np.ndarray  # not warped

    def with_flair(self, flair):
        images = np.stack([self.brain.images[0], flair])
        return replace(self, brain=replace(self.brain, images=images))

    def t1w_alone(self):
        brain = self.brain
        sides = brain.acquired_spacing[:1]
        alone = replace(brain, images=brain.images[:1], contrasts=("T1w",), acquired_spacing=sides)
        return replace(self, brain=alone)


def prepared(head, images, lesions):
    """The atlas is warped to the lesioned T1w, and the field is fitted to it, as in a run."""
    mask = images["T1w"].with_data(head.mask.astype(np.float32))
    scan = prepare_brain(images | {"mask": mask}, DEFAULTS | {"align": {"register": False}})
    box = brain_box(scan.native.mask)
    mask, atlas = scan.native.mask, kept_atlas(DEFAULTS["atlas"])
    gm = unwarped_gm(mask.cropped(box), atlas, scan.to_template)
    return Case(scan.correction.brain, scan.brain, lesions[box], head.labels[box], mask, gm)
