# Targets that cover the whole study, besides the default one in the Snakefile.

SUMMARY = (
    '"$TISSUEFLOW_PYTHON" -P -m tissueflow._workflow.folder.summary {params.out:q}'
    " 2>&1 | tee {log:q}"
)


rule tables:
    """As `cohort`, for whoever asks for one of its files."""
    input:
        study.scans_to_tabulate,
    output:
        table=out("cohort.tsv"),
        dictionary=out("cohort.json"),
        site_effects=out("site_effects.tsv"),
        report=out("report.html"),
    log:
        work("tables.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        out=lambda wildcards, output: str(Path(output.table).parent),
    shell:
        f"{SUMMARY} || test -s {{output.report:q}}"


rule scans:
    """Process what is not up to date, and leave the tables to the caller."""
    input:
        study.scans_to_publish,
    localrule: True


rule tidy:
    """With `keep_intermediates: false`, delete those of a finished scan or person."""
    input:
        study.last_readers,
    output:
        touch(work("tidied/{unit}")),
    priority: 1000
    localrule: True
    conda:
        ENVIRONMENT
    params:
        out=out("."),
    shell:
        '"$TISSUEFLOW_PYTHON" -P -m tissueflow._workflow.folder.intermediates'
        " {params.out:q} {wildcards.unit:q} >>{log:q} 2>&1"


study.add_log(rules.tidy, work("tidy.log"))
