"""Each internal of Snakemake and its SLURM plugin that we use, so that an upgrade fails by name."""

import ast
import inspect
from functools import reduce
from importlib import import_module

import pytest
from snakemake.api import SnakemakeApi
from snakemake.scheduling.greedy import SchedulerSettings
from snakemake.settings.types import ResourceSettings, SchedulingSettings

from tissueflow._resources import PACKAGE
from tissueflow._workflow.snakemake import arguments

ON_OBJECTS = """
    workflow.rules workflow.globals workflow.workdir workflow.is_main_process workflow.touch
    workflow.local_exec workflow.execution_settings workflow.dag_settings.forceall
    workflow.dag_settings.forcerun workflow.storage_settings.default_storage_provider
    workflow.modifier.rules workflow.modifier.is_main_snakefile workflow._onstart
    workflow._onsuccess workflow._onerror workflow.scheduler.job_rate_limiter.max_jobs
    workflow.dag.forcefiles workflow.dag.forcerules workflow.dag.needrun_jobs
    job.rule job.log job.wildcards rule.shellcmd rule.wildcard_names rule.priority rule.group
    rule.conda_env rule.log rule.params rule.resources rule.set_params rule.set_input
    rule.is_producer rule.get_wildcards rule.expand_input rule.expand_output rule.expand_log
    output.flags output.apply_wildcards proxy.rule resource.value resource.evaluate resource.raw
    resource.name
""".split()  # noqa: SIM905
IN_MODULES = """
    snakemake.io:IOFile snakemake.io:is_flagged snakemake.iocontainers:InputFiles
    snakemake.iocontainers:Wildcards snakemake.cli:parse_args snakemake.cli:main
    snakemake_executor_plugin_slurm.partitions:get_best_partition(candidate_partitions,job,logger)
    snakemake_executor_plugin_slurm.partitions:read_partition_file
    snakemake_executor_plugin_slurm.submit_string:get_submit_command(job,params,settings,failed_nodes)
    snakemake_executor_plugin_slurm.utils:set_gres_string(job)
    snakemake_executor_plugin_slurm.validation:validate_slurm_extra(job)
""".split()  # noqa: SIM905
OPTIONS = """
    cores jobs retries latency_wait precommand seconds_between_status_checks set_threads executor
    set_resources default_resources forceall forcerun force targets dryrun report reporter
    report_after_run slurm_partition_config slurm_jobname_prefix slurm_logdir slurm_no_account
    slurm_status_command slurm_keep_successful_logs slurm_exclude_failed_nodes
""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """The objects of a real run, and which of the handlers that we replace it called."""
    folder, called = tmp_path_factory.mktemp("internals"), []
    rules = 'rule a:\n output: "a"\n resources: mem_mb=1\n shell: "touch a"\n'
    (folder / "Snakefile").write_text(rules)
    with SnakemakeApi() as api:
        loaded = api.workflow(ResourceSettings(1), snakefile=folder / "Snakefile", workdir=folder)
        dag, workflow = loaded.dag(), loaded._workflow
        for name in "_onstart", "_onsuccess":
            setattr(workflow, name, lambda log, name=name: called.append(name))
        scheduling = SchedulingSettings(scheduler="greedy", max_jobs_per_second=100)
        dag.execute_workflow(scheduling_settings=scheduling, scheduler_settings=SchedulerSettings())
    (job,) = workflow.dag.jobs
    rule, proxy = job.rule, workflow.globals["rules"].a
    found = {"workflow": workflow, "job": job, "rule": rule, "proxy": proxy, "called": called}
    return found | {"output": rule.output[0], "resource": rule.resources.get("mem_mb")}


@pytest.mark.parametrize("name", ON_OBJECTS)
def test_an_attribute_is_there(seen, name):
    root, *path, last = name.split(".")
    assert hasattr(reduce(getattr, path, seen[root]), last)


def test_the_handlers_that_we_join_are_called(seen):
    assert seen["called"] == ["_onstart", "_onsuccess"]


@pytest.mark.parametrize("name", IN_MODULES)
def test_a_function_is_there(name):
    module, _, call = name.partition(":")
    function, _, parameters = call.removesuffix(")").partition("(")
    found = inspect.signature(getattr(import_module(module), function))
    assert ",".join(found.parameters).startswith(parameters)


def test_the_options_are_there():
    wanted = {*OPTIONS, *arguments.OURS, *arguments.IN_PLACE_OF_A_RUN}
    assert not wanted - vars(arguments.parse("--cores=1")).keys()


def test_one_folder_imports_snakemake():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("_workflow/snakemake/*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            assert not any(name.startswith("snakemake") for name in names), path
