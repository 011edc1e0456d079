"""The columns of change.tsv and change_regions.tsv."""

from dataclasses import dataclass

from tissueflow._cohort.column import Column, Group


@dataclass(frozen=True)
class Measure:
    name: str
    title: str
    regions: tuple[str, ...]  # as the `change` job names them; they add up
    kind: str = "volumes_ml"

    @property
    def change(self) -> Column:
        text = f"{self.title}: the change since the baseline."
        return Column(f"{self.name}_change_pct", Group.VOLUMES, self.title, text, "%")

    @property
    def rate(self) -> Column:
        text, name = f"`{self.change.name}` divided by `years`.", f"{self.change.name}_per_year"
        return Column(name, Group.VOLUMES, f"{self.title}, a year", text, "%/year")


def _both_sides(*names: str) -> tuple[str, ...]:
    return tuple(f"{side}-{name}" for name in names for side in ("Left", "Right"))


_NUCLEI = "Hippocampus", "Amygdala", "Thalamus", "Caudate", "Putamen", "Pallidum"
TISSUES = (
    Measure("brain", "Brain", ("brain",)),
    Measure("gm", "GM", ("gm",)),
    Measure("wm", "WM", ("wm",)),
    Measure("ventricles", "Ventricles", ("ventricles",)),
)
ANATOMY = (
    *(Measure(name.lower(), name, _both_sides(name)) for name in _NUCLEI),
    Measure("accumbens", "Accumbens", _both_sides("Accumbens-area")),
    Measure(
        "cerebellum", "Cerebellum", _both_sides("Cerebellum-Cortex", "Cerebellum-White-Matter")
    ),
    Measure("brainstem", "Brain stem", ("Brain-Stem",)),
    Measure("thickness", "Cortical thickness", ("cortex",), "relative_thickness"),
)


def _columns(group: Group, *fields: tuple[str, ...]) -> tuple[Column, ...]:
    return tuple(Column(name, group, *rest) for name, *rest in fields)


PAIR = _columns(
    Group.SCAN,
    ("subject", "Subject", "The subject's label, without `sub-`."),
    ("session", "Session", "The session's label, without `ses-`."),
    ("baseline", "Baseline", "The session that this one is compared with."),
    ("years", "Years", "The time since the baseline; n/a if it is not known.", "years"),
    ("scan", "Scan", "The stem of the scan's files, as in cohort.tsv."),
    ("site", "Site", "The site or scanner."),
    ("status", "Status", "`ok`, `flagged`, `rejected` by its rating, or `failed`."),
)
REMARKS = _columns(
    Group.SCAN,
    ("reason", "Reason", "Why the status is not `ok`."),
    ("warnings", "Warnings", "What differs between the two scans, and may pass for change."),
    ("baseline_scan", "Baseline scan", "The stem of the baseline's files."),
) + _columns(
    Group.QUALITY,
    ("likeness", "Likeness", "Correlation of the folds with those of the person's other scans."),
    (
        "skull_change_pct",
        "Skull",
        "The skull's apparent change in volume, which was taken for the scanner's error and "
        "removed; n/a where that was not done.",
        "%",
    ),
)
LESIONS = _columns(
    Group.VOLUMES,
    ("new_lesions", "New lesions", "Lesions that touch none of the baseline's."),
    ("new_lesion_ml", "New lesion volume", "Their volume.", "ml"),
    ("lesion_growth_ml", "Lesion growth", "What the baseline's lesions have gained.", "ml"),
)
BY_REGION = _columns(
    Group.REGIONS,
    ("region", "Region", "FreeSurfer's name, as in regions.tsv."),
    ("volume_change_pct", "Volume", "The change since the baseline.", "%"),
    ("thickness_change_pct", "Thickness", "The change since the baseline; cortex only.", "%"),
)
