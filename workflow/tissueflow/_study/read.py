"""A study from a BIDS folder or a sample sheet. No image is opened."""

from pathlib import Path

from tissueflow._errors import UsageError
from tissueflow._study.bids import read_bids
from tissueflow._study.bids_filter import BidsFilter, read_bids_filter
from tissueflow._study.derived_masks import with_derived_masks
from tissueflow._study.scan import Study
from tissueflow._study.sheet import read_sheet


def read_study(
    path: Path | str, masks_from: str | None = None, bids_filter: Path | str | None = None
) -> Study:
    """Raises UsageError with every problem found. A missing image is not one of them."""
    path = Path(path).expanduser().absolute()
    if bids_filter and path.is_file():
        raise UsageError(
            f"{bids_filter}: filters a BIDS folder, but {path} is a sheet; leave out the filter"
        )
    try:
        wanted = read_bids_filter(Path(bids_filter)) if bids_filter else BidsFilter()
        study = read_bids(path.resolve(), wanted) if path.is_dir() else read_sheet(path)
        return with_derived_masks(study, masks_from) if masks_from else study
    except OSError as error:
        raise UsageError(f"{error.filename or path}: cannot be read ({error.strerror})") from error
