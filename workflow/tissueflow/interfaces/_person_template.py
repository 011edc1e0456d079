from pathlib import Path

import numpy as np
from nipype.interfaces.base import File, traits

from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.longitudinal.pose import fit_poses, one_head
from tissueflow._algorithms.longitudinal.session import Session
from tissueflow._algorithms.longitudinal.template import PersonTemplate, build_template
from tissueflow._algorithms.template_space.demons import fit_warp
from tissueflow._algorithms.template_space.itk import itk_affine, itk_warps
from tissueflow._algorithms.tissue import Tissue
from tissueflow._errors import ScanError
from tissueflow._files.intermediates import read_stored
from tissueflow._files.nifti import write_nifti
from tissueflow._files.store import write_bytes
from tissueflow._files.transforms import write_itk
from tissueflow._report.change_pictures import aligned_picture
from tissueflow.interfaces._base import Stage, StageOutputs, file
from tissueflow.interfaces._head import load_head
from tissueflow.interfaces._person import PersonInputs, by_scan, file_of_each, needed_of_each
from tissueflow.interfaces._person_warps import write_person_warps
from tissueflow.interfaces._prepared_atlas import load_prepared_atlas
from tissueflow.interfaces._settings import with_settings

GREY_AND_WHITE = [Tissue.GM, Tissue.WM]
IMAGE_STEP = 1 / 1024  # of WM


@with_settings("longitudinal", without=("enabled",))
class BuildPersonTemplateInputs(PersonInputs):
    in_files = needed_of_each("the T1w, as acquired or from Conform")
    probabilities_files = needed_of_each("a classifier's probabilities")
    affine_files = needed_of_each("the map to the template, from Normalize")
    cavity_files = file_of_each("the cranial cavity from SkullStrip")
    order = traits.List(traits.Str, desc="the names of the scans by time, if the lists are not")


class BuildPersonTemplateOutputs(StageOutputs):
    out_file = file(desc="the mean of the scans, halfway between them")
    warps_file = file(desc="the way from there to each scan, for the stages that follow")
    to_template_file = file(desc="the ITK transform that takes the person's images to the template")
    to_person_file = file(desc="the one that takes the template's images to the person")
    further_files = traits.List(File(exists=True), desc="each scan's ITK affine and its picture")


class BuildPersonTemplate(Stage):
    """Register a person's scans to their mean, so that none is the reference.

    A scan of another head is flagged and left out.
    """

    input_spec, output_spec = BuildPersonTemplateInputs, BuildPersonTemplateOutputs
    stage = "person_template"

    def _compute(self) -> Measures:
        inputs, sessions = self.inputs, self._sessions()
        poses = fit_poses(list(sessions.values()), inputs.skull_scale)
        to_scans, likeness = dict(zip(sessions, poses.to_scans, strict=True)), poses.likeness
        members = one_head(likeness, inputs.min_likeness)
        kept = {name: one for at, (name, one) in enumerate(sessions.items()) if at in members}
        if len(kept) < len(sessions):
            poses = fit_poses(list(kept.values()), inputs.skull_scale)
        to_scans |= zip(kept, poses.to_scans, strict=True)
        template = build_template(list(kept.values()), poses)
        write_person_warps(self._out("warps_file", "person_warps.npz"), template, list(kept))
        self._write_template(template, [sessions[name].to_atlas @ to_scans[name] for name in kept])

        measures: Measures = {"by_skull": poses.by_skull, "scans": {}, "flags": []}
        self._results["further_files"] = []
        for at, (name, session) in enumerate(sessions.items()):
            alike = max((likeness[at, other] for other in members if other != at), default=None)
            measures["scans"][name] = {
                "likeness": None if alike is None else float(alike),
                "scale": float(np.linalg.det(to_scans[name])),
                "same_head": name in kept,
            }
            picture = aligned_picture(template, session.head, to_scans[name])
            write_bytes(self._further(f"{name}_aligned.webp"), picture)
            if name in kept:
                path = self._further(f"{name}_from-T1w_to-individual_mode-image_xfm.mat")
                write_itk(path, itk_affine(to_scans[name]))
            else:
                measures["flags"].append(
                    f"{name} is probably not the same head as {next(iter(kept))} (likeness "
                    f"{alike:.2f}), so no change is measured: check for a mix-up of ids"
                )
        return measures

    def _sessions(self) -> dict[str, Session]:
        """By time."""
        lists = "in_files", "probabilities_files", "affine_files", "cavity_files"
        heads, maps, affines, cavities = (by_scan(self.inputs, name) for name in lists)
        if not heads.keys() == maps.keys() == affines.keys():
            raise ScanError(f"{', '.join(lists[:3])} differ in length. Give a file for each scan.")
        sessions = {}
        for name in dict.fromkeys(n for n in [*(self.inputs.order or ()), *heads] if n in heads):
            stack = read_stored(maps[name]).volume
            if stack.data.shape[:-3] != (len(Tissue),):
                raise ScanError(f"{maps[name]}: is not 4 maps. Give a classifier's probabilities.")
            sessions[name] = Session.of(
                load_head(heads[name]).image,
                stack.with_data(stack.data[GREY_AND_WHITE]),
                read_stored(cavities[name]).volume if name in cavities else None,
                np.loadtxt(affines[name]),
            )
        return sessions

    def _write_template(self, template: PersonTemplate, to_atlas: list[np.ndarray]) -> None:
        counts = np.rint(template.image / IMAGE_STEP).clip(0, 2**15 - 1).astype(np.int16)
        path = self._out("out_file", "desc-template_T1w.nii.gz")
        write_nifti(path, template.warps.on_grid(counts), IMAGE_STEP, "aligned")
        priors = load_prepared_atlas(self.inputs).priors
        tissues = template.warps.on_grid(template.tissues)
        atlas = priors.with_data(priors.data[GREY_AND_WHITE])
        there, back = itk_warps(fit_warp(tissues, atlas, np.mean(to_atlas, 0)))
        write_itk(self._out("to_template_file", "from-individual_to-template_xfm.h5"), there)
        write_itk(self._out("to_person_file", "from-template_to-individual_xfm.h5"), back)

    def _further(self, name: str) -> Path:
        self._results["further_files"].append(str(self._folder / name))
        return self._folder / name
