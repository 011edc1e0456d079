"""A BIDS folder as a study: one scan for every T1w image."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tissueflow._files.contrast_agent import declared_agent
from tissueflow._study.bids_filter import BidsFilter
from tissueflow._study.bids_metadata import Metadata
from tissueflow._study.echoes import spare_echoes
from tissueflow._study.ids import label_scans
from tissueflow._study.scan import OTHER_CONTRASTS, Scan, Study
from tissueflow._study.sidecars import protocol, scanner
from tissueflow._study.text import grouped, refuse, some
from tissueflow._study.times import with_times

SUFFIXES = {name: name for name in ("T1w", "UNIT1", *OTHER_CONTRASTS)} | {"PD": "PDw"}
IMAGE_NAME = re.compile(r"(?P<entities>(?:_[a-z]+-[A-Za-z0-9+]+)*)_(?P<suffix>\w+)\.nii(?:\.gz)?")
LOOKS_USABLE = re.compile(r"(t1w|t2w|pdw|flair).*\.(nii|mgz|mnc|img)", re.IGNORECASE)
LESION_MASK = re.compile(r"_(label|desc)-(lesions?|L)_(roi|mask)\.nii", re.IGNORECASE)
OUTPUT_ENTITIES = ("space", "desc")  # the outputs set these themselves

MISNAMED = "these files are not named as BIDS asks, so they are left out; rename them to use them"
NOT_MAGNITUDE = "these are not magnitude images, so they are left out"
NO_T1W = "these have no anat/*_T1w.nii[.gz], so they are left out"
FILTERED = "these have no T1w that passes the BIDS filter, so they are left out"
UNUSED_LESIONS = (
    "these lesion masks are not used; to use them, list the study in a sheet with a "
    "`lesion_mask` column"
)
RECONSTRUCTIONS = (
    "these are reconstructions of one acquisition, and each gets a row of its own; "
    "to use only one kind, name its `reconstruction` in a --bids-filter-file"
)
ECHOES = (
    "the echoes of one acquisition are one scan, which uses their combined image or else the "
    "first echo, so these are left out"
)
AMBIGUOUS = (
    "several {} images fit each of these, so none is used; "
    "give the right one the T1w's own run and acq, or list the study in a sheet"
)

Notes = defaultdict[str, list[str]]  # a warning, and the files that it is about


@dataclass(frozen=True)
class _Image:
    path: Path
    entities: dict[str, str]  # those after sub and ses

    @property
    def kept_entities(self) -> tuple[tuple[str, str], ...]:
        return tuple(pair for pair in self.entities.items() if pair[0] not in OUTPUT_ENTITIES)


def read_bids(root: Path, wanted: BidsFilter) -> Study:
    metadata = Metadata(root)
    notes: Notes = defaultdict(list)
    placed, times = [], []
    for subject, session in _visits(root):
        found = _images(root / subject / session / "anat", subject, session, notes)
        images = _passing(found, subject, session, wanted)
        anatomicals = _without_spare_echoes(images["T1w"] or images["UNIT1"], notes)
        if not anatomicals:
            cause = FILTERED if found["T1w"] or found["UNIT1"] else NO_T1W
            notes[cause].append(os.path.join(subject, session).rstrip("/"))
        copies = _by_scan(anatomicals)
        _note_reconstructions([t1w for t1w, *_ in copies], notes)
        for t1w, *doubles in copies:
            covariates = metadata.covariates(subject, session)
            fields = metadata.fields(subject, session, t1w.path)
            scan = Scan(
                subject=subject,
                files={"T1w": t1w.path} | _companions(t1w, images, notes),
                session=session,
                site=covariates.pop("site", "") or scanner(fields),
                entities=t1w.kept_entities,
                covariates=covariates,
                contrast_agent=declared_agent(t1w.path.name, fields),
                protocol=protocol(fields),
                problem=_doubled(t1w, doubles),
            )
            placed.append((os.path.join(subject, session, "anat", t1w.path.name), scan))
            times.append(metadata.times(subject, session, t1w.path))
    scans, problems = label_scans(placed)
    if not scans:
        problems.append(
            "holds no T1w that passes the BIDS filter; compare its labels with the files' names"
            if FILTERED in notes
            else "holds no sub-*/[ses-*/]anat/*_T1w.nii[.gz]; "
            "give the top folder of a BIDS dataset, or a sample sheet"
        )
    refuse(root, problems)
    scans, time_notes = with_times(scans, times, metadata.units)
    warnings = [f"{root}: {text}: {some(names)}" for text, names in notes.items()]
    warnings += grouped(metadata.warnings)
    return Study(scans, warnings, grouped(metadata.time_notes) + time_notes)


def _visits(root: Path) -> Iterator[tuple[str, str]]:
    """Folder names of each subject and session; the session is empty where there are none."""
    for subject in _folders(root, "sub-"):
        sessions = _folders(root / subject, "ses-")
        if not sessions or (root / subject / "anat").is_dir():
            yield subject, ""
        yield from ((subject, session) for session in sessions)


def _folders(parent: Path, prefix: str) -> list[str]:
    """With broken links, so that a subject on a missing disk is at least spoken of."""
    if not parent.is_dir():
        return []
    with os.scandir(parent) as entries:
        return sorted(e.name for e in entries if e.name.startswith(prefix) and not e.is_file())


def _images(folder: Path, subject: str, session: str, notes: Notes) -> dict[str, list[_Image]]:
    images = defaultdict(list)
    for name in sorted(os.listdir(folder)) if folder.is_dir() else []:
        rest = name.removeprefix(subject)
        match = IMAGE_NAME.fullmatch(rest.removeprefix(f"_{session}") if session else rest)
        entities = dict(re.findall(r"_([a-z]+)-([^_]+)", match["entities"])) if match else {}
        if LESION_MASK.search(name) and not name.startswith("."):
            notes[UNUSED_LESIONS].append(name)
        elif not match or match["suffix"] not in SUFFIXES or "ses" in entities:
            if LOOKS_USABLE.search(name) and not name.startswith(".") and "mod-" not in name:
                notes[MISNAMED].append(name)
        elif entities.get("part", "mag") != "mag":
            notes[NOT_MAGNITUDE].append(name)
        else:
            suffix = SUFFIXES[match["suffix"]]
            images[suffix].append(_Image(folder / name, entities))
    return images


def _passing(
    images: dict[str, list[_Image]], subject: str, session: str, wanted: BidsFilter
) -> dict[str, list[_Image]]:
    place = {"datatype": "anat", "sub": subject.removeprefix("sub-")}
    place |= {"ses": session.removeprefix("ses-")} if session else {}
    passing = defaultdict(list)
    for kind, candidates in images.items():
        for image in candidates:
            suffix, _, extension = image.path.name.rpartition("_")[2].partition(".")
            named = image.entities | place | {"suffix": suffix, "extension": extension}
            if wanted.passes("T1w" if kind == "UNIT1" else kind, named):
                passing[kind].append(image)
    return passing


def _by_scan(images: Sequence[_Image]) -> list[list[_Image]]:
    """Grouped by the name that their outputs would get."""
    groups = defaultdict(list)
    for image in images:
        groups[image.kept_entities].append(image)
    return list(groups.values())


def _doubled(t1w: _Image, doubles: Sequence[_Image]) -> str:
    if not doubles:
        return ""
    return (
        f"{t1w.path}: has a duplicate, {some([image.path.name for image in doubles])}, and either "
        "could be the T1w; remove one, or tell them apart by `run` or `acq`"
    )


def _note_reconstructions(images: Sequence[_Image], notes: Notes) -> None:
    acquisitions = defaultdict(list)
    for image in images:
        acquired = tuple(pair for pair in image.kept_entities if pair[0] != "rec")
        acquisitions[acquired].append(image.path.name)
    for names in acquisitions.values():
        if len(names) > 1:
            notes[RECONSTRUCTIONS].append(" and ".join(names))


def _without_spare_echoes(images: list[_Image], notes: Notes) -> list[_Image]:
    if spare := spare_echoes({image.path.name: image.entities for image in images}):
        notes[ECHOES] += spare
    return [image for image in images if image.path.name not in spare]


def _companions(t1w: _Image, images: dict[str, list[_Image]], notes: Notes) -> dict[str, Path]:
    files = {}
    for contrast in OTHER_CONTRASTS:
        fitting = _closest(t1w, images[contrast])
        if len(fitting) == 1:
            files[contrast] = fitting[0].path
        elif fitting:
            notes[AMBIGUOUS.format(contrast)].append(t1w.path.name)
    return files


def _closest(t1w: _Image, candidates: Sequence[_Image]) -> list[_Image]:
    """Those that share most entities with the T1w; among them, one with just the same."""
    shared = [len(t1w.entities.items() & image.entities.items()) for image in candidates]
    best = [image for image, count in zip(candidates, shared, strict=True) if count == max(shared)]
    return [image for image in best if image.entities == t1w.entities] or best
