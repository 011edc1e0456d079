"""Stages over a person's scans that take no time, for a copy of the checkout."""

RULES = """
import os


rule gather:
    input:
        in_files=of_each_scan(rules.correct.output.out_file),
        t2w_files=of_each_scan(rules.align.output.out_file, contrast="T2w"),
        gm_files=of_each_scan(linked(exported("gm_file"))),
        volumes_files=of_each_scan(exported("measures_file")),
    output:
        out_file=person_result("gather", "desc-all_scans.txt"),
        measures_file=work("{person}/gather.json"),
    log:
        work("{person}/logs/gather.log"),
    resources:
        **cost(seconds_per_megavoxel=1),
    params:
        sites=of_person(lambda scans: sorted({scan.site for scan in scans})),
    shell:
        interface("Gather")


rule spread:
    input:
        rules.gather.output.measures_file,
        all_file=linked(rules.gather.output.out_file),
    output:
        measures_file=work("{person}/spread.json"),
    log:
        work("{person}/logs/spread.log"),
    resources:
        **cost(seconds_per_megavoxel=1),
    shell:
        interface("Spread")


rule publish_person:
    input:
        branch("NO_PEOPLE" not in os.environ, rules.spread.output.measures_file),
    output:
        out("{person}/{person}_person.json"),
    log:
        work("{person}/logs/publish.log"),
    resources:
        **cost(seconds_per_megavoxel=0),
    shell:
        interface("publish")
"""

INTERFACES = """
from pathlib import Path

from nipype.interfaces.base import File, traits

from tissueflow.interfaces._base import Stage, StageInputs, StageOutputs, file, needed


class GatherInputs(StageInputs):
    in_files = traits.List(File(exists=True), mandatory=True)
    gm_files = traits.List(File(exists=True), mandatory=True)
    volumes_files = traits.List(File(exists=True), mandatory=True)
    t2w_files = traits.List(traits.Either(File(exists=True), None))
    scans = traits.List(traits.Str)
    sites = traits.List(traits.Str)


class SpreadInputs(StageInputs):
    all_file, scans = needed(""), traits.List(traits.Str)


class Outputs(StageOutputs):
    out_file, further_files = file(""), traits.List(File(exists=True))


class Gather(Stage):
    input_spec, output_spec, stage = GatherInputs, Outputs, "gather"

    def _compute(self):
        inputs = self.inputs
        assert [Path(path).parent.name for path in inputs.in_files] == inputs.scans
        assert "nowhere" not in inputs.sites, "no such site"
        self._out("out_file", "all.txt").write_text(" ".join(inputs.scans))
        return {"has_t2w": [bool(path) for path in inputs.t2w_files]}


class Spread(Stage):
    input_spec, output_spec, stage = SpreadInputs, Outputs, "spread"

    def _compute(self):
        among = Path(self.inputs.all_file).read_text()
        paths = {scan: self._folder / f"{scan}_desc-own_scans.txt" for scan in self.inputs.scans}
        for scan, path in paths.items():
            path.write_text(f"{scan} in {among}")
        self._results["further_files"] = [*map(str, paths.values())]
        return {}
"""


def add_to(checkout):
    snakefile, package = checkout / "Snakefile", checkout / "workflow/tissueflow"
    (checkout / "rules/longitudinal.smk").write_text(RULES)
    if "longitudinal.smk" not in (text := snakefile.read_text()):
        last = 'include: "rules/cohort.smk"'
        snakefile.write_text(text.replace(last, f'include: "rules/longitudinal.smk"\n{last}'))
    (package / "interfaces/_stand_ins.py").write_text(INTERFACES)
    with (package / "interfaces/__init__.py").open("a") as file:
        file.write('_MODULES |= {"Gather": "_stand_ins", "Spread": "_stand_ins"}\n')
