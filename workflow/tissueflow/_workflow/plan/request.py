"""What the user asked for, read and validated before anything runs."""

import sys
from dataclasses import dataclass
from pathlib import Path

from tissueflow._errors import UsageError
from tissueflow._study.config import Config
from tissueflow._study.ids import bids_label
from tissueflow._study.read import read_study
from tissueflow._study.scan import Scan
from tissueflow._study.text import nearest
from tissueflow._workflow.folder.describe import require_usable
from tissueflow._workflow.folder.layout import Layout
from tissueflow._workflow.folder.summary import printable
from tissueflow._workflow.plan.planner import Plan
from tissueflow._workflow.snakemake.graph import Graph, read_graph


@dataclass(frozen=True)
class Request:
    study: Path
    scans: list[Scan]
    selected: set[str]  # names of scans
    config: Config
    layout: Layout

    def scan_of(self, result: Path) -> str | None:
        """The scan to which a file in the output folder would belong."""
        folder = result.parent.resolve()
        beside = (scan for scan in self.scans if self.layout.out / scan.folder == folder)
        names = (scan.name for scan in beside if result.name.startswith(f"{scan.name}_"))
        return max(names, key=len, default=None)

    def plan(self, force: bool = False, graph: Graph | None = None) -> Plan:
        graph = graph or read_graph(self.config)
        return Plan(self.scans, self.config, self.layout, graph).select(self.selected, force)


def read_request(path: Path, out: Path, config: Config) -> Request:
    study = read_study(path, config["masks_from"], config["bids_filter"])
    notes = study.time_notes if config.get("longitudinal", {}).get("enabled") else []
    for line in [f"warning: {text}" for text in study.warnings] + [f"note: {n}" for n in notes]:
        print(printable(line), file=sys.stderr)
    layout = Layout(out.resolve())
    if path.resolve() in (layout.out, layout.out / "cohort.tsv", layout.out / "dseg.tsv"):
        raise UsageError(f"{path}: the output would overwrite it. Give another folder.")
    require_usable(layout, study.scans)
    chosen = study.scans
    for kind in "subject", "session", "site":
        if wanted := {_bare(kind, name) for name in config["select"][f"{kind}s"]}:
            known = {name for scan in study.scans for name in _names(kind, scan)}
            for name in sorted(wanted - known):
                meant = nearest(name, known)
                hint = f"Did you mean {meant!r}?" if meant else "Spell it as the study does."
                raise UsageError(f"The study has no {kind} {name!r}. {hint}")
            chosen = [scan for scan in chosen if wanted & _names(kind, scan)]
    if not chosen:
        raise UsageError("No scan is of a selected subject, session and site at once.")
    return Request(path.absolute(), study.scans, {scan.name for scan in chosen}, config, layout)


def _bare(kind: str, name: str) -> str:
    if kind == "session":
        return bids_label(name, kind)
    return name.removeprefix("sub-") if kind == "subject" else name


def _names(kind: str, scan: Scan) -> set[str]:
    """Its label, and the id from which that was made."""
    return {getattr(scan, kind), _bare(kind, scan.covariates.get(f"source_{kind}", ""))} - {""}
