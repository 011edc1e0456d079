"""The schema of the settings: what each key may hold, in code and in words."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import yaml

from tissueflow._resources import CONFIG

Node = dict[str, Any]

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
PATH_FORMATS = ("path", "folder")  # only the content of a `path` is part of what a result rests on
NULLS = ("", "~", "null", "none")
BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
TYPE_WORDS = {
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "string": "text",
    "object": "a block of `key: value` lines",
    "null": "null",
}
BOUND_WORDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


@cache
def schema() -> Node:
    """The settings that act, as one node."""
    return _in_force(released_schema())


@cache
def released_schema() -> Node:
    """All of config/schema/ as one node.

    A released key is never deleted. One that no longer acts is `retired: <why>`, and one under a
    new name is `renamed: <the key beside it, or block.key>`, with `*` for each key of a renamed
    block. Neither has other fields.
    """
    blocks: Node = {}
    for path in sorted((CONFIG / "schema").glob("*.yaml")):
        blocks |= yaml.load(path.read_bytes(), LOADER)
    return {"type": "object", "properties": blocks}


def _in_force(node: Node) -> Node:
    if "properties" not in node:
        return node
    children = node["properties"].items()
    return node | {"properties": {k: _in_force(c) for k, c in children if not is_former(c)}}


def is_former(node: Node) -> bool:
    return "retired" in node or "renamed" in node


def leaves(node: Node, prefix: str = "") -> Iterator[tuple[str, Node]]:
    """Every setting under a block, by its dotted name."""
    for key, child in node["properties"].items():
        if "properties" in child:
            yield from leaves(child, f"{prefix}{key}.")
        else:
            yield prefix + key, child


def allowed(node: Node) -> str:
    """Ends the sentence "it must be ..."."""
    if "enum" in node:
        return "one of " + ", ".join("null" if item is None else str(item) for item in node["enum"])
    words = []
    for kind in _types(node):
        if kind == "array":
            some = "non-empty list" if node.get("minItems") else "list"
            once = " without repeats" if node.get("uniqueItems") else ""
            words.append(f"a {some}{once}, each {allowed(node.get('items', {}))}")
        elif kind == "string" and node.get("format") in PATH_FORMATS:
            words.append("a path")
        elif kind in ("integer", "number"):
            bounds = [f"{word} {node[key]}" for key, word in BOUND_WORDS.items() if key in node]
            words.append(", ".join([TYPE_WORDS[kind], *bounds]))
        else:
            words.append(TYPE_WORDS[kind])
    return ", or ".join(words) or "anything"


def coerce(value: Any, node: Node) -> Any:
    """The value in the type that the schema asks for, so `007` is an id here and 7 there.

    What does not fit is left as it is, for validation to refuse.
    """
    types = _types(node)
    if "properties" in node:
        if not isinstance(value, dict):
            return {} if value is None else value
        return {key: coerce(item, node["properties"].get(key, {})) for key, item in value.items()}
    if "array" in types and not (value is None and "null" in types):
        items = value if isinstance(value, list | tuple) else [] if value is None else [value]
        return [coerce(item, node.get("items", {})) for item in items]
    if value is None or isinstance(value, dict | list) or not node:
        return value
    return _parse(str(value), node, value)


def _parse(text: str, node: Node, otherwise: Any) -> Any:
    types, word = _types(node), text.strip().casefold()
    for choice in node.get("enum", []):
        if str(choice).casefold() == word:
            return choice
    if "null" in types and word in NULLS:
        return None
    if "boolean" in types and word in BOOLEANS:
        return BOOLEANS[word]
    if "integer" in types and re.fullmatch(r"[+-]?\d+", word):
        return int(word)
    if "integer" in types or "number" in types:
        with suppress(ValueError):
            if not math.isfinite(number := float(word)):
                return text
            return int(number) if "integer" in types and number.is_integer() else number
    return text if "string" in types else otherwise


def _types(node: Node) -> list[str]:
    kinds = node.get("type", [])
    return [kinds] if isinstance(kinds, str) else kinds
