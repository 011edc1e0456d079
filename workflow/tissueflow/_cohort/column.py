"""What a column of a table is. A stage declares its own with these."""

from dataclasses import dataclass
from enum import StrEnum


class Group(StrEnum):
    """What a column is about. The report shows a group's columns together."""

    SCAN = "scan"
    VOLUMES = "volumes"
    ACCURACY = "accuracy"
    QUALITY = "quality"
    HARMONIZED = "harmonized"
    REGIONS = "regions"
    COVARIATES = "covariates"


@dataclass(frozen=True)
class Column:
    name: str
    group: Group
    title: str
    description: str
    unit: str = ""
