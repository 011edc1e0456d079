"""The columns that every cohort.tsv has, and what each one means."""

from collections.abc import Iterable

from tissueflow._algorithms.tissue import BRAIN_TISSUES
from tissueflow._cohort.column import Column, Group

TISSUE_NAMES = tuple(tissue.name.lower() for tissue in BRAIN_TISSUES)
TISSUE_VOLUMES = tuple(f"{tissue}_ml" for tissue in TISSUE_NAMES)


def data_dictionary(columns: Iterable[Column]) -> dict[str, dict[str, str]]:
    """The BIDS sidecar of a table."""
    return {
        column.name: {"LongName": column.title, "Description": column.description}
        | ({"Units": column.unit} if column.unit else {})
        for column in columns
    }


def _group(group: Group, *fields: tuple[str, ...]) -> tuple[Column, ...]:
    return tuple(Column(name, group, *rest) for name, *rest in fields)


def _per_tissue(name: str, title: str, description: str, unit: str = "") -> list[tuple[str, ...]]:
    return [
        (
            name.format(tissue),
            title.format(tissue.upper()),
            description.format(tissue.upper()),
            unit,
        )
        for tissue in TISSUE_NAMES
    ]


IDENTITY = _group(
    Group.SCAN,
    ("subject", "Subject", "The subject's label, without `sub-`."),
    ("session", "Session", "The session's label, without `ses-`."),
    ("site", "Site", "The site or scanner."),
    ("method", "Method", "The classifier."),
    ("status", "Status", "`ok`, `flagged` by quality control, or `failed`."),
    ("reason", "Reason", "Why the scan is flagged or failed."),
)
VOLUMES = _group(
    Group.VOLUMES,
    *_per_tissue("{}_ml", "{} volume", "Volume of {}.", "ml"),
    ("brain_ml", "Brain volume", "Total brain volume: GM + WM.", "ml"),
    (
        "total_ml",
        "Total volume",
        "GM + WM + CSF: to the skull, or as far as masked or stripped.",
        "ml",
    ),
    *_per_tissue("{}_fraction", "{} fraction", "{} as a share of GM + WM + CSF."),
)
INTRACRANIAL = _group(
    Group.VOLUMES,
    ("tiv_ml", "Intracranial volume", "The skull's cavity; n/a for a scan with no skull.", "ml"),
    *_per_tissue("{}_tiv_fraction", "{} of TIV", "{} as a share of the intracranial volume."),
    ("brain_tiv_fraction", "Brain of TIV", "GM + WM as a share of the intracranial volume."),
)
LESIONS = _group(
    Group.VOLUMES,
    ("lesion_ml", "Lesion volume", "White-matter lesions, which are also part of `wm_ml`.", "ml"),
) + _group(
    Group.SCAN,
    ("lesion_source", "Lesions from", "`FLAIR`, `T1w` alone, or `given` in the sheet."),
)
ACCURACY = _group(
    Group.ACCURACY,
    ("kappa", "Kappa", "Cohen's kappa over the reference's GM, WM and CSF voxels."),
    ("kappa_gw", "Kappa GM/WM", "Cohen's kappa of GM, WM and other, over the whole volume."),
    *_per_tissue("dice_{}", "Dice {}", "Dice overlap of {}, over the reference's voxels."),
    *_per_tissue("jaccard_{}", "Jaccard {}", "Jaccard overlap of {}, over the reference's voxels."),
    ("wrong_samples_before_pct", "Wrong samples drawn", "Drawn samples that are wrong.", "%"),
    ("wrong_samples_after_pct", "Wrong samples kept", "Kept samples that are wrong.", "%"),
    ("right_samples_kept_pct", "Right samples kept", "Right samples that pruning kept.", "%"),
)
REVIEW = _group(
    Group.SCAN,
    ("scan", "Scan", "The stem of the scan's files, unique in the study."),
    ("rating", "Rating", "`accept`, `reject`, or `outdated` if the result has changed since."),
    ("rating_note", "Note", "The note left with the rating."),
    ("rating_by", "Rater", "Who gave the rating."),
    ("result", "Result", "Identifies the T1w and the volumes, and ties a rating to them."),
    ("outliers", "Outliers", "Columns in which the scan lies far from the rest of its site."),
    ("warnings", "Warnings", "What the stages noted without flagging the scan."),
    ("log", "Log", "The log's path, relative to the output folder."),
)


def region_columns(name: str, region: str) -> tuple[Column, ...]:
    """`name` is the region's name as it stands in a header."""
    return tuple(
        Column(
            f"region_{name}_{tissue}_ml",
            Group.REGIONS,
            f"{region} {tissue.upper()}",
            f"Volume of {tissue.upper()} in the region {region}.",
            "ml",
        )
        for tissue in TISSUE_NAMES
    )


def harmonized_column(raw: Column) -> Column:
    description = f"`{raw.name}` with site effects removed by ComBat."
    group = Group.HARMONIZED if raw.group == Group.VOLUMES else raw.group
    return Column(f"{raw.name}_combat", group, f"{raw.title}, ComBat", description, raw.unit)
