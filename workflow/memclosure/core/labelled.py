"""Numbers from what a user passes, with its mask and its column names honoured."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from memclosure.core.errors import DataError


def unmasked(values: Any) -> np.ndarray:
    """Real or complex, with NaN for what is masked. Raises TypeError or ValueError."""
    array = values if type(values) is np.ndarray else np.ma.asarray(values)
    kind = complex if array.dtype.kind == "c" else float
    return np.asarray(np.ma.filled(array.astype(kind, copy=False), np.nan))


def is_xarray(values: Any) -> bool:
    return hasattr(values, "coords") and hasattr(values, "dims")


def is_labelled(values: Any) -> bool:
    return is_xarray(values) or hasattr(values, "iloc") or hasattr(values, "columns")


def places_of(names: Sequence[str], labels: Sequence[str]) -> list[list[int]]:
    """Where each name is among the labels: as it is spelt, or else in another letter case."""
    exact, loose = (defaultdict[str, list[int]](list) for _ in range(2))
    taken = set(names)
    for at, label in enumerate(labels):
        (exact[label] if label in taken else loose[label.casefold()]).append(at)
    return [(exact.get(name) or loose.get(name.casefold(), [])) * bool(name) for name in names]


def place_of(name: str, labels: Sequence[str]) -> int | None:
    [places] = places_of([name], labels)
    return places[0] if len(places) == 1 else None


def column_order(labels: Sequence[str], namings: Sequence[Sequence[str]], what: str) -> list[int]:
    """Where each wanted column is among the labels, by the first naming that they all have.

    With none, the result is empty. The columns can then only be taken in order, which is refused
    if that would put a known name in another's place.
    """
    found = [places_of(names, labels) for names in namings]
    for places in found:
        if places and all(places):
            if len(order := [at for own in places for at in own]) != len(set(order)) or len(
                order
            ) > len(places):
                raise DataError(f"{what} has two columns of one name. Keep one of them.")
            return order
    for names, places in zip(namings, found, strict=True):
        if any(own not in ([], [at]) for at, own in enumerate(places)):
            lacking = names[places.index([])]
            raise DataError(f"{what} has no column {lacking!r}. Add it, or correct its name.")
    return []


def by_name(values: Any, names: Sequence[str], what: str, is_row: bool = False) -> np.ndarray:
    """The numbers, with their last axis in the order of `names` if it is labelled with these.

    A pandas Series has such labels only if it `is_row`.
    """
    labels: list[str] = []
    if is_xarray(values):
        values = values.to_dataarray() if hasattr(values, "data_vars") else values
        for axis in (axis for axis in values.dims if values[axis].dtype.kind in "OUT"):
            values, labels = values.transpose(..., axis), list(map(str, values[axis].values))
    elif hasattr(values, "columns") or (is_row and hasattr(values, "iloc")):
        labels = list(map(str, values.columns if hasattr(values, "columns") else values.index))
    if not (labels and (order := column_order(labels, [names], what))):
        return unmasked(values)
    return unmasked(np.asarray(values)[..., order])  # The other columns need not be numbers.
