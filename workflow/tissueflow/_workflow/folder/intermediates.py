"""`keep_intermediates: false`. As the rule `tidy`, it takes the output folder and a unit."""

import shutil
import sys
from pathlib import Path

from tissueflow._files.store import read_json
from tissueflow._workflow.folder.layout import Layout


def drop_intermediates(layout: Layout, unit: str) -> None:
    """Of a finished unit, and of a person's scans. Where a job failed all stays, with its log."""
    folder = layout.folder(unit)
    provenance = read_json(layout.provenance(unit)) if folder.path.exists() else None
    if provenance and not any("failure" in job for job in provenance["jobs"].values()):
        if provenance.get("left_out"):  # that scan is tried again, and then its person
            return
        folder.plan.unlink(missing_ok=True)
        shutil.rmtree(folder.path, ignore_errors=True)
        for scan in provenance.get("scans", ()):
            drop_intermediates(layout, scan)


if __name__ == "__main__":
    drop_intermediates(Layout(Path(sys.argv[1])), sys.argv[2])
