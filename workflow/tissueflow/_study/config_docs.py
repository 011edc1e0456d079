"""Renders the commented default config and its manual page from the schema.

After a change to config/schema/, run `python -m tissueflow._study.config_docs` in a checkout.
"""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

from tissueflow._resources import CONFIG, WORKFLOW
from tissueflow._study.config import read_config
from tissueflow._study.schema import Node, allowed, is_former, leaves, released_schema, schema

WIDTH = 100
ORIGIN = "Made from config/schema/ by `python -m tissueflow._study.config_docs`."
INTRODUCTION = """\
# Configuration

Every setting has a default, so a config file is optional. Write only what you change, and pass
the file with `tissueflow run STUDY OUT --config FILE`:

```yaml
methods: [knn, mixture]
reference:
  labels: fsl
knn:
  k: 31
```

The defaults apply first, then the `preset`, then your file, then the command's options. Relative
paths start at the file's folder. [config/config.yaml](../config/config.yaml) lists every setting,
ready to copy.

Settings are checked before anything runs. An unknown or repeated key, or a value outside its
range, ends the command with status 2 and a list of all such problems, each with the nearest valid
key or the range. A value takes the type of its setting, so `007` stays an id in `select`, `1e-3`
is a number, and a single value stands for a list of one.
"""
FORMER_KEYS = "These stay accepted. One that no longer acts is ignored, with one warning.\n"


def rendered() -> dict[str, str]:
    """Each file's text, by its path in the checkout."""
    return {"config/config.yaml": _config_file(), "docs/configuration.md": _manual()}


def _top_level() -> list[tuple[str, Node]]:
    """The general settings, then the blocks, each by name."""
    return sorted(schema()["properties"].items(), key=lambda it: ("properties" in it[1], it[0]))


def _config_file() -> str:
    head = (
        "# Every setting at its default. Copy the lines that you change to a file of your own:\n"
        "# whatever that file sets wins over its preset. Editing this file changes no default.\n"
        f"# {ORIGIN}\n"
    )
    return "\n".join([head, *("".join(_commented(*item, "")) for item in _top_level())])


def _commented(name: str, node: Node, indent: str) -> Iterator[str]:
    comment = node["description"]
    if "properties" not in node and node.get("type") != "boolean":
        words = allowed(node)
        comment += f" {words[0].upper()}{words[1:]}."
    for line in textwrap.wrap(comment, WIDTH - len(indent) - 2, break_on_hyphens=False):
        yield f"{indent}# {line}\n"
    if "properties" in node:
        yield f"{indent}{name}:\n"
        for key, child in node["properties"].items():
            yield from _commented(key, child, indent + "  ")
    else:
        yield f"{indent}{name}: {_value(node['default'])}\n"


def _manual() -> str:
    general = [(name, node) for name, node in _top_level() if "properties" not in node]
    parts = [f"<!-- {ORIGIN} -->\n", INTRODUCTION, "## General\n", _table(general)]
    parts += ["## Presets\n", _presets()]
    for name, node in _top_level():
        if "properties" in node:
            parts += [f"## `{name}`\n", f"{node['description']}\n", _table(list(leaves(node)))]
    return "\n".join([*parts, "## Keys of earlier releases\n", FORMER_KEYS, _former_keys()])


def _former_keys() -> str:
    rows = [
        (f"`{name}`", node.get("retired") or f"Read as `{node['renamed']}`.")
        for name, node in leaves(released_schema())
        if is_former(node)
    ]
    return _markdown(("Key", "Now"), rows)


def _table(settings: list[tuple[str, Node]]) -> str:
    rows = [
        (f"`{name}`", f"`{_value(node['default'])}`", allowed(node), node["description"])
        for name, node in settings
    ]
    return _markdown(("Key", "Default", "Allowed", "Meaning"), rows)


def _presets() -> str:
    rows = []
    for path in sorted((CONFIG / "presets").glob("*.yaml")):
        comments = [line[1:] for line in path.read_text("utf-8").splitlines() if line[:1] == "#"]
        settings = ", ".join(_assignments(read_config(path), ""))
        rows.append((f"`{path.stem}`", "".join(comments).strip(), settings))
    return _markdown(("Preset", "Meaning", "Sets"), rows)


def _assignments(settings: dict[str, Any], prefix: str) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"`{prefix}{key}: {_value(value)}`"


def _markdown(header: tuple[str, ...], rows: list[Any]) -> str:
    table = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in table)


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return value if isinstance(value, str) and value.isidentifier() else json.dumps(value)


if __name__ == "__main__":
    for relative, text in rendered().items():
        (WORKFLOW / relative).write_text(text, "utf-8")
