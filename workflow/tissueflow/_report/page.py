"""report.html: one file that holds its styles, scripts and data."""

import json
from importlib.resources import files
from string import Template
from typing import Any

from tissueflow._report import palette

_STYLES = ("page", "controls", "overview", "table", "plots", "viewer", "anatomy", "change")
# The scripts share one scope, in this order.
_SCRIPTS = (
    *("dom", "cohort", "ratings", "plots"),
    *("overview", "table", "sites", "comparisons", "anatomy", "methods"),
    *("stage", "details", "viewer", "change", "person", "main"),
)


def render_page(data: dict[str, Any]) -> str:
    assets = files("tissueflow._report") / "assets"

    def read(name: str) -> str:
        return (assets / name).read_text(encoding="utf-8")

    text = json.dumps(data | {"palette": _palette()}, separators=(",", ":"), allow_nan=False)
    return Template(read("page.html")).substitute(
        style="\n".join(read(f"{name}.css") for name in _STYLES),
        script="\n".join(read(f"{name}.js") for name in _SCRIPTS),
        data=text.replace("<", "\\u003c"),  # so that no text can close the script element
    )


def _palette() -> dict[str, Any]:
    return {
        "tissues": {tissue.name: colour for tissue, colour in palette.TISSUE_COLOURS.items()},
        "head": palette.HEAD_COLOUR,
        "mask": palette.MASK_COLOUR,
        "lesions": palette.LESION_COLOUR,
        "intracranial": palette.INTRACRANIAL_COLOUR,
        "atlas": palette.ATLAS_COLOUR,
        "bias": palette.BIAS_COLOURS,
        "biasLimit": palette.BIAS_LIMIT,
        "overlays": palette.OVERLAYS,
    }
