"""The user's label image in template space, and the names of its regions."""

import csv
from pathlib import Path

import numpy as np

from tissueflow._algorithms.image.volume import Volume
from tissueflow._errors import ScanError
from tissueflow._files.images import read_image


def read_regions(
    image: Path, table: Path | None, key: str = "regions.image"
) -> tuple[Volume, dict[int, str]]:
    """Every value but 0 is a region; one that the table leaves out is named by its number."""
    regions = read_image(image)
    values = np.unique(regions.data)
    if not np.allclose(values, np.rint(values), rtol=0, atol=0.01):
        raise ScanError(f"{image}: its values are not whole numbers. Give a label image as {key}.")
    known = _read_names(table) if table else {}
    numbers = np.rint(values).astype(int).tolist()
    names = {number: known.get(number, str(number)) for number in numbers if number}
    return regions.with_data(np.rint(regions.data)), names


def _read_names(table: Path) -> dict[int, str]:
    try:
        rows = csv.DictReader(table.read_text("utf-8-sig").splitlines(), delimiter="\t")
        return {int(row["index"]): row["name"].strip() for row in rows}
    except (AttributeError, KeyError, ValueError) as error:
        raise ScanError(
            f"{table}: cannot read region names. Save them as UTF-8, separated by tabs, under "
            "the headers `index` and `name`."
        ) from error
