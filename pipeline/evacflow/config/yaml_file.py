"""YAML 1.2 files as plain values, with the line that each came from."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.scalarbool import ScalarBoolean

from evacflow.config.base import Located
from evacflow.errors import InputError, LimitError
from evacflow.text import read_text

MOST_VALUES = 1_000_000
#: Aliases let a short file stand for an enormous one, so what they repeat has a limit of its own.
MOST_REPEATED = 50_000
DEEPEST = 30

Keys = tuple[str | int, ...]


@dataclass
class Document:
    """Plain values, and for each chain of keys the place that gave it, for messages."""

    values: dict[str, Any] = field(default_factory=dict)
    places: dict[Keys, str] = field(default_factory=dict)


def read_yaml(path: Path) -> Document:
    """Read a file of keys and values."""
    document = Document(places={(): str(path)})
    parsed = _parse(read_text(path), str(path))
    if not isinstance(parsed, dict):
        raise InputError(f"{path} is not a config: it needs keys such as roads: and refuges:.")
    document.values = _plain(parsed, (), path.absolute().parent, document.places)
    return document


def parse_value(text: str) -> Any:
    """Read one value as it would be written in a config, such as 0.8 or {file: a.csv}."""
    return _plain(_parse(text, repr(text)), (), Path.cwd(), {(): repr(text)})


def _parse(text: str, place: str) -> Any:
    # Text pasted from a web page or typed with a Japanese keyboard has other kinds of space.
    text = re.sub(
        r"(?m)^[ \xa0\u3000]+|(?<=[:,-])[\xa0\u3000]+",
        lambda found: found[0].replace("\xa0", " ").replace("\u3000", "  "),
        text,
    )
    try:
        # Aliases are counted on the parsed graph, before anything is copied for them.
        _check_aliases(YAML().compose(text), len(text), place)
        return YAML().load(text)
    except LimitError:
        raise
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        remedy = "Check the indentation, brackets and quotes."
        if "'\\t'" in problem:
            remedy = "Use spaces, not tabs."
        elif "duplicate key" in problem:
            problem, remedy = problem.split(" with value")[0], "Give each key once."
        elif "escape" in problem:
            remedy = "Write paths with / or in 'single quotes'."
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{place}{line} is not valid YAML: {problem}. {remedy}") from error
    except (RecursionError, ValueError, TypeError, AssertionError) as error:
        raise InputError(f"{place} is not valid YAML: {error}.") from error


def _check_aliases(root: Node | None, length: int, place: str) -> None:
    sizes: dict[int, float] = {}

    def size(node: Node) -> float:
        if id(node) not in sizes:
            sizes[id(node)] = math.inf  # So it is, if it holds itself.
            if isinstance(node, ScalarNode):
                sizes[id(node)] = 1 + len(node.value) / 100
            else:
                pairs = isinstance(node, MappingNode)
                sizes[id(node)] = 1 + sum(map(size, chain(*node.value) if pairs else node.value))
        return sizes[id(node)]

    if root is not None and size(root) > length + MOST_REPEATED:
        raise LimitError(
            f"{place} expands to more than {MOST_REPEATED:,} values through its aliases. "
            "Put long lists in data files."
        )


def _plain(value: Any, keys: Keys, folder: Path, places: dict[Keys, str]) -> Any:
    if len(keys) > DEEPEST or len(places) > MOST_VALUES:
        raise LimitError(
            f"{places[()]} expands to more than {MOST_VALUES:,} values or {DEEPEST} levels. "
            "Put long lists in data files."
        )
    if isinstance(value, dict | list):
        lines = getattr(getattr(value, "lc", None), "data", None) or {}
        children = {}
        for key, child in value.items() if isinstance(value, dict) else enumerate(value):
            name = str(key).strip() if isinstance(value, dict) else key
            line = f"{places[()]}, line {lines[key][0] + 1}" if key in lines else places[keys]
            places[(*keys, name)] = line
            children[name] = _plain(child, (*keys, name), folder, places)
        return children if isinstance(value, dict) else list(children.values())
    if isinstance(value, bool | ScalarBoolean):
        return bool(value)
    if isinstance(value, int | float):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, str | date):
        text = Located(value)
        text.folder = folder
        return text
    if value is not None:
        raise InputError(f"{places[keys]}: YAML tags such as !name are not used. Remove the tag.")
    return None
