"""FreeSurfer's labels of its average brain, cvs_avg35_inMNI152, fitted to ICBM152 2009a."""

import numpy as np
from scipy import ndimage

from tissueflow._algorithms.image.coarse import blurred
from tissueflow._algorithms.image.resample import resample
from tissueflow._algorithms.image.volume import Volume, bounding_box
from tissueflow._algorithms.parcellate import names
from tissueflow._algorithms.parcellate.scale import WM, on_scale, overall_levels
from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.template_space.demons import fit_warp
from tissueflow._algorithms.template_space.warp import labels_at
from tissueflow._algorithms.tissue import Tissue

CHOROID_PLEXUS, CALLOSUM, HYPOINTENSITIES = (31, 63), tuple(range(251, 256)), (77, 80)
WHITE = (*names.CEREBRAL_WM, *names.CEREBELLAR_WM, *names.PALLIDUM, *CALLOSUM, *HYPOINTENSITIES)
MIXED = (*names.THALAMUS, *names.VENTRAL_DC, names.BRAIN_STEM)
FLUID = (0, *names.VENTRICLES, names.OTHER_CSF, *CHOROID_PLEXUS)
NO_CORTEX = CALLOSUM[0]  # grey voxels near this label, as of the claustrum, count as white matter
PAD = 8  # voxels; or the warp would take the image's tight faces for a cut
EDGE_MM = 0.7
CLAUSTRUM_MM = 2.0  # half of its width at most


def on_icbm(source: Volume, icbm: Atlas) -> Volume:
    """The labels on the template's grid."""
    brain = icbm.template.with_data(icbm.template.data > 0)
    box = (slice(0, brain.shape[0]), *bounding_box(brain, PAD)[1:])
    template = icbm.template.cropped(box)
    labels = _warped(source, icbm, template)
    # In the depth the two brains agree as they lie, and tissue maps would only mislead a warp.
    plain = resample(source, template.shape, template.affine, nearest=True)
    levels = overall_levels(template, icbm.priors.cropped(box).data.argmax(0))
    scale = on_scale(template.data, levels)
    putamen = plain.with_data(names.is_one_of(plain.data, names.PUTAMEN))
    beside = (blurred(putamen, CLAUSTRUM_MM) > 0.1) & (labels < names.FIRST_CORTEX)
    labels[names.is_one_of(labels, names.NUCLEI) | beside] = NO_CORTEX
    for pair in names.NUCLEI:
        for number, inside in zip(pair, _nucleus(plain, scale, pair), strict=True):
            labels[inside] = number
    return template.with_data(labels)


def _warped(source: Volume, icbm: Atlas, template: Volume) -> np.ndarray:
    """Its gyri lie up to some mm from the template's, so they are registered as a scan's are."""
    shift = np.eye(4)
    shift[:3, 3] = -PAD
    padded = Volume(np.pad(source.data, PAD), source.affine @ shift)
    white = names.is_one_of(padded.data, WHITE) + np.float32(0.5) * names.is_one_of(
        padded.data, MIXED
    )
    maps = padded.with_data(
        np.array([~names.is_one_of(padded.data, FLUID) - white, white], np.float32)
    )
    priors = icbm.priors.with_data(icbm.priors.data[[Tissue.GM, Tissue.WM]])
    points = fit_warp(maps, priors, np.eye(4)).in_scan(template.shape, template.affine)
    labels = labels_at(padded, points.reshape(3, -1))[0].reshape(template.shape)
    return labels * names.is_one_of(labels, (*names.NAMES, *CALLOSUM, *CHOROID_PLEXUS))


def _nucleus(labels: Volume, scale: np.ndarray, pair: tuple[int, int]) -> list[np.ndarray]:
    """Left and right: the mean of the two sides, less what the template shows to be CSF or WM."""
    left, right = (labels.data == number for number in pair)
    both = left.astype(np.float32) + right[::-1]  # the template and its grid are symmetric
    box = bounding_box(labels.with_data(both > 0), 3 * CLAUSTRUM_MM)
    share = labels.with_data(both / 2).cropped(box)
    inside, values = blurred(share, EDGE_MM) > 0.5, scale[box]
    level = np.median(values[inside])
    inside &= values > level / 2
    if pair not in (names.THALAMUS, names.PALLIDUM):  # which are nearly white in parts
        inside &= values < (level + WM) / 2
    if pair == names.PUTAMEN:  # FreeSurfer's takes in the claustrum, a sheet beside it
        core = ndimage.distance_transform_edt(inside, share.spacing) > CLAUSTRUM_MM
        pieces, _ = ndimage.label(core)
        core = pieces == np.bincount(pieces[core]).argmax()
        inside &= ndimage.distance_transform_edt(~core, share.spacing) < CLAUSTRUM_MM + 0.5
    whole = np.zeros(labels.shape, bool)
    whole[box] = inside
    return [whole, whole[::-1]]
