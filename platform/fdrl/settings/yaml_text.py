"""Reading YAML that people wrote: numbers mean what they look like, and no text can keep the reader busy."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from zones.errors import InputError
from zones.reading.text import read_text

LIMIT_BYTES, LIMIT_VALUES, LIMIT_DEPTH = 10**6, 20_000, 32
LONGEST_NUMBER = 100  # characters


class _TooLarge(Exception):
    pass


class _Loader(yaml.SafeLoader):
    depth = values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth, self.values = self.depth + 1, self.values + 1
        _check(self.depth, self.values, 0)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """Refuses a repeated key, where YAML would silently keep the last."""
        node, seen = super().compose_mapping_node(anchor), set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
            seen.add(key.value)
        return node

    def construct_document(self, node: yaml.Node) -> Any:
        _walk(node)  # until here an alias was one value, whatever it stands for
        return super().construct_document(node)

    def boolean(self, node: yaml.ScalarNode) -> bool | str:
        """Norway's zones make NO a likely name, so only true and false are booleans."""
        text = str(self.construct_scalar(node))
        return {"true": True, "false": False}.get(text.lower(), text)

    def number(self, node: yaml.ScalarNode) -> int | float | str:
        """YAML 1.1 reads 060 as 48, and 1:30 as 90. The first is 60 here, and the second stays text."""
        text = str(self.construct_scalar(node))
        if ":" in text or len(text) > LONGEST_NUMBER:
            return text
        if node.tag.endswith("float"):
            return self.construct_yaml_float(node)
        return int(text.replace("_", "")) if re.fullmatch(r"[-+]?[\d_]+", text) else self.construct_yaml_int(node)


for _tag, _constructor in (("bool", _Loader.boolean), ("int", _Loader.number), ("float", _Loader.number)):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _constructor)


def read_yaml(path: Path) -> Any:
    return parse_yaml(read_text(path, LIMIT_BYTES), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """`source` names the text in messages."""
    try:
        _check(0, 0, len(text))
        return yaml.load(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)
    except _TooLarge as error:
        raise InputError(f"{source} {error}") from None
    # PyYAML lets Python's own errors through where a value does not fit its tag.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise InputError(f"{source} is not valid YAML: {' '.join(str(error).split())[:1000]}") from None


def check_size(values: Any, source: str) -> None:
    """The same limits, for settings that were given in Python or put together from several texts."""
    try:
        _walk(values)
    except _TooLarge as error:
        raise InputError(f"{source} {error}") from None


def _walk(root: Any) -> None:
    """Ends at the first limit, and so also where a list holds itself."""
    waiting, values, characters = [(root, 1)], 1, 0
    while waiting:
        item, depth = waiting.pop()
        if isinstance(item, yaml.MappingNode | Mapping):
            item = [part for pair in (item.items() if isinstance(item, Mapping) else item.value) for part in pair]
        elif isinstance(item, yaml.Node):
            item = item.value
        parts = item if isinstance(item, list | tuple | set | frozenset | range) else ()
        values, characters = values + len(parts), characters + (len(item) if isinstance(item, str | bytes) else 0)
        _check(depth, values, characters)
        waiting += [(part, depth + 1) for part in parts]


def _check(depth: int, values: int, characters: int) -> None:
    if depth > LIMIT_DEPTH:
        raise _TooLarge(f"is nested deeper than the limit of {LIMIT_DEPTH} levels. Check its brackets and aliases.")
    if values > LIMIT_VALUES or characters > LIMIT_BYTES:
        limit = f"{LIMIT_VALUES:,} keys and values" if values > LIMIT_VALUES else f"{LIMIT_BYTES:,} characters"
        raise _TooLarge(f"has more than the limit of {limit}, with each alias counted in full. Give fewer.")
