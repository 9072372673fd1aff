"""A case's snapshots, read or simulated."""

from collections.abc import Mapping
from typing import Any

from memclosure.data.known import no_physics
from memclosure.data.known.configured import declared_physics, recorded_physics, stepped
from memclosure.data.readers.reader import read_series
from memclosure.data.snapshots import Snapshots
from memclosure.data.systems import generate, state_names


def make_snapshots(case: Mapping[str, Any]) -> Snapshots:
    split = case["train_fraction"], case.get("train_rows")
    if "system" in case:
        given = declared_physics(case, state_names(case["system"]), ())
        if "known_function" in case:
            given = no_physics(len(state_names(case["system"])))
        data = generate(case["system"], *split, physics=given)
        rows = slice(data.train_rows)
        physics = recorded_physics(case, data.x[rows], data.forcing[rows]) or data.physics
        return data.with_physics(stepped(physics, case))
    series = read_series(case["data"], *split)
    rows = slice(series.train_rows)
    physics = (
        declared_physics(case, series.names, series.forcing_names)
        or recorded_physics(case, series.x[rows], series.forcing[rows])
        or no_physics(len(series.names), len(series.forcing_names))
    )
    return Snapshots.of(series, stepped(physics, case))
