"""All that touches the internals of Snakemake or its SLURM plugin."""
