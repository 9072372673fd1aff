"""How far a figure moves with the search's seed, on the same data."""

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.problems import physics, reduced
from benchmarks.problems.trial import Outside, Row

_SEEDS = range(1, 5)
_FIGURES = {
    "tanks": (physics.machines, "RMSE"),
    "tanks_with_physics": (physics.machines, "RMSE"),
    "ks_10": (reduced.truncated_ks, "valid steps"),
    "ks_24": (reduced.truncated_ks, "valid steps"),
}


def other_seeds(outside: Outside) -> Iterator[Row]:
    for name in outside.wanted(_FIGURES):
        problem, figure = _FIGURES[name]
        rows = {seed: next(problem(replace(outside, only=[name], seed=seed))) for seed in _SEEDS}
        each = {f"seed {seed}": row[figure] for seed, row in rows.items()}
        yield {"problem": name, "figure": figure, **each}
