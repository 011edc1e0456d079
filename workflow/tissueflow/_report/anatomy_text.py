"""What the methods paragraph says of structures and thickness."""

from pathlib import Path
from typing import Any


def anatomy_sentences(settings: dict[str, Any]) -> str:
    own = f" and from {Path(settings['atlas']).name}" if settings["atlas"] else ""
    return (
        "Subcortical structures and cortical regions (Desikan et al., 2006) were taken from "
        f"FreeSurfer's labelled average brain{own}, and carried to "
        "each scan by demons registration. The nuclei's boundaries were placed by a Gaussian "
        "mixture with that atlas as its prior. Cortical thickness was the distance from the pial "
        "boundary, found on intensity profiles across the cortex, to the nearest white matter."
    )
