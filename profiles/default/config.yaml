# Snakemake applies this to every run of the workflow.
keep-going: true  # one bad scan never stops the others
rerun-incomplete: true
nolock: true  # tissueflow takes its own lock, which a killed run does not leave behind
scheduler: greedy
rerun-triggers: mtime  # each job records its own code, settings and files, and is forced if they differ
drop-metadata: true  # which would repeat those records, in a file for each output
