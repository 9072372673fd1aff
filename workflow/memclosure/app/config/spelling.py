"""Reading YAML, and what Snakemake's own reading of a config leaves out."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from memclosure.core.errors import ConfigError


class Unset:
    """`null` on the command line, which takes a key of a config file away."""


def read_yaml(text: str) -> Any:
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def with_arguments(config: Mapping[str, Any], arguments: Iterable[str]) -> dict[str, Any]:
    """`config` with each `--config` argument read as YAML. Snakemake leaves nested ones as text."""
    result = dict(config)
    for key, _, text in (argument.partition("=") for argument in arguments):
        try:
            result[key] = _overlaid(result.get(key), read_yaml(text))
        except (yaml.YAMLError, ValueError):
            raise ConfigError(
                f"--config {key}: this is not valid YAML. Close each bracket, and put "
                "expressions in quotes."
            ) from None
    return result


def _overlaid(base: Any, change: Any) -> Any:
    if not isinstance(change, Mapping):
        return Unset() if change is None else change
    merged = dict(base) if isinstance(base, Mapping) else {}
    for key, item in change.items():
        name = key if isinstance(key, bool) else str(key)  # A boolean is refused later.
        merged[name] = _overlaid(merged.get(name), item)
    return merged


def repeated_keys(path: Path) -> list[str]:
    """A warning for each, since YAML libraries keep the last of them without a word."""
    warnings = []

    class KeyCounter(yaml.BaseLoader):
        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
            lines: dict[str, int] = {}
            for name, line in ((str(key.value), key.start_mark.line + 1) for key, _ in node.value):
                if name in lines and name != "<<":
                    warnings.append(
                        f"{path}, line {line}: the key {name!r} is repeated, so line "
                        f"{lines[name]} is ignored. Remove or rename one of them."
                    )
                lines[name] = line
            return super().construct_mapping(node, deep)

    with suppress(yaml.YAMLError):  # Snakemake has read it as JSON, which may have tabs.
        yaml.load(Path(path).read_text(encoding="utf-8"), KeyCounter)
    return warnings
