from pathlib import Path

import numpy as np
from nipype.interfaces.base import File, traits
from scipy import sparse

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.longitudinal.new_lesions import lesion_change, seen
from tissueflow._algorithms.longitudinal.volumes import (
    cortical_normals,
    label_votes,
    sizes,
    tissue_regions,
)
from tissueflow._algorithms.longitudinal.warps import PersonWarps
from tissueflow._algorithms.parcellate.names import FIRST_CORTEX, NAMES
from tissueflow._algorithms.template_space.parts import Part, find_parts, parts_of
from tissueflow._algorithms.template_space.warp import labels_at
from tissueflow._files.intermediates import read_notes, read_stored
from tissueflow._files.nifti import write_nifti
from tissueflow._files.store import read_json
from tissueflow.interfaces._base import Stage, StageOutputs
from tissueflow.interfaces._person import TemplatedInputs, by_scan, file_of_each, load_atlas_warp
from tissueflow.interfaces._person_warps import read_person_warps
from tissueflow.interfaces._prepared_atlas import bundled_atlas, load_prepared_atlas


class MeasureChangeInputs(TemplatedInputs):
    labels_files = file_of_each("the structures by FreeSurfer's numbers")
    lesions_files = file_of_each("the lesions from FindLesions")
    flair_files = file_of_each("the FLAIR from Align")
    alignment_files = file_of_each("Align's measures of that FLAIR")
    is_icbm = traits.Bool(False, usedefault=True, desc="the atlas given is ICBM152 2009a")


class MeasureChangeOutputs(StageOutputs):
    further_files = traits.List(File(exists=True), desc="each scan's new and grown lesions")


class MeasureChange(Stage):
    """Measure each scan in the regions of its person's template, and find new lesions.

    `scans` has each one's `volumes_ml` and `relative_thickness`. Their ratio between two scans is
    the change. Lesions are compared with those of `baseline`.
    """

    input_spec, output_spec, stage = MeasureChangeInputs, MeasureChangeOutputs, "change"

    def _compute(self) -> Measures:
        template, scans = read_person_warps(self.inputs.warps_file)
        warps, labelled = template.warps, by_scan(self.inputs, "labels_files")
        tissues = tissue_regions(template.tissues, self._near_ventricles(warps))
        labels = (read_stored(labelled[s]).volume if s in labelled else None for s in scans)
        votes = label_votes(warps, labels)
        notes = (read_notes(path) or {} for path in labelled.values())
        named = dict(next(notes, {}).get("names", NAMES))  # anatomy.atlas may have its own cortex
        numbers = [number for number in named if votes.indptr[number] < votes.indptr[number + 1]]
        regions = sparse.vstack([sparse.csr_array(np.array([*tissues.values()])), votes[numbers]])
        names = [*tissues, *(named[number] for number in numbers)]
        cortex = [len(tissues) + at for at, number in enumerate(numbers) if number >= FIRST_CORTEX]
        sheets = {names[at]: [at] for at in cortex} | ({"cortex": cortex} if cortex else {})
        normals, found = cortical_normals(warps, template.tissues), {}
        for index, scan in enumerate(scans):
            ml, flat_ml = sizes(warps, index, regions, normals)
            found[scan] = {
                "volumes_ml": dict(zip(names, ml.tolist(), strict=True)),
                "relative_thickness": {
                    name: float(ml[rows].sum() / flat_ml[rows].sum())
                    for name, rows in sheets.items()
                },
            }
        for scan, lesions in self._lesions(warps, scans, tissues["wm"]).items():
            found[scan] |= lesions
        return {"baseline": scans[0], "scans": found}

    def _near_ventricles(self, warps: PersonWarps) -> np.ndarray:
        atlas = load_prepared_atlas(self.inputs)
        is_icbm = self.inputs.is_icbm or not self.inputs.template_file
        parts = find_parts(atlas) if is_icbm else parts_of(atlas, bundled_atlas())
        labels, _ = labels_at(parts, load_atlas_warp(self.inputs).in_template(warps.points))
        return labels & Part.NEAR_VENTRICLES.value > 0

    def _lesions(self, warps: PersonWarps, scans: list[str], wm: np.ndarray) -> Measures:
        masks, flairs = by_scan(self.inputs, "lesions_files"), by_scan(self.inputs, "flair_files")
        for scan, path in by_scan(self.inputs, "alignment_files").items():
            if not read_json(Path(path))["measures"].get("aligned"):
                flairs.pop(scan, None)
        usable = [scan for scan in scans if scan in masks and scan in flairs]
        if usable[:1] != scans[:1]:
            return {}
        views = (
            seen(
                warps,
                scans.index(s),
                read_stored(masks[s]).volume,
                read_stored(flairs[s]).volume,
                wm,
            )
            for s in usable
        )
        before, found, self._results["further_files"] = next(views), {}, []
        for scan, after in zip(usable[1:], views, strict=True):
            labels, found[scan] = lesion_change(warps, before, after, wm)
            path = self._folder / f"{scan}_space-individual_desc-newlesions_dseg.nii.gz"
            write_nifti(path, warps.on_grid(labels), space="aligned")
            self._results["further_files"].append(str(path))
        return found
