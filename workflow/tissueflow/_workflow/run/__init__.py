"""Start Snakemake on a plan, and carry out its jobs."""
