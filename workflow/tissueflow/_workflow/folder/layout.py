"""Every path in an output folder.

A job belongs to a unit: a scan, a person or the study. A unit's name is its folder in `work/`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

FORMAT_VERSION = 1
STUDY = "atlas"
PEOPLE = "people/"  # and then `sub-01`, which may be the name of a scan too
PUBLISH = "publish"  # the last job of a scan or a person


@dataclass(frozen=True)
class WorkFolder:
    """The intermediates of one unit. A job of another is named with it, as in `atlas/atlas`."""

    work: Path
    unit: str

    @property
    def path(self) -> Path:
        return self.work / self.unit

    def record(self, job: str) -> Path:
        """Written last: a job is done when its record holds the planned key."""
        return (self.work if "/" in job else self.path) / f"{job}.json"

    def log(self, job: str) -> Path:
        return self.path / "logs" / f"{job}.log"

    @property
    def plan(self) -> Path:
        return self.path / "plan.json"

    @property
    def started(self) -> Path:
        return self.path / "started"

    @property
    def failure(self) -> Path:
        return self.path / "failure.json"

    @property
    def outdated(self) -> Path:
        """Holds withdrawn results until new ones replace them."""
        return self.path / "outdated"


@dataclass(frozen=True)
class Layout:
    out: Path
    call: str = ""  # names one of several `participant` calls, which each have their own files

    @property
    def work(self) -> Path:
        return self.out / "work"

    def folder(self, unit: str) -> WorkFolder:
        return WorkFolder(self.work, unit)

    def own(self, name: str) -> Path:
        return self.work / (f"participant/{self.call}_{name}" if self.call else name)

    @property
    def description(self) -> Path:
        return self.out / "dataset_description.json"

    @property
    def manifest(self) -> Path:
        return self.out / "code" / "tissueflow" / "study.json"

    @property
    def config(self) -> Path:
        return self.manifest.with_name("config.yaml")

    @property
    def earlier_config(self) -> Path:
        return self.manifest.with_name("earlier_config.yaml")

    def provenance(self, unit: str) -> Path:
        """Written last, and lists the unit's other results."""
        return self.out / (target(unit) if is_person(unit) else result_path(unit, "dseg.json"))


def person_of(scan: str) -> str:
    return PEOPLE + scan.partition("_")[0]


def is_person(unit: str) -> bool:
    return unit.startswith(PEOPLE)


def target(unit: str) -> str:
    """The file by which Snakemake is asked for a unit's results."""
    name = unit.removeprefix(PEOPLE)
    return f"{name}/{name}_person.json" if is_person(unit) else result_path(unit, "dseg.nii.gz")


def result_path(name: str, kind: str) -> str:
    """Relative to the output folder. `name` is a scan's, or `sub-01` for the person."""
    levels = [entity for entity in name.split("_") if entity.startswith(("sub-", "ses-"))]
    return "/".join([*levels, "anat", f"{name}_{kind}"])


def in_bids_order(path: str) -> str:
    """`chunk` ends a scan's name, but BIDS wants it after `space`. Such files get both names."""
    return re.sub(r"(_chunk-[^_]+)(_space-[^_]+)", r"\2\1", path)


def published_kinds(kind: str, method: str, methods: list[str]) -> Iterator[str]:
    """What follows `<scan>_` in the names of one method's file."""
    if kind.startswith("desc-bias"):
        yield kind.replace("desc-bias", f"desc-{method}Bias")
        return
    if method == methods[0]:
        yield kind
    if len(methods) > 1 and kind.endswith("seg.nii.gz"):
        entities, separator, suffix = kind.rpartition("_")
        yield f"{entities}{separator}desc-{method}_{suffix}"
