"""Settings of earlier releases, which stay accepted after they are renamed or cease to act."""

import sys
from functools import cache
from pathlib import Path
from typing import Any

from tissueflow._study.schema import Node, released_schema

Move = tuple[str, str, Any]  # the former dotted name, today's, and the value


def without_former_keys(settings: Any, source: Path | str) -> Any:
    """The settings under today's names. What no longer acts is dropped, with a warning."""
    moves: list[Move] = []
    current = _current(settings, released_schema(), "", str(source), moves)
    for former, name, value in moves:
        outer, _, key = name.rpartition(".")
        if outer and current.get(outer) is None:
            current[outer] = {}
        block = current[outer] if outer else current
        if not isinstance(block, dict):
            continue  # validation refuses it
        if key in block:
            _warn_once(f"{source}: `{former}` gives way to its new name `{name}`.")
        else:
            block[key] = value
    return current


def _current(settings: Any, block: Node, prefix: str, source: str, moves: list[Move]) -> Any:
    """A copy without the former keys. The renamed ones go into `moves`."""
    if not isinstance(settings, dict) or "properties" not in block:
        return settings
    current = {}
    for key, value in settings.items():
        node, name = block["properties"].get(key, {}), f"{prefix}{key}"
        if "retired" in node:
            _warn_once(f"{source}: `{name}` no longer acts, and can be removed. {node['retired']}")
        elif "renamed" in node:
            moves += _moves(name, node["renamed"], value, prefix)
        else:
            current[key] = _current(value, node, f"{name}.", source, moves)
    return current


def _moves(former: str, name: str, value: Any, prefix: str) -> list[Move]:
    if "*" not in name:
        return [(former, name if "." in name else prefix + name, value)]
    if isinstance(value, dict):
        return [(f"{former}.{key}", name.replace("*", str(key)), value[key]) for key in value]
    return [] if value is None else [(former, name.partition(".")[0], value)]


@cache
def _warn_once(text: str) -> None:
    # Not `warnings.warn`, which would stop a working program that runs with `-W error`.
    print(f"warning: {text}", file=sys.stderr)
