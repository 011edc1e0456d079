"""A small simulated study of three sites, with known truth."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tissueflow._algorithms.register.atlas import Atlas
from tissueflow._algorithms.simulate.heads import simulate_head
from tissueflow._files.atlas_files import load_atlas
from tissueflow._files.nifti import write_nifti
from tissueflow._files.store import write_text
from tissueflow._study.config import default_config


class Site(NamedTuple):
    name: str
    spacing: tuple[float, float, float]
    contrasts: tuple[str, ...]
    noise_pct: float
    bias_pct: float


SITES = (
    Site("north", (1.5, 1.5, 1.5), ("T1w",), noise_pct=3, bias_pct=20),
    Site("east", (1.5, 1.5, 1.5), ("T1w", "T2w"), noise_pct=4, bias_pct=40),
    Site("south", (2.0, 2.0, 2.0), ("T1w",), noise_pct=6, bias_pct=30),
)
SHEET = "study.tsv"
SETTINGS = {"anatomy": {"enabled": True}}  # under the user's own
AGES = (25, 50, 75)
COLUMNS = ("subject", "site", "age", "T1w", "T2w", "reference")


def write_demo_study(folder: Path) -> Path:
    """Returns the sample sheet. A study that is already there is left as it is."""
    sheet = folder / SHEET
    if not sheet.exists():
        print(f"Simulating {len(SITES) * len(AGES)} heads in {folder}", flush=True)
        atlas = load_atlas(default_config()["atlas"])
        people = [(site, age + 3 * index) for index, site in enumerate(SITES) for age in AGES]
        rows = [_write_scan(folder, atlas, n, *person) for n, person in enumerate(people, 1)]
        lines = [COLUMNS, *([row.get(column, "") for column in COLUMNS] for row in rows)]
        write_text(sheet, "".join("\t".join(line) + "\n" for line in lines))
    return sheet


def _write_scan(folder: Path, atlas: Atlas, number: int, site: Site, age: int) -> dict[str, str]:
    rng = np.random.default_rng(number)
    head = simulate_head(
        atlas,
        seed=number,
        spacing=site.spacing,
        contrasts=site.contrasts,
        noise_pct=site.noise_pct,
        bias_pct=site.bias_pct,
        ventricle_growth_mm=max(0, age - 40) / 8,
        tilt_deg=tuple(rng.uniform(-12, 12, 3)),
        shift_mm=tuple(rng.uniform(-30, 30, 3)),
        size=rng.uniform(0.88, 0.96),
    )
    volumes = {role: v.with_data(np.rint(v.data).astype("i2")) for role, v in head.images.items()}
    volumes["reference"] = head.images["T1w"].with_data(head.labels)
    row = {"subject": f"{number:02}", "site": site.name, "age": str(age)}
    for role, volume in volumes.items():
        row[role] = f"{number:02}_{role}.nii.gz"
        write_nifti(folder / row[role], volume)
    return row
