"""Faults that can be found before any job starts, and so before any result is touched."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from memclosure.app.config.cases import CaseSettings
from memclosure.core.errors import ConfigError, DataError, LimitError, MemclosureError, nearest_hint
from memclosure.data.grid_check import check_ring
from memclosure.data.gridded import FieldFunctions
from memclosure.data.knowledge import check_names
from memclosure.data.known.configured import FunctionFile
from memclosure.data.known.projected import check_full_order
from memclosure.data.meshes.mesh_kinds import files_of
from memclosure.data.reading import DataFiles, read_series
from memclosure.data.source import Source
from memclosure.data.systems import SystemSettings, check_system, state_names
from memclosure.discovery.folds import FEWEST_ROWS, FIT_SHARE
from memclosure.discovery.recipes import Inputs, Libraries, SearchRecipe
from memclosure.model import Frame
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.monomials import check_library_size

MOST_INPUTS = 10_000
_BYTES_READ_AHEAD = 8_000_000
_FIELD_BYTES_READ_AHEAD = 500_000_000  # Fields come in arrays, which are quick to read.
_CASES_READ_AHEAD = 24


def check_inputs(cases: Mapping[str, CaseSettings]) -> None:
    """Small data files are read in full. A large one is checked by its case's first job."""
    bytes_left, cases_left = _BYTES_READ_AHEAD, _CASES_READ_AHEAD
    for name, case in cases.items():
        with _about(f"cases.{name}"):
            source, origin = case.source, case.source.origin
            size = sum(map(_size_of, source.input_files))
            if isinstance(origin, SystemSettings):
                check_system(origin, has_known=source.known.given is not None)
                _check_models(case, state_names(origin), (), None)
            elif source.grid:
                if size <= _FIELD_BYTES_READ_AHEAD:
                    _check_fields(origin, source, source.grid)
            elif source.is_large:
                continue
            elif (size <= bytes_left and cases_left) or (
                case.periodic and size <= _FIELD_BYTES_READ_AHEAD
            ):
                bytes_left, cases_left = max(bytes_left - size, 0), max(cases_left - 1, 0)
                with _quietly():
                    series = read_series(origin, source.train_fraction, source.train_rows)
                if isinstance(solver := source.known.full_order, FunctionFile):
                    check_full_order(solver.load(), series)
                if case.periodic:
                    check_ring(series, origin.paths[0])
                if series.train_rows < FEWEST_ROWS:
                    raise DataError(
                        f"{origin.paths[0]}: too few rows: {series.train_rows} are for "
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
    if not path.exists():
        others = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = f" {nearest_hint(path.name, sorted(others))}" if others else ""
        raise DataError(f"there is no file {name} in {Path.cwd()}. Correct `path`.{hint}")
    return sum(file.stat().st_size for file in files_of(path))


def _check_fields(files: DataFiles, source: Source, grid: FieldGrid) -> None:
    with _quietly():
        series = read_series(files, source.train_fraction, source.train_rows, grid)
    assert series.grid
    FieldFunctions.of(source.known).physics(series.grid, series.x[: series.train_rows])


@contextmanager
def _quietly() -> Iterator[None]:
    """The job that reads the file for good also shows its warnings."""
    logger = logging.getLogger("memclosure")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _check_models(
    case: CaseSettings, names: tuple[str, ...], forcing_names: tuple[str, ...], longest: int | None
) -> None:
    case.source.known.declared(names, forcing_names)
    check_names(case.source.known, Frame(1.0, names, 1.0, np.ones(len(names)), forcing_names))
    if case.report.attractor.variable >= len(names):
        raise ConfigError(f"attractor.variable: give an index below {len(names)}.")
    for name, recipe in case.recipes.items():
        if not isinstance(recipe, SearchRecipe):
            with _about(f"models.{name}"):
                _check_features(recipe.features, len(names), len(forcing_names), longest)


def _check_features(
    features: Inputs | Libraries, states: int, forcings: int, longest: int | None
) -> None:
    inputs = features if isinstance(features, Inputs) else features.inputs
    window = inputs.window(max(inputs.delays))
    if longest is not None and window.depth + 2 > longest:
        raise window.too_long_for(longest)
    each_time = len(inputs.window(0).taps(states, forcings))
    if each_time * (window.delays + 1) > MOST_INPUTS:
        raise LimitError(f"G would have over {MOST_INPUTS:,} inputs, the limit. Lower `delays`.")
    if isinstance(features, Libraries):
        sizes = [len(group) for group in inputs.groups(window, states, forcings)]
        check_library_size(sizes, max(features.degrees))
