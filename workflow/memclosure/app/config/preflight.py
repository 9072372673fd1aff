"""Faults that can be found before any job starts, and so before any result is touched."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from memclosure.app.config.cases import Case
from memclosure.core.errors import ConfigError, DataError, LimitError, MemclosureError, nearest_hint
from memclosure.data.known.configured import declared_physics
from memclosure.data.readers.reader import data_paths, read_series
from memclosure.data.series import Series
from memclosure.data.systems import check_system, state_names
from memclosure.discovery.recipes import Recipe, input_groups, window_of
from memclosure.discovery.validation import FEWEST_ROWS, FIT_SHARE
from memclosure.model.monomials import check_library_size

MOST_INPUTS = 10_000
_BYTES_READ_AHEAD = 8_000_000
_CASES_READ_AHEAD = 24


def input_files(case: Case) -> list[str]:
    named = [case[key]["path"] for key in ("known_operators", "known_function") if key in case]
    return data_paths(case.get("data", {})) + named


def check_inputs(cases: Mapping[str, Case]) -> None:
    """Small data files are read in full. A large one is checked by its case's first job."""
    bytes_left, cases_left = _BYTES_READ_AHEAD, _CASES_READ_AHEAD
    for name, case in cases.items():
        with _about(f"cases.{name}"):
            size = sum(map(_size_of, input_files(case)))
            if "system" in case:
                has_known = any(key.startswith("known") and key != "known_step" for key in case)
                check_system(case["system"], has_known=has_known)
                _check_models(case, state_names(case["system"]), (), None)
            elif size <= bytes_left and cases_left:
                bytes_left, cases_left = bytes_left - size, cases_left - 1
                series = _read_quietly(case)
                if series.train_rows < FEWEST_ROWS:
                    raise DataError(
                        f"{input_files(case)[0]}: too few rows: {series.train_rows} are for "
                        f"training, and validation needs {FEWEST_ROWS}. Give more data, or raise "
                        "`train_fraction`."
                    )
                fitted = series.trajectory[: int(FIT_SHARE * series.train_rows)]
                _check_models(case, series.names, series.forcing_names, np.bincount(fitted).max())


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except MemclosureError as error:
        raise type(error)(f"{place}: {error}") from None


def _size_of(name: str) -> int:
    path = Path(name)
    if any(char in name for char in "{}"):
        raise ConfigError(f"{name}: Snakemake reads braces in a path as a wildcard. Rename it.")
    if not path.is_file():
        others = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = f" {nearest_hint(path.name, sorted(others))}" if others else ""
        raise DataError(f"there is no file {name} in {Path.cwd()}. Correct `path`.{hint}")
    return path.stat().st_size


def _read_quietly(case: Case) -> Series:
    """The job that reads the file for good also shows its warnings."""
    logger = logging.getLogger("memclosure")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        return read_series(case["data"], case["train_fraction"], case.get("train_rows"))
    finally:
        logger.setLevel(level)


def _check_models(
    case: Case, names: tuple[str, ...], forcing_names: tuple[str, ...], longest: int | None
) -> None:
    declared_physics(case, names, forcing_names)
    if case["attractor"]["variable"] >= len(names):
        raise ConfigError(f"attractor.variable: give an index below {len(names)}.")
    for name, recipe in case["models"].items():
        if recipe["family"] != "search":
            with _about(f"models.{name}"):
                _check_recipe(recipe, len(names), len(forcing_names), longest)


def _check_recipe(recipe: Recipe, states: int, forcings: int, longest: int | None) -> None:
    window = window_of(recipe, max(recipe["delays"]))
    if longest is not None and window.depth + 2 > longest:
        raise window.too_long_for(longest)
    each_time = len(window_of(recipe, 0).taps(states, forcings))
    if each_time * (window.delays + 1) > MOST_INPUTS:
        raise LimitError(f"G would have over {MOST_INPUTS:,} inputs, the limit. Lower `delays`.")
    sizes = [len(group) for group in input_groups(recipe, window, states, forcings)]
    for degree in recipe.get("degree", ()):
        check_library_size(sizes, degree)
