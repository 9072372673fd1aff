"""Users' files and arrays, read into evenly sampled trajectories."""

from memclosure.data.operators import Operators, read_operators
from memclosure.data.pod import Basis
from memclosure.data.reader import data_paths, read_series
from memclosure.data.series import Series, series_from_arrays

__all__ = [
    "Basis",
    "Operators",
    "Series",
    "data_paths",
    "read_operators",
    "read_series",
    "series_from_arrays",
]
