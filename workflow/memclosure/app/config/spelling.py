"""A config as its author wrote it, where Snakemake's reading differs.

Snakemake reads files as YAML 1.1, in which the name NO is false, and keeps only the last of a
repeated key. It reads everything inside a `--config` value as text.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

_BOOLEAN, _DATE, _MERGE, _NULL = (
    f"tag:yaml.org,2002:{name}" for name in ("bool", "timestamp", "merge", "null")
)
_TRUTH = {"true": True, "false": False}


class Unset:
    """`null` on the command line, which takes a key of a config file away."""


def as_written(
    config: Mapping[Any, Any], files: Iterable[Path], arguments: Sequence[str]
) -> dict[Any, Any]:
    """A copy of `config`, which came from `files` and then from the `--config` `arguments`.

    Words such as NO and on are text again; the schema knows where they stand for a boolean.
    """
    result = dict(config)
    for entry in reversed(arguments):
        key, _, text = entry.partition("=")
        if key in result:
            result[key] = _retyped(result[key], _composed(text))
    for path in reversed(list(files)):
        result = _respelt(result, _composed(_text(path)))
    return result


def repeated_keys(files: Iterable[Path]) -> Iterator[str]:
    """A warning for each."""
    for path in files:
        for first, again in _repeats(_composed(_text(path)), set()):
            yield (
                f"{path}, line {again.start_mark.line + 1}: the key {again.value!r} is repeated, "
                f"so line {first.start_mark.line + 1} is ignored. Remove or rename one of them."
            )


def _text(path: Path) -> str:
    try:
        return Path(path).read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return ""


def _composed(text: str) -> Node | None:
    try:
        return yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError:  # Snakemake has read it some other way, such as JSON with tabs.
        return None


def _repeats(node: Node | None, seen: set[int]) -> Iterator[tuple[Node, Node]]:
    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, SequenceNode):
        for item in node.value:
            yield from _repeats(item, seen)
    elif isinstance(node, MappingNode):
        keys: dict[str, Node] = {}
        for key, item in node.value:
            if isinstance(key, ScalarNode) and key.tag != _MERGE:
                if key.value in keys:
                    yield keys[key.value], key
                keys[key.value] = key
            yield from _repeats(item, seen)


def _read(node: Node) -> Any:
    return yaml.SafeLoader("").construct_object(node, deep=True)


def _is_word(node: Node | None) -> bool:
    """Whether YAML 1.1 takes it for a boolean or a date, though it may be a name."""
    return (
        isinstance(node, ScalarNode)
        and node.tag in (_BOOLEAN, _DATE)
        and node.value.lower() not in _TRUTH
    )


def _items(node: MappingNode) -> list[tuple[Node, Node]]:
    """With merged blocks spelt out, and the last of each key."""
    yaml.SafeLoader("").flatten_mapping(node)
    pairs = {key.value: (key, item) for key, item in node.value if isinstance(key, ScalarNode)}
    return list(pairs.values())


def _respelt(value: Any, node: Node | None) -> Any:
    if node is not None and _is_word(node):
        read = _read(node)
        return node.value if type(value) is type(read) and value == read else value
    if isinstance(node, SequenceNode) and isinstance(value, list) and len(value) == len(node.value):
        return [_respelt(*pair) for pair in zip(value, node.value, strict=True)]
    if not (isinstance(node, MappingNode) and isinstance(value, Mapping)):
        return value
    written: dict[Any, list[tuple[Node, Node]]] = {}
    for key, item in _items(node):
        written.setdefault(key.value if key.value in value else _read(key), []).append((key, item))
    result: dict[Any, Any] = {}
    for name, own in value.items():
        if name not in written:
            result[name] = own
            continue
        # The keys NO and off have become one, which holds the last one's value.
        *lost, (key, item) = written[name]
        result |= {word.value: _respelt(_read(block), block) for word, block in lost}
        result[key.value if _is_word(key) else name] = _respelt(own, item)
    return result


def _retyped(value: Any, node: Node | None) -> Any:
    if isinstance(node, SequenceNode) and isinstance(value, list) and len(value) == len(node.value):
        items = (_retyped(*pair) for pair in zip(value, node.value, strict=True))
        return [None if isinstance(item, Unset) else item for item in items]
    if isinstance(node, MappingNode) and isinstance(value, Mapping):
        nodes = {key.value: item for key, item in _items(node)}
        return {name: _retyped(own, nodes.get(name)) for name, own in value.items()}
    if not isinstance(node, ScalarNode) or node.style or node.value != value:
        return value
    if node.tag == _NULL:
        return Unset()
    # Other numbers stay text, which the schema turns into a number wherever one may stand.
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value):
        return int(value)
    return _TRUTH.get(value.lower(), value)
