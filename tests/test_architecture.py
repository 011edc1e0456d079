import ast
import subprocess
import sys

import pytest

from tissueflow._resources import PACKAGE
from tissueflow._workflow.plan.source import imports_of

BOTTOM_TO_TOP = [
    *("_errors", "_resources", "_methods", "_algorithms", "_files", "_study", "_report", "_cohort"),
    *("interfaces", "_workflow", "_demo", "_api", "_cli", "__main__"),
]
FILES = [path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]


def test_imports_point_one_way():
    for path in FILES:
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for imported in imports_of(".".join(["tissueflow", *parts])):
            layer = imported.split(".")[1]
            assert BOTTOM_TO_TOP.index(layer) <= BOTTOM_TO_TOP.index(parts[0]), (path, imported)


def test_no_import_is_hidden_from_the_source_digest():
    for path in FILES:
        nodes = ast.walk(ast.parse(path.read_text()))
        assert not any(isinstance(node, ast.ImportFrom) and node.level for node in nodes), path
    for path in PACKAGE.glob("_*/**/__init__.py"):
        assert len(ast.parse(path.read_text()).body) <= 1, path


def test_algorithms_know_no_files_or_workflow():
    for path in (PACKAGE / "_algorithms").rglob("*.py"):
        assert not any(word in path.read_text() for word in ("nipype.", "pathlib", "open(")), path


@pytest.mark.parametrize("module", ["_cli", "_workflow.snakemake.declare", "_workflow.run.job"])
def test_start_up_loads_no_heavy_library(module):
    code = f"import sys, tissueflow.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"nipype", "numpy", "nibabel"} & set(loaded)


def test_the_tables_load_no_imaging_library():
    code = "import sys, tissueflow._cohort.write; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"SimpleITK", "scipy", "nibabel"} & set(loaded)
