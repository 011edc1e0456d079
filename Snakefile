# Classify brain MRI: snakemake --cores 2 --config study=STUDY output=OUT

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# A checkout runs its own code, whichever tissueflow is installed.
sys.path.insert(0, str(Path(workflow.snakefile).with_name("workflow")))


include: "rules/common.smk"
include: "rules/prepare.smk"
include: "rules/classify.smk"
include: "rules/results.smk"
include: "rules/template_space.smk"
include: "rules/anatomy.smk"
include: "rules/publish.smk"
include: "rules/longitudinal.smk"
include: "rules/cohort.smk"


# It declares no output, so it always runs, and its status can say that a scan failed without
# Snakemake deleting the tables.
rule cohort:
    """Process what is not up to date, then write the tables and the report."""
    input:
        study.scans_to_publish,
    log:
        work("cohort.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        out=out("."),
    shell:
        SUMMARY


study.complete_rules()
