"""The words that the rules use."""

import json
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from snakemake.io import IOFile, ancient, flag, is_flagged

from tissueflow._resources import WORKFLOW
from tissueflow._study.scan import OTHER_CONTRASTS, Scan
from tissueflow._workflow.cluster.packing import memory_mb, stage_minutes
from tissueflow._workflow.folder.layout import STUDY, published_kinds, target
from tissueflow._workflow.snakemake.graph import (
    COMMAND,
    COST,
    RESULT_FLAG,
    Param,
    job_name,
    named_files,
    unit_of,
)
from tissueflow._workflow.snakemake.session import Session


def interface(name: str, optional: bool = False) -> str:
    """The command that runs a class of `tissueflow.interfaces`.

    The rule's inputs, outputs and params are the traits of those names. A declared output that the
    interface leaves out becomes an empty file, which later stages take as not given. That is also
    what an `optional` stage leaves when it fails.
    """
    return (
        f'exec "$TISSUEFLOW_PYTHON" -IS "$TISSUEFLOW_JOB" {name}'
        " {log:q} {params.key} {threads} {params.files:q} >{log:q} 2>&1"
    ) + " # optional" * optional


class Declarations:
    def __init__(self, session: Session) -> None:
        self.session, self.config = session, session.config
        self.out, self.work = session.out, session.work
        self._kinds: set[str] = set()
        # A workflow that imports this one has it installed, and may use conda for its own rules.
        is_imported = not session.workflow.modifier.is_main_snakefile()
        self.environment = None if is_imported else str(WORKFLOW / "envs" / "environment.yaml")

    def bids(self, kind: str) -> str:
        return self.out(f"{{folder}}/{{scan}}_{kind}")

    def result(self, job: str, kind: str) -> str:
        """An output that `publish` links to `<scan>_<kind>`, or into `figures/` if a picture."""
        self._kinds.add(kind)
        return flag(self.work(f"{{scan}}/{job}_{kind}"), RESULT_FLAG, kind)

    def person_result(self, job: str, kind: str) -> str:
        """The same for a person's job. It goes to `sub-01/anat/sub-01_<kind>`."""
        return flag(self.work(f"{{person}}/{job}_{kind}"), RESULT_FLAG, kind)

    def of_each_scan(self, pattern: str, **fixed: str) -> Callable[[Any], list[str]]:
        """That file of each of the person's scans; with `contrast=`, of those that have it."""
        mark = ancient if is_flagged(pattern, "ancient") else str

        def files(wildcards: Any) -> list[str]:
            scans = self.session.scans(unit_of(wildcards))
            chosen = (scan for scan in scans if fixed.get("contrast", "T1w") in scan.files)
            return [mark(str(pattern).format(scan=scan.name, **fixed)) for scan in chosen]

        return files

    def settings(self, *blocks: str, unless: str = "") -> Param:
        """The config blocks that a stage gets, `unless` the scan has a file of that role."""
        text = json.dumps({block: self.config[block] for block in blocks})
        return Param(lambda wildcards: text, blocks=blocks, role=unless)

    def given(self, role: str) -> Param:
        """The scan's own file, if it has one. As an input, a missing file would stop all scans."""

        def checksum(wildcards: Any) -> str:
            checksums = self.session.orders(wildcards.scan)["checksums"]
            return checksums.get(role.format(**wildcards), "")

        return Param(checksum, role=role)

    def of_scan(self, value: Callable[[Scan], Any]) -> Param:
        """Anything else that the study says of a scan, as long as it fits in JSON."""
        return self.of_person(lambda scans: value(scans[0]))

    def of_person(self, value: Callable[[list[Scan]], Any]) -> Param:
        """The same of all of a person's scans."""
        return Param(lambda wildcards: value(self.session.scans(unit_of(wildcards))), fact=value)

    def has(self, role: str) -> Callable[[Any], bool]:
        """Whether the study gives the scan such a file: a condition for `branch`."""
        return lambda wildcards: role in self.session.scans(wildcards.scan)[0].files

    def cost(self, seconds_per_megavoxel: float) -> dict[str, Any]:
        """Memory and minutes from the scans' size; each retry asks for that much more."""
        cluster, session = self.config["cluster"], self.session

        def size(wildcards: Any) -> tuple[int, list[Scan]]:
            unit = unit_of(wildcards)
            return session.orders(unit)["voxels"], session.scans(unit)

        def mem_mb(wildcards: Any, attempt: int) -> int:
            return attempt * memory_mb(*size(wildcards), cluster)

        def runtime(wildcards: Any, attempt: int) -> int:
            return attempt * stage_minutes(seconds_per_megavoxel, *size(wildcards))

        # As `default-resources`, these two would erase whatever else the site's profile sets.
        site = {f"slurm_{key}": cluster[key] for key in ("account", "partition") if cluster[key]}
        return site | {
            "mem_mb": mem_mb,
            "runtime": runtime,
            COST: round(1000 * seconds_per_megavoxel),
        }

    def scans_to_publish(self, wildcards: Any) -> list[str]:
        """The results that are not current; all, if Snakemake only draws them."""
        units = self.session.targets()
        lean = () if self.config["keep_intermediates"] else units
        tidied = [self.work(f"tidied/{u}") for u in lean if not self.session.orders(u)["person"]]
        return [*self._results(units), *tidied]

    def scans_to_tabulate(self, wildcards: Any) -> list[str]:
        """All results. The tables also rest on covariates, settings and ratings."""
        units, are_tables_current = self.session.tabulated()
        if not are_tables_current:
            self.session.workflow.dag.forcefiles.add(self.out("cohort.tsv"))
        return self._results(units)

    def last_readers(self, wildcards: Any) -> list[str]:
        """The results after which nothing needs a unit's intermediates."""
        members = set(self.session.orders(wildcards.unit)["members"])
        return self._results([wildcards.unit, *members.intersection(self.session.targets())])

    def further_kinds(self, declared: Iterable[str]) -> str:
        """A pattern for what may follow `<scan>_` in the output, besides those files."""
        methods = self.config["methods"]
        own = {kind for kind in self._kinds if not kind.endswith(".webp")}
        own |= {f"desc-bias_{contrast}.nii.gz" for contrast in ("T1w", *OTHER_CONTRASTS)}
        kinds = {name for k in own for m in methods for name in published_kinds(k, m, methods)}
        further = {*kinds, "dseg.json"} - {path.partition("{scan}_")[2] for path in declared}
        return "|".join(map(re.escape, sorted(further)))

    def add_log(self, rule: Any, path: str) -> None:
        """As `log:`, which insists on every wildcard of the outputs."""
        rule.rule.log.append(IOFile(path, rule=rule.rule))

    def complete_rules(self) -> None:
        """Give every rule that calls an `interface` what they all have in common."""
        workflow = self.session.workflow
        ours = (rule for rule in workflow.rules if rule in workflow.modifier.rules)
        stages = [rule for rule in ours if COMMAND.search(rule.shellcmd or "")]
        for place, rule in enumerate(stages):
            scope = next((name for name in ("person", "scan") if name in rule.wildcard_names), None)
            # First what every scan waits for. Then scans finish one after another.
            rule.priority = rule.priority or (place if scope else len(stages))
            rule.conda_env, rule.group = rule.conda_env or self.environment, rule.group or scope
            rule.set_params(key=partial(self._key, rule), files=_files_as_arguments)
            rule.set_input(partial(self._force_if_outdated, rule))

    def _results(self, units: list[str]) -> list[str]:
        return [self.out(target(unit)) for unit in units]

    def _key(self, rule: Any, wildcards: Any) -> str:
        return self.session.orders(unit_of(wildcards))["jobs"][job_name(rule, wildcards)]["key"]

    def _force_if_outdated(self, rule: Any, wildcards: Any) -> list[str]:
        """Snakemake knows only what ran from its present folder, and a job's record knows all."""
        session, unit = self.session, unit_of(wildcards)
        if unit == STUDY and session.batch.get("shares_atlas"):
            session.workflow.dag.forcerules.discard(rule)
        if not session.graph.stand_ins and session.is_stale(unit, job_name(rule, wildcards)):
            session.workflow.dag.forcefiles.add(rule.output[0].apply_wildcards(wildcards))
        return []


def _files_as_arguments(wildcards: Any, input: Any, output: Any) -> list[str]:
    def words(files: Any) -> list[str]:
        return [f"{name}={path}" for name, paths in named_files(files) for path in paths]

    return ["--input", *words(input), "--output", *words(output)]
