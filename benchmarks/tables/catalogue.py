"""Each table: the measurements that it needs, and how their rows become its own."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from benchmarks.tables import summaries, workflow_rows
from benchmarks.tables.summaries import Rows, stacked


class Table(NamedTuple):
    """A measurement is a problem of `benchmarks.problems`, or `problem.row` for one of its rows."""

    measurements: tuple[str, ...]
    shape: Callable[..., Rows] = stacked


def _without(*columns: str) -> Callable[..., Rows]:
    return partial(stacked, without=columns)


_AS_MEASURED = (
    *("clean_odes", "noisy_odes", "noisy_lorenz", "without_equations", "continuous_ks"),
    *("from_one_row", "kolmogorov", "reactor", "lorenz_constants", "van_der_pol", "seeds"),
    *("burgers_network", "corpus", "whole_job", "weak_sindy"),
)
TABLES = {name: Table((name,)) for name in _AS_MEASURED} | {
    "truncated_ks": Table(("truncated_ks", "truncated_ks_peers"), summaries.joined),
    "coarse_lines": Table(("coarse_lines",), _without("chosen")),
    "turbulence": Table(
        ("turbulence.turbulence_sharp", "turbulence.turbulence_gauss"), summaries.turbulence
    ),
    "machines": Table(("machines",), summaries.machines),
    "noise_driven": Table(("double_well", "enso", "lorenz96", "signals"), summaries.noise_driven),
    "flows": Table(("noisy_flows", "clean_flows"), summaries.flows),
    "gilpin": Table(("gilpin_test",), summaries.gilpin),
    "series": Table(("whole_series", "short_series"), summaries.series),
    "paper": Table(("studies.config",), workflow_rows.paper),
    "attractors": Table(("studies.config",), workflow_rows.attractors),
    **{
        config: Table((f"studies.{config}",), workflow_rows.chosen)
        for config in ("public_data", "benchmarks", "other_systems")
    },
    "time_ratios": Table(("fit_time", "ode_time"), summaries.time_ratios),
    "large_fields": Table(("large_fields",), summaries.largest_jobs),
}
