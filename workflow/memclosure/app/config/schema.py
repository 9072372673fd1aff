"""Validation against the JSON schemas, with messages that name the key and the remedy."""

import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from datetime import date
from functools import cache
from typing import Any

from jsonschema import Draft202012Validator, ValidationError, validators
from referencing import Registry, Resource

from memclosure.app.config.spelling import Unset, read_yaml
from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.installation import WORKFLOW

_WORDS = {
    "object": "a block of `key: value` lines",
    "array": "a list",
    "string": "text",
    "number": "a finite number",
    "integer": "a whole number",
    "boolean": "true or false",
    "null": "null",
}
_BOUNDS = {
    "minimum": "Give at least {}.",
    "maximum": "The limit is {}.",
    "exclusiveMinimum": "Give more than {}.",
    "minItems": "List at least {}.",
    "maxItems": "List at most {}.",
    "minProperties": "Name at least {}.",
    "uniqueItems": "List each value once.",
}
_MOST_REPORTED = 5
_BOOLEANS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
    ("false", "no", "off"), False
)


@cache
def _schemas() -> dict[str, Any]:
    paths = (WORKFLOW / "schemas").glob("*.schema.yaml")
    return {path.name: read_yaml(path.read_text(encoding="utf-8")) for path in paths}


@cache
def _validator() -> Any:
    def is_integer(_: Any, value: Any) -> bool:
        return isinstance(value, int) and not isinstance(value, bool)

    def is_number(checker: Any, value: Any) -> bool:
        return is_integer(checker, value) or (isinstance(value, float) and math.isfinite(value))

    types = Draft202012Validator.TYPE_CHECKER.redefine_many(
        {"integer": is_integer, "number": is_number}
    )
    resources = [(name, Resource.from_contents(schema)) for name, schema in _schemas().items()]
    # Without its $schema, each part is checked by this class rather than the stock one.
    for _, resource in resources:
        del resource.contents["$schema"]
    strict = validators.extend(Draft202012Validator, type_checker=types)
    return strict(_schemas()["config.schema.yaml"], registry=Registry().with_resources(resources))


def validate(config: dict[str, Any]) -> None:
    """Check `config`, first mending in place what has one meaning: `1e-3`, `yes`, a list of one."""
    while True:
        errors = list(_validator().iter_errors(config))
        if not [error for error in errors if _mend(config, error)]:
            break
    messages = list(dict.fromkeys(message for error in errors for message in _explain(error)))
    if messages:
        raise ConfigError("\n".join(messages[:_MOST_REPORTED]))


def with_defaults(block: Mapping[str, Any], definition: str) -> dict[str, Any]:
    return _filled(block, _schemas()["config.schema.yaml"]["$defs"][definition])


def _filled(block: Mapping[str, Any], schema: Mapping[str, Any]) -> dict[str, Any]:
    filled = dict(block)
    for key, rules in schema["properties"].items():
        if "default" in rules:
            filled.setdefault(key, deepcopy(rules["default"]))
            if "properties" in rules:
                filled[key] = _filled(filled[key], rules)
    return filled


def _wanted_types(error: ValidationError) -> list[str]:
    wanted: Any = error.validator_value
    return [wanted] if isinstance(wanted, str) else list(wanted)


def _mend(config: dict[str, Any], error: ValidationError) -> bool:
    if error.validator not in ("type", "enum") or not error.absolute_path:
        return False
    *parents, last = error.absolute_path
    block: Any = config
    for key in parents:
        block = block[key]
    value, wanted = error.instance, _wanted_types(error)
    if error.validator == "enum":
        wanted = ["boolean"] if any(isinstance(choice, bool) for choice in wanted) else []
    if isinstance(value, Unset):
        block.pop(last, None)
        if "null" in wanted:
            block[last] = None
    elif (mended := _mended(value, wanted)) is not None:
        block[last] = mended
    else:
        return False
    return True


def _mended(value: Any, wanted: list[str]) -> Any:
    """The value as one of the `wanted` types, or None."""
    if type(value) is date and "string" in wanted:
        return value.isoformat()
    if not isinstance(value, str | int | float | date):
        return None
    try:
        number = math.nan if isinstance(value, bool | date) else float(value)
    except (ValueError, OverflowError):
        number = math.nan
    if "integer" in wanted and number.is_integer():
        return int(number)
    if "number" in wanted and math.isfinite(number):
        return number
    if "boolean" in wanted and isinstance(value, str):
        return _BOOLEANS.get(value.lower())
    if "string" in wanted and type(value) is int:
        return str(value)
    return [value] if wanted == ["array"] else None


def _explain(error: ValidationError) -> Iterator[str]:
    place = ".".join(map(str, error.absolute_path)) or "the top level"
    rule: Any = error.validator_value
    schema: Any = error.schema
    value: Any = error.instance
    shown = f"{place} is {'empty' if value is None else repr(value)[:80]}."
    if error.validator == "additionalProperties":
        for key in sorted(set(value) - set(schema["properties"])):
            yield f"{place}: unknown key {key!r}. {nearest_hint(key, schema['properties'], 30)}"
    elif error.validator == "required":
        yield from (f"{place}: `{key}` is missing. Add it." for key in rule if key not in value)
    elif error.validator == "type" and isinstance(value, bool) and "string" in _wanted_types(error):
        yield f"{shown} YAML reads a name such as on, off or NO as true or false. Quote it."
    elif error.validator == "type":
        yield f"{shown} Give {' or '.join(_WORDS[name] for name in _wanted_types(error))}."
    elif error.validator == "enum":
        yield f"{shown} {nearest_hint(str(value), rule)}"
    elif error.validator in _BOUNDS:
        yield f"{shown} {_BOUNDS[str(error.validator)].format(rule)}"
    else:
        yield f"{shown} It should be: {schema.get('description', error.message)}"
