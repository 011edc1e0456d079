"""Find out, before anything is withdrawn, whether SLURM will run the jobs."""

import math
import time

from tissueflow._errors import UsageError
from tissueflow._workflow.cluster.packing import Packer, Task
from tissueflow._workflow.cluster.queue import note
from tissueflow._workflow.cluster.sbatch import Refusal, Sbatch
from tissueflow._workflow.snakemake.site import Site


def preflight(tasks: list[Task], site: Site, sbatch: Sbatch) -> tuple[Packer, dict[str, str]]:
    """Those that can be submitted, and why the others cannot. It waits out a passing refusal."""
    said, start = "", time.monotonic()
    note("Asking SLURM whether it takes the jobs.")
    while True:
        try:
            return _try(tasks, site, sbatch)
        except Refusal as refusal:
            if not refusal.will_pass:
                raise UsageError(
                    f"SLURM refuses the jobs: {refusal}. Nothing was changed. Check --account, "
                    "--partition, your profile, cluster.memory_mb and cluster.job_minutes."
                ) from refusal
            if said != str(refusal):
                note(f"Scans wait their turn, since SLURM says: {(said := str(refusal))}.")
        time.sleep(pause_s(start, site))


def pause_s(start: float, site: Site) -> float:
    """The scheduler is everyone's, so a long run asks it less often."""
    return max(min(30, (time.monotonic() - start) / 20), site.options.seconds_between_status_checks)


def _try(tasks: list[Task], site: Site, sbatch: Sbatch) -> tuple[Packer, dict[str, str]]:
    sbatch.learn_limits()
    given, cluster = site.resources(), site.settings
    if why := _excess(given.mem_mb or 0, given.runtime or 0, sbatch):
        raise UsageError(f"--set-resources asks for {why}")
    excesses = ((t.name, _excess(t.mem_mb, math.ceil(t.seconds / 60), sbatch)) for t in tasks)
    too_large = {name: f"needs about {why}" for name, why in excesses if why}
    fitting = [task for task in tasks if task.name not in too_large]
    if not fitting:
        raise UsageError(f"No scan can be submitted. {tasks[0].name} {too_large[tasks[0].name]}")
    packer = Packer(fitting, 60 * cluster["job_minutes"], site.options.jobs, cluster["batch_size"])
    packer.fit_into(sbatch.most_minutes)
    packer.put_back(largest := packer.take())
    sbatch.rehearse(sbatch.size(max(t.mem_mb for t in fitting), packer.minutes(largest), attempt=1))
    if packer.minutes(largest) > sbatch.most_minutes:
        note(f"Jobs are sized to fit the {sbatch.most_minutes:g} min of {sbatch.partition}.")
    return packer, too_large


def _excess(mem_mb: int, minutes: int, sbatch: Sbatch) -> str:
    allows, remedy = f"and partition {sbatch.partition} allows a job", "Choose another --partition"
    if mem_mb > sbatch.most_mb:
        less = "or try with less, as in cluster.memory_mb"
        return f"{mem_mb} MB of memory, {allows} {sbatch.most_mb} MB. {remedy}, {less}."
    if minutes > sbatch.most_minutes:
        return f"{minutes} min, {allows} {sbatch.most_minutes:g} min. {remedy}."
    return ""
