"""Settings: the defaults, then a preset, then the user's own."""

import os
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

import yaml

from tissueflow._errors import UsageError
from tissueflow._resources import CONFIG
from tissueflow._study.former_keys import without_former_keys
from tissueflow._study.schema import LOADER, PATH_FORMATS, Node, allowed, coerce, leaves, schema
from tissueflow._study.text import decode, nearest, read_bytes, refuse

Config = dict[str, Any]

NULL_TAG = "tag:yaml.org,2002:null"
MERGE_TAG = "tag:yaml.org,2002:merge"
MAX_DEPTH = 50
MAX_REPEATED = 100_000  # characters that aliases may add


def default_config() -> Config:
    return _defaults(schema())


def read_config(path: Path) -> Config:
    """The settings that a YAML or JSON file makes, typed by the schema but not yet validated."""
    text, guessed = decode(read_bytes(path), path)
    # Word processors and web pages put these in place of spaces and quotes.
    text = text.translate(str.maketrans("\xa0\u201c\u201d", ' ""'))
    repeats: list[str] = []
    try:
        _require_modest(text, path)
        tree = yaml.compose(text, LOADER)
        settings = None if tree is None else _plain(tree, repeats)
    except (yaml.YAMLError, RecursionError) as error:
        raise UsageError(f"{path}: {_syntax_problem(error, text)}") from error
    refuse(path, repeats)
    if guessed and not str(settings).isascii():
        raise UsageError(f"{path}: is not UTF-8, so its accents are in doubt; save it as UTF-8")
    if not isinstance(settings, dict | None):
        raise UsageError(f"{path}: must hold `key: value` lines, with a space after each colon")
    return coerce(settings, schema())


def resolve_config(overrides: Config, base: Path, source: Path | str = "the config") -> Config:
    """Every setting, validated, with relative paths taken from `base`. Errors name `source`."""
    overrides = coerce(without_former_keys(overrides, source), schema())
    problems = list(_problems(overrides, schema(), "", base))
    refuse(source, problems)
    config = default_config()
    if (preset := overrides.get("preset", "default")) != "default":
        _apply(read_config(CONFIG / "presets" / f"{preset}.yaml"), config, schema(), base)
    _apply(overrides, config, schema(), base)
    if "enabled" in overrides.get("refine", {}) and "mixtures" not in overrides.get("knn", {}):
        config["knn"]["mixtures"] = config["refine"]["enabled"]  # released as one switch
    if not config["knn"]["mixtures"] and "flattest" not in overrides.get("sample", {}):
        config["sample"]["flattest"] = 1  # the published vote needs the samples on edges too
    refuse(source, list(_contradictions(config)))
    return config


def _defaults(node: Node) -> Any:
    if "properties" in node:
        return {key: _defaults(child) for key, child in node["properties"].items()}
    return coerce(deepcopy(node["default"]), node)


def _require_modest(text: str, path: Path) -> None:
    """Aliases of aliases double a file at each step, and deep nesting crashes the parser."""
    sizes: dict[str | None, int] = {}  # of each anchor's content, written out
    blocks: list[tuple[str | None, int]] = []  # the open ones' anchors and starts
    length = repeated = 0
    for event in yaml.parse(text, LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            blocks.append((event.anchor, length))
            sizes[event.anchor] = MAX_REPEATED + 1  # an alias within it would never end
            length += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = blocks.pop()
            sizes[anchor] = length - start
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = len(event.value) + 1
            length += sizes[event.anchor]
        elif isinstance(event, yaml.AliasEvent):
            length += sizes.get(event.anchor, 0)
            repeated += sizes.get(event.anchor, 0)
        if repeated > MAX_REPEATED:
            raise UsageError(
                f"{path}: is too large: its aliases (`*name`) repeat over {MAX_REPEATED:,} "
                "characters; write the values out"
            )
        if len(blocks) > MAX_DEPTH:
            raise UsageError(f"{path}: nests over {MAX_DEPTH} deep; check its brackets")


def _plain(node: yaml.Node, repeats: list[str]) -> Any:
    """Scalars stay text, as YAML's own guesses turn 007 into 7 and leave 1e-3 a word."""
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, repeats) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return None if node.tag == NULL_TAG else node.value
    merged: Config = {}
    own: Config = {}
    for key, item in node.value:
        name, value = str(key.value), _plain(item, repeats)
        if key.tag == MERGE_TAG and isinstance(value, dict):
            merged |= value
            continue
        if name in own:
            repeats.append(f"line {key.start_mark.line + 1} repeats `{name}`; give it once")
        own[name] = value
    return merged | own


def _syntax_problem(error: Exception, text: str) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"is not YAML ({' '.join(str(error).split())}); write `key: value` lines"
    line = text.split("\n")[min(mark.line, text.count("\n"))]
    fix = (
        "indent with spaces, not tabs"
        if "\t" in line
        else "check the indentation, quotes and brackets there and just above"
    )
    return f"line {mark.line + 1} is not valid YAML ({getattr(error, 'problem', '')}); {fix}"


def _problems(value: Any, node: Node, name: str, base: Path) -> Iterator[str]:
    from jsonschema import Draft202012Validator  # slow to import, and idle for an empty config

    if "properties" in node and isinstance(value, dict):
        prefix = f"{name}." if name else ""
        for key, item in value.items():
            if key in node["properties"]:
                yield from _problems(item, node["properties"][key], prefix + key, base)
            else:
                yield f"`{prefix}{key}` is not a setting; {_suggestion(str(key), node, prefix)}"
    elif not Draft202012Validator(node).is_valid(value):
        shown = "empty" if value is None else repr(value)
        yield f"`{name}` is {shown}; it must be {allowed(node)}"
    elif _is_path(value, node) and not os.path.exists(path := _absolute(value, base)):
        yield f"`{name}` names {path}, which does not exist; relative paths start at {base}"


def _suggestion(key: str, block: Node, prefix: str) -> str:
    everywhere = [name for name, _ in leaves(schema())]
    misplaced = [name for name in everywhere if f".{name}".endswith(f".{key.casefold()}")]
    close = nearest(key, block["properties"], cutoff=0.7)
    if close and not (misplaced and not prefix):
        return f"did you mean `{prefix}{close}`?"
    if len(misplaced) == 1:
        outer, _, inner = misplaced[0].rpartition(".")
        place = f"indented under `{outer}:`" if outer else "at the top level, not indented"
        return f"did you mean `{misplaced[0]}`? Write `{inner}:` {place}"
    closest = nearest(key, block["properties"], cutoff=0)
    return f"the nearest is `{prefix}{closest}`, out of {', '.join(block['properties'])}"


def _apply(layer: Config, config: Config, node: Node, base: Path) -> None:
    for key, value in layer.items():
        child = node["properties"][key]
        if "properties" in child:
            _apply(value, config[key], child, base)
        else:
            config[key] = _absolute(value, base) if _is_path(value, child) else value


def _is_path(value: Any, node: Node) -> bool:
    return node.get("format") in PATH_FORMATS and isinstance(value, str)


def _absolute(path: str, base: Path) -> str:
    full = base / os.path.expanduser(path)
    return str(full.parent.resolve() / full.name)


def _contradictions(config: Config) -> Iterator[str]:
    """What the schema, which sees one key at a time, lets through."""
    atlas = config["atlas"]
    lacking = [f"`atlas.{key}`" for key in ("template", "gm", "wm") if atlas[key] is None]
    if lacking and any(atlas[key] for key in ("template", "gm", "wm", "csf", "mask")):
        yield f"an atlas of your own also needs {' and '.join(lacking)}"
    lists = [set(values) for values in config["reference"].values() if isinstance(values, list)]
    for value, count in Counter(value for values in lists for value in values).items():
        if count > 1:
            yield f"`reference` lists the value {value} under {count} tissues; keep one"
