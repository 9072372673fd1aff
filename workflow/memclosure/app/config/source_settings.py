"""The keys of a case that decide its snapshots, as typed settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import msgspec

from memclosure.data.known.configured import FunctionFile, KnownExpressions, KnownPhysics
from memclosure.data.readers.operators import OperatorFile
from memclosure.data.readers.reader import DataFiles
from memclosure.data.source import Source
from memclosure.data.systems import SystemSettings
from memclosure.model.file_layout import ReadOptions


def parse_source(case: Mapping[str, Any]) -> Source:
    """For a case that has passed the schema and has its defaults."""
    origin: DataFiles | SystemSettings
    if "data" in case:
        origin = replace(parse_data(case["data"]), mentioned=tuple(case.get("known", ())))
    else:
        origin = parse_system(case["system"])
    return Source(
        origin=origin,
        known=KnownPhysics(_given_physics(case), **case.get("known_step", {})),
        train_fraction=float(case["train_fraction"]),
        train_rows=case.get("train_rows"),
    )


def parse_data(block: Mapping[str, Any]) -> DataFiles:
    paths = block["path"] if isinstance(block["path"], list | tuple) else [block["path"]]
    return DataFiles(
        tuple(map(str, paths)), ReadOptions.from_keys(block), tuple(block.get("names", ()))
    )


def parse_system(block: Mapping[str, Any]) -> SystemSettings:
    return msgspec.convert(block, SystemSettings)


def parse_operators(block: Mapping[str, Any]) -> OperatorFile:
    keys: dict[str, Any] = {**block, "modes": tuple(block.get("modes", ()))}
    return OperatorFile(**keys)


def _given_physics(
    case: Mapping[str, Any],
) -> KnownExpressions | OperatorFile | FunctionFile | None:
    if "known" in case:
        return KnownExpressions(dict(case["known"]), dict(case.get("parameters", {})))
    if "known_operators" in case:
        return parse_operators(case["known_operators"])
    return FunctionFile(**case["known_function"]) if "known_function" in case else None
