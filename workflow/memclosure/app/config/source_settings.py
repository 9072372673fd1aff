"""The keys of a case that decide its snapshots, as typed settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import msgspec

from memclosure.app.config.grid_settings import is_reduced, parse_grid
from memclosure.app.config.reduction_settings import parse_reduction
from memclosure.core.errors import ConfigError
from memclosure.data.known.configured import FunctionFile, KnownPhysics
from memclosure.data.known.stated import KnownExpressions, Unknown
from memclosure.data.readers.operators import OperatorFile
from memclosure.data.reading import DataFiles
from memclosure.data.source import Source
from memclosure.data.systems import SystemSettings
from memclosure.dataset.file_layout import ReadOptions
from memclosure.model.constraints import Constraints


def parse_source(case: Mapping[str, Any]) -> Source:
    """For a case that has passed the schema and has its defaults."""
    origin: DataFiles | SystemSettings
    if "data" in case:
        if "test" in case["data"] and case.get("train_rows"):
            raise ConfigError("`test` and `train_rows` both set the test data apart. Keep one.")
        origin = replace(parse_data(case["data"]), reduction=parse_reduction(case))
    else:
        origin = parse_system(case["system"])
    return Source(
        origin=origin,
        known=KnownPhysics(
            _given_physics(case),
            **case.get("known_step", {}),
            terms=tuple(dict.fromkeys(case.get("terms", ()))),
            constraints=_constraints(case),
            derived=FunctionFile(**case["derived"]) if "derived" in case else None,
            full_order=FunctionFile(**case["full_order"]) if "full_order" in case else None,
        ),
        train_fraction=float(case["train_fraction"]),
        train_rows=case.get("train_rows"),
        grid=parse_grid(case["grid"]) if "grid" in case and not is_reduced(case) else None,
        in_energy=case.get("norm", "energy" if is_reduced(case) else "spread") == "energy",
    )


def parse_data(block: Mapping[str, Any]) -> DataFiles:
    paths = block["path"] if isinstance(block["path"], list | tuple) else [block["path"]]
    forcing, test = block.get("forcing"), block.get("test", [])
    parameters = (
        {name: tuple(own) for name, own in forcing.items()} if isinstance(forcing, Mapping) else {}
    )
    return DataFiles(
        tuple(map(str, paths)),
        ReadOptions.from_keys({**block, "forcing": None} if parameters else block),
        tuple(block.get("names", ())),
        join=block.get("join"),
        parameters=parameters,
        test=tuple(map(str, test if isinstance(test, list) else [test])),
    )


def parse_system(block: Mapping[str, Any]) -> SystemSettings:
    return msgspec.convert(block, SystemSettings)


def parse_operators(block: Mapping[str, Any]) -> OperatorFile:
    names = {key: name for key, name in block.items() if key not in ("path", "modes")}
    return OperatorFile(block["path"], names, tuple(block.get("modes", ())))


def _given_physics(
    case: Mapping[str, Any],
) -> KnownExpressions | OperatorFile | FunctionFile | None:
    if "known" in case:
        fitted = {k: v for k, v in case.get("parameters", {}).items() if isinstance(v, Mapping)}
        unknowns = {name: _unknown(name, block) for name, block in fitted.items()}
        return KnownExpressions(
            dict(case["known"]), _numbers(case), dict(case.get("hidden", {})), unknowns
        )
    if "known_operators" in case:
        return parse_operators(case["known_operators"])
    return FunctionFile(**case["known_function"]) if "known_function" in case else None


def _numbers(case: Mapping[str, Any]) -> dict[str, float]:
    return {k: v for k, v in case.get("parameters", {}).items() if not isinstance(v, Mapping)}


def _unknown(name: str, block: Mapping[str, float]) -> Unknown:
    unknown = Unknown(**{key: float(value) for key, value in block.items()})
    if not unknown.min <= unknown.guess <= unknown.max or unknown.min == unknown.max:
        raise ConfigError(
            f"parameters.{name}: give a `min` below its `max`, and a `guess` between them."
        )
    return unknown


def _constraints(case: Mapping[str, Any]) -> Constraints:
    bounds = {name: (low, high) for name, (low, high) in case.get("bounds", {}).items()}
    for name, (low, high) in bounds.items():
        if None not in (low, high) and low >= high:
            raise ConfigError(f"bounds.{name}: give [low, high] with low below high, or null.")
    return Constraints(
        conserve=tuple(case.get("conserve", ())),
        bounds=bounds,
        angles=dict.fromkeys(case.get("angles", ())),
        values=_numbers(case) if case.keys() & {"conserve", "terms"} else {},
        hidden=tuple(case.get("hidden", ())),
    )
