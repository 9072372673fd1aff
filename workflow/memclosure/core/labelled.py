"""Numbers from what a user passes, with its mask and its column names honoured."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from memclosure.core.errors import DataError


def unmasked(values: Any) -> np.ndarray:
    """Real or complex, with NaN for what is masked. Raises TypeError or ValueError."""
    array = values if type(values) is np.ndarray else np.ma.asarray(values)
    kind = complex if array.dtype.kind == "c" else float
    return np.asarray(np.ma.filled(array.astype(kind, copy=False), np.nan))


def labels_of(values: Any, is_row: bool = False) -> list[str]:
    """A data frame's column names; for one row, the index of a pandas Series."""
    if hasattr(values, "columns"):
        return list(map(str, values.columns))
    return list(map(str, values.index)) if is_row and hasattr(values, "iloc") else []


def column_order(labels: list[str], namings: Sequence[Sequence[str]], what: str) -> list[int]:
    """Where each wanted column is among the labels, by the first naming that they all have.

    With none, the result is empty. The columns can then only be taken in order, which is refused
    if that would put a known name in another's place.
    """
    places = {label: index for index, label in enumerate(labels)}
    for names in namings:
        if names and places.keys() >= set(names):
            if len(places) < len(labels) and sum(map(set(names).__contains__, labels)) > len(names):
                raise DataError(f"{what} has two columns of one name. Keep one of them.")
            return [places[name] for name in names]
    for names in namings:
        if any(places.get(name, index) != index for index, name in enumerate(names)):
            lacking = next(name for name in names if name not in places)
            raise DataError(f"{what} has no column {lacking!r}. Add it, or correct its name.")
    return []


def by_name(values: Any, names: Sequence[str], what: str, is_row: bool = False) -> np.ndarray:
    """The numbers, in the order of `names` if they are labelled with these."""
    labels = labels_of(values, is_row)
    order = column_order(labels, [names], what) if labels else []
    return unmasked(picked(values, order))


def picked(values: Any, order: list[int]) -> Any:
    """Those columns of a data frame, or entries of a Series. The rest need not be numbers."""
    if not order:
        return values
    if not hasattr(values, "iloc"):
        return np.asarray(values)[:, order]
    return values.iloc[:, order] if values.ndim == 2 else values.iloc[order]
