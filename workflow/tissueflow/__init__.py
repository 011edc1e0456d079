"""Classify brain MRI into grey matter, white matter and CSF.

The names in `__all__` and those of `tissueflow.interfaces` are the whole public API.
"""

from importlib import import_module

__version__ = "0.3.0"
__all__ = [
    "SNAKEFILE",
    "Result",
    "ScanError",
    "Tissue",
    "TissueflowError",
    "UsageError",
    "classify",
]

TYPE_CHECKING = False  # importing `typing` would double the start-up of every job
if TYPE_CHECKING:
    from tissueflow._algorithms.tissue import Tissue
    from tissueflow._api import Result, classify
    from tissueflow._errors import ScanError, TissueflowError, UsageError

    SNAKEFILE: str  # for Snakemake's `module`


def __getattr__(name: str) -> object:
    """Load on first use, so that the command line and each job import only what they need."""
    if name == "interfaces":
        return import_module(".interfaces", __name__)
    if name == "SNAKEFILE":
        return str(import_module("._resources", __name__).SNAKEFILE)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("._errors" if name.endswith("Error") else "._api", __name__), name)
