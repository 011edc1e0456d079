"""The labelled atlas as scans take it."""

from dataclasses import dataclass

from tissueflow._algorithms.image.volume import Volume

NUCLEI_LAYER = 0


@dataclass(frozen=True)
class LabelAtlas:
    """The first layer of `zones` has the nuclei. The others are indexed by Tissue, and say
    everywhere what a voxel of that tissue is if it lies there, and in no nucleus."""

    zones: Volume  # (4, X, Y, Z) uint16, in the template's space
    names: dict[int, str]  # of the regions that are measured
