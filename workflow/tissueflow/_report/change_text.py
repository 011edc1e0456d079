"""The methods paragraph's sentences on change over time."""

from typing import Any


def change_sentences(settings: dict[str, Any]) -> str:
    scale = ", scaled by the skull where all of them showed it" if settings["skull_scale"] else ""
    return (
        f"Each person's scans were aligned rigidly to their mean{scale}, and then registered to it "
        "non-linearly with no scan as the reference (after Ashburner and Ridgway, 2013), allowing "
        "for differences of bias, contrast and blur. Volume change is the ratio of the Jacobian "
        "determinants, each integrated over a region of that mean."
    )
