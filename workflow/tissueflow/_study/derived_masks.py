"""Brain masks that sMRIPrep or fMRIPrep made, taken from their output folder."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from tissueflow._errors import UsageError
from tissueflow._study.scan import Scan, Study
from tissueflow._study.text import some

MASKS = "*_desc-brain_mask.nii*"
TO_REFERENCE = "*_from-orig_to-T1w_mode-image_xfm.txt"
IDENTITY = (1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0)
TOLERANCE = 1e-3

NO_MASK = "has no brain mask in the space of these scans"
AMBIGUOUS = "has several brain masks that fit each of these scans"
MOVED = "has only the mask of an average of several T1w images for these scans"


def with_derived_masks(study: Study, folder: Path | str) -> Study:
    """Gives each scan without a mask the one in `folder`, if that lies in the scan's own space."""
    root = Path(folder)
    fitting = {scan.name: _fitting(root, scan, MASKS) for scan in study.scans}
    if not any(fitting.values()):
        raise UsageError(
            f"{root}: holds no sub-*/[ses-*/]anat/{MASKS} of this study; "
            "set `masks_from` to the folder of sMRIPrep or fMRIPrep that has the sub-* folders"
        )
    users = Counter(mask for masks in fitting.values() for mask in masks)
    scans, notes = [], defaultdict(list)
    for scan in study.scans:
        masks = fitting[scan.name]
        if "mask" in scan.files:
            pass
        elif len(masks) != 1:
            notes[AMBIGUOUS if masks else NO_MASK].append(scan.name)
        elif not _is_unmoved(root, scan, is_shared=users[masks[0]] > 1):
            notes[MOVED].append(scan.name)
        else:
            scan = replace(scan, files=scan.files | {"mask": masks[0]})
        scans.append(scan)
    said = [f"{root}: {text}, so they are stripped here: {some(n)}" for text, n in notes.items()]
    return replace(study, scans=scans, warnings=study.warnings + said)


def _fitting(root: Path, scan: Scan, pattern: str) -> list[Path]:
    """The files that contradict none of the scan's entities, and share the most with it."""
    own = _entities(scan.name)
    subject = root / f"sub-{scan.subject}"
    shared = {}
    for file in sorted([*subject.glob(f"anat/{pattern}"), *subject.glob(f"ses-*/anat/{pattern}")]):
        entities = _entities(file.name)
        common = entities.keys() & own.keys()
        if entities.get("space", "T1w") == "T1w" and all(entities[k] == own[k] for k in common):
            shared[file] = len(common)
    return [file for file, count in shared.items() if count == max(shared.values())]


def _entities(name: str) -> dict[str, str]:
    return dict(re.findall(r"([a-z]+)-([^_.]+)", name))


def _is_unmoved(root: Path, scan: Scan, is_shared: bool) -> bool:
    """Several T1w images are averaged before stripping, and each gets a transform to the mean."""
    transforms = _fitting(root, scan, TO_REFERENCE)
    return all(map(_is_identity, transforms)) if transforms else not is_shared


def _is_identity(transform: Path) -> bool:
    try:
        lines = re.findall(r"^Parameters:(.*)", transform.read_text("ascii"), re.MULTILINE)
        pairs = [pair for line in lines for pair in zip(line.split(), IDENTITY, strict=True)]
        return bool(pairs) and all(abs(float(found) - ideal) < TOLERANCE for found, ideal in pairs)
    except (OSError, ValueError):
        return False
