"""A digest of the code behind a job, which Snakemake's own trigger cannot see."""

import ast
import hashlib
from functools import cache
from pathlib import Path

from tissueflow import interfaces
from tissueflow._resources import PACKAGE
from tissueflow._workflow.folder.layout import PUBLISH


@cache
def source_digest(interface: str) -> str:
    """Changes with the interface or anything that it imports, but not with their wording."""
    own = "tissueflow._workflow.folder.publish"
    if interface != PUBLISH:
        own = f"{interfaces.__name__}.{interfaces._MODULES[interface]}"
    modules = _with_imports(frozenset({own}))
    return _digest("".join(_read(module)[0] for module in sorted(modules)))


def imports_of(module: str) -> frozenset[str]:
    """The package's own modules that one of them imports. Relative imports are not used."""
    return _read(module)[1]


def _with_imports(modules: frozenset[str]) -> frozenset[str]:
    wider = modules.union(*map(imports_of, modules))
    return modules if wider == modules else _with_imports(wider)


@cache
def _read(module: str) -> tuple[str, frozenset[str]]:
    code, names = essence(_path(module).read_text("utf-8"))
    own = (name for name in names if name.startswith("tissueflow.") and _path(name).is_file())
    return _digest(code), frozenset(own)


def essence(source: str) -> tuple[str, list[str]]:
    """What a module does, less comments, docstrings, `desc=` and formatting; and what it imports.

    `ast.dump` and `ast.unparse` differ between versions of Python, and this does not.
    """
    words: list[str] = []
    imports: list[str] = []

    def add(node: object) -> None:
        if isinstance(node, list):
            for item in node:
                add(item)
        elif not isinstance(node, ast.AST):
            words.append(ascii(node))
        elif isinstance(node, ast.Constant):
            words.append(ascii(node.value))
        elif not _is_wording(node):
            if isinstance(node, ast.Import):
                imports.extend(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                imports.extend([node.module, *(f"{node.module}.{a.name}" for a in node.names)])
            words.append(f"{type(node).__name__}(")
            for name in node._fields:
                if value := getattr(node, name, None):
                    words.append(f"{name}=")
                    before = len(words)
                    add(value)
                    if len(words) == before:
                        words.pop()
            words.append(")")

    add(ast.parse(source))
    return " ".join(words), imports


def _is_wording(node: ast.AST) -> bool:
    text = getattr(getattr(node, "value", None), "value", None)
    if isinstance(node, ast.keyword):  # with no space, it may be a BIDS label
        return node.arg == "desc" and isinstance(text, str) and " " in text
    return isinstance(node, ast.Expr) and isinstance(text, str)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _path(module: str) -> Path:
    return Path(PACKAGE, *module.split(".")[1:]).with_suffix(".py")
