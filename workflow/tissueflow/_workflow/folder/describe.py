"""The output folder as a whole: whose it is, and its fixed files."""

from pathlib import Path

from tissueflow import __version__
from tissueflow._errors import UsageError
from tissueflow._files.store import read_json, write_bytes, write_json, write_text
from tissueflow._study.config import Config
from tissueflow._study.scan import Scan
from tissueflow._workflow.folder.layout import FORMAT_VERSION, Layout

_FORMAT_KEY = "TissueflowFormatVersion"
_NOT_BIDS = (
    "/work",
    "/figures",
    "cohort.*",
    "site_effects.*",
    "regions.*",
    "change.*",
    "change_regions.*",
    "/enigma",
    "*_person.json",
    "*_thickness.*",
    "ratings*.tsv",
    "report.html",
    "*_xfm.txt",
    "*_xfm.mat",
    "*_xfm.h5",
    "/group",
    "*_chunk-*_space-*",
)
_LABELS = (
    "index\tname\tabbreviation\n"
    "0\tBackground\tBG\n"
    "1\tGray Matter\tGM\n"
    "2\tWhite Matter\tWM\n"
    "3\tCerebrospinal Fluid\tCSF\n"
)
_README = (
    "Brain tissue labels made by tissueflow.\n\n"
    "Open report.html to review them. cohort.tsv has the volumes, and cohort.json explains it.\n"
    "The settings are in code/tissueflow/config.yaml. work/ holds intermediates, and can be\n"
    "deleted while no run is going on.\n"
)


def require_usable(layout: Layout, scans: list[Scan]) -> None:
    """Refuse a folder where a run would overwrite what is not its own."""
    if layout.out.exists() and not layout.out.is_dir():
        raise UsageError(f"{layout.out}: is a file. Give a folder for the output.")
    if layout.description.exists():
        version = (read_json(layout.description) or {}).get(_FORMAT_KEY)
        if version is None:
            raise UsageError(
                f"{layout.out}: holds a dataset that tissueflow did not write. "
                "Give a new folder for the output, such as derivatives/tissueflow."
            )
        if version > FORMAT_VERSION:
            raise UsageError(
                f"{layout.out}: has format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade tissueflow."
            )
    ours = tuple(f"{layout.out}/{start}" for start in ("sub-", "work/", "figures/"))
    for path in (path for scan in scans for path in scan.files.values()):
        if str(path.resolve()).startswith(ours):
            raise UsageError(
                f"{path}: is an input, but lies where a run replaces files. "
                f"Copy it out of {layout.out} and name the copy, or give another output folder."
            )


def describe(layout: Layout, config: Config) -> None:
    description = {
        "Name": "tissueflow tissue classification",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "tissueflow", "Version": __version__}],
        _FORMAT_KEY: FORMAT_VERSION,
    }
    # What users add, such as authors and a licence, stays.
    write_json(layout.description, (read_json(layout.description) or {}) | description)
    write_text(layout.out / "dseg.tsv", _LABELS)
    if not (layout.out / "README").exists():
        write_text(layout.out / "README", _README)
    ignore = layout.out / ".bidsignore"
    lines = ignore.read_bytes().splitlines() if ignore.exists() else []
    if missing := [line for line in map(str.encode, _NOT_BIDS) if line not in lines]:
        write_bytes(ignore, b"\n".join([*lines, *missing, b""]))
    if template := config["atlas"]["template"]:  # the scans' files inherit these
        for suffix in "dseg", "probseg":
            about = {"SpatialReference": Path(template).absolute().as_uri()}
            write_json(layout.out / f"space-template_{suffix}.json", about)
