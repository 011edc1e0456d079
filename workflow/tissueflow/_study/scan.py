"""One row of a study."""

from dataclasses import dataclass, field
from pathlib import Path

OTHER_CONTRASTS = ("T2w", "PDw", "FLAIR")
LABEL_ROLES = ("mask", "lesion_mask", "reference")
FILE_ROLES = ("T1w", *OTHER_CONTRASTS, *LABEL_ROLES)


@dataclass(frozen=True)
class Scan:
    """A T1w image and what belongs to it. Labels are valid in BIDS and carry no prefix."""

    subject: str
    files: dict[str, Path]  # absolute, by role; a file may be missing, which fails this scan only
    session: str = ""
    site: str = ""
    entities: tuple[tuple[str, str], ...] = ()  # further BIDS entities in order, as ("run", "2")
    covariates: dict[str, str] = field(default_factory=dict)
    contrast_agent: str = ""  # what in the T1w's name or sidecar says that one was given
    years: float | None = None  # since the person's first session; known for all of them or none
    protocol: dict[str, str] = field(default_factory=dict)  # by the names of BIDS sidecars
    problem: str = ""  # why the study itself shows that this scan cannot be processed

    @property
    def name(self) -> str:
        """Unique in the study, and the stem of its outputs: `sub-01_ses-a_run-2`."""
        pairs = [("sub", self.subject), ("ses", self.session), *self.entities]
        return "_".join(f"{key}-{label}" for key, label in pairs if label)

    @property
    def folder(self) -> Path:
        """Where its outputs go, relative to the output folder."""
        return Path(f"sub-{self.subject}", f"ses-{self.session}" if self.session else "", "anat")


@dataclass(frozen=True)
class Study:
    scans: list[Scan]
    warnings: list[str] = field(default_factory=list)
    time_notes: list[str] = field(default_factory=list)  # on the times and order of sessions
