"""Lists with a file for each of a person's scans, and the template that was made of them."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, traits

from tissueflow._algorithms.template_space.itk import warp_of
from tissueflow._algorithms.template_space.warp import Warp
from tissueflow._errors import ScanError
from tissueflow._files.transforms import read_composite
from tissueflow.interfaces._base import needed
from tissueflow.interfaces._prepared_atlas import AtlasInputs


def needed_of_each(desc: str) -> traits.List:
    return traits.List(File(exists=True), minlen=2, mandatory=True, desc=f"for each scan, {desc}")


def file_of_each(desc: str) -> traits.List:
    return traits.List(
        traits.Either(File(exists=True), None), desc=f"for each scan, {desc} or None"
    )


class PersonInputs(AtlasInputs):
    scans = traits.List(
        traits.Str, desc="a name for each entry of the lists; else ses-1, ses-2, ..."
    )


class TemplatedInputs(PersonInputs):
    warps_file = needed(desc="from BuildPersonTemplate")
    to_template_file = needed(desc="from BuildPersonTemplate")
    to_person_file = needed(desc="from BuildPersonTemplate")


def by_scan(inputs: Any, name: str) -> dict[str, Any]:
    """The files of that list by their scan's name. Scans without one are left out."""
    files = getattr(inputs, name) or []
    scans = inputs.scans or [f"ses-{number}" for number in range(1, len(files) + 1)]
    if files and len(files) != len(set(scans)):
        raise ScanError(
            f"{name} has {len(files)} entries for {len(set(scans))} scans. Give one for each scan."
        )
    return {scan: file for scan, file in zip(scans, files, strict=False) if file}


def load_atlas_warp(inputs: TemplatedInputs) -> Warp:
    paths = inputs.to_template_file, inputs.to_person_file
    return warp_of(*(read_composite(Path(path)) for path in paths))
