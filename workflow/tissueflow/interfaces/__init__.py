"""Every stage of tissueflow as a nipype interface. The workflow's rules call these same classes.

>>> from tissueflow.interfaces import SkullStrip
>>> SkullStrip(in_file="T1w.nii.gz").run().outputs.mask_file  # doctest: +SKIP

`SkullStrip.help()` lists an interface's inputs, defaults and outputs.
"""

import os
from importlib import import_module
from typing import Any

# Or nipype contacts a telemetry server.
os.environ.setdefault("NIPYPE_NO_ET", "1")
os.environ.setdefault("NO_ET", "1")

_MODULES = {
    "PrepareAtlas": "_atlas",
    "Conform": "_conform",
    "SkullStrip": "_strip",
    "Normalize": "_normalize",
    "Align": "_align",
    "FindLesions": "_lesions",
    "Correct": "_correct",
    "MatchRanges": "_match",
    "PruneSamples": "_sample",
    "ClassifyKNN": "_knn",
    "Refine": "_refine",
    "ClassifyMixture": "_mixture",
    "ClassifyEMMRF": "_emmrf",
    "ClassifyPVGrad": "_pvgrad",
    "ClassifyMMTPM": "_mmtpm",
    "Export": "_export",
    "Assess": "_assess",
    "Score": "_score",
    "Compare": "_compare",
    "FitWarp": "_warp",
    "WarpMaps": "_modulate",
    "MeasureRegions": "_regions",
    "BuildPersonTemplate": "_person_template",
    "MeasureChange": "_change",
    "MapChange": "_change_maps",
    "FitLabelAtlas": "_label_atlas",
    "Parcellate": "_parcellate",
    "MeasureThickness": "_thickness",
    "WarpThickness": "_warp_thickness",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Load on first use, so that a job imports its own stage only."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
