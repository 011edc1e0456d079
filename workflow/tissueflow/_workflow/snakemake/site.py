"""What the shipped profile, the site's and the arguments after `--` ask of every cluster job.

Snakemake's SLURM plugin words the call of `sbatch`, so that a profile means the same as there.
"""

import argparse
import asyncio
import logging
import math
import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

from snakemake.iocontainers import InputFiles, Wildcards
from snakemake_executor_plugin_slurm.partitions import get_best_partition, read_partition_file
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from tissueflow._errors import UsageError
from tissueflow._resources import CONFIG
from tissueflow._study.config import Config
from tissueflow._workflow.snakemake.arguments import parse

_NOT_DEFAULTS = ("mem_mb", "runtime", "tmpdir", "disk_mb")  # our estimates go before a profile's


class _Resources(dict[str, Any]):
    def __getattr__(self, name: str) -> Any:
        return self.get(name)


class Site:
    def __init__(self, settings: Config, arguments: Sequence[str]) -> None:
        """`settings` is the config's `cluster` block. `arguments` name any further profiles."""
        jobs = ["--jobs", str(settings["jobs"])] if settings["jobs"] else []
        self.flags = ["--profile", str(CONFIG / "slurm"), *jobs, *arguments]
        self.settings, self._arguments = settings, arguments
        self.options = cast(Any, parse(*self.flags))  # Snakemake's
        self.plugin = ExecutorPluginRegistry().get_plugin("slurm").get_settings(self.options)
        table = self.plugin.partition_config or os.environ.get("SNAKEMAKE_SLURM_PARTITIONS")
        self.partitions = read_partition_file(Path(table)) if table else []
        self._threads = {rule: _value(n, 1, 1) for rule, n in self.options.set_threads.items()}
        self.cores = int(min(max(self._threads.values(), default=1), self.options.cores))

    @property
    def job_arguments(self) -> list[str]:
        """For the Snakemake in a job, which works in place: none of submission or storage."""
        outer = argparse.ArgumentParser(add_help=False)
        for flags in (
            *(["--profile"], ["--executor", "-e"], ["--jobs", "-j"], ["--cores", "-c"]),
            *(["--retries", "--restart-times", "-T"], ["--default-storage-provider"]),
        ):
            outer.add_argument(*flags, nargs="?")
        for flag in "--set-threads", "--set-resources", "--default-resources", "--shared-fs-usage":
            outer.add_argument(flag, nargs="*")
        threads = [f"{rule}={count}" for rule, count in self._threads.items()]
        inner = outer.parse_known_args(self._arguments)[1]
        return [*inner, "--set-threads", *threads] if threads else inner

    def resources(self, attempt: int = 1) -> _Resources:
        """With `mem_mb` and `runtime` only where `--set-resources` gives them."""
        defaults = (self.options.default_resources or {}).items()
        found = _Resources(
            {n: _value(each, attempt, self.cores) for n, each in defaults if n not in _NOT_DEFAULTS}
        )
        found |= {
            f"slurm_{k}": self.settings[k] for k in ("account", "partition") if self.settings[k]
        }
        for of_rule in self.options.set_resources.values():
            for name, resource in of_rule.items():
                value, before = _value(resource, attempt, self.cores), found.get(name, 0)
                if name in ("runtime", "mem_mb"):  # stages run one after another
                    value = value + before if name == "runtime" else max(value, before)
                found[name] = value
        found["cpus_per_task"] = max(1, int(found.cpus_per_task or self.cores))
        return found

    def sbatch(self, mem_mb: int, minutes: int, attempt: int, **parameters: Any) -> str:
        """Shell text, as a profile's `slurm_extra` is. The plugin quotes the rest."""
        resources, plugin = self.resources(attempt), self.plugin
        resources |= {"mem_mb": mem_mb, "runtime": minutes}
        if resources.mem_mb_per_cpu:  # some sites accept no other form
            resources["mem_mb_per_cpu"] = math.ceil(mem_mb / resources.cpus_per_task)
        job = SimpleNamespace(name="scans", resources=resources, threads=resources.cpus_per_task)
        account = re.split(r"[,\s]+", str(resources.slurm_account or "").strip())[0]
        partition = resources.slurm_partition
        if self.partitions and not partition:
            partition = get_best_partition(self.partitions, job, logging.getLogger(__name__))
        parameters |= {
            "comment_str": "tissueflow",
            "account": f"-A {shlex.quote(account)}" if account and not plugin.no_account else "",
            "partition": f"-p {shlex.quote(str(partition))}" if partition else "",
        }
        shunned = set(map(shlex.quote, re.findall(r"[^,\s]+", plugin.exclude_failed_nodes or "")))
        try:
            validate_slurm_extra(job)
            return get_submit_command(job, parameters, plugin, shunned) + set_gres_string(job)
        except WorkflowError as error:
            raise UsageError(f"The profile's resources cannot be submitted: {error}") from error


def _value(resource: Any, attempt: int, threads: int) -> Any:
    """A profile's value may be an expression. A pack of scans has no one rule or input."""
    context = {"input": InputFiles(), "rulename": "scan", "async_run": asyncio.run}
    try:
        return resource.evaluate(Wildcards(), attempt=attempt, threads=threads, **context).value
    except Exception as error:
        raise UsageError(
            f"The resource {resource.name}={resource.raw} cannot be worked out for a job of "
            f"several scans ({error}). Give it a value that needs no wildcards or inputs."
        ) from error
