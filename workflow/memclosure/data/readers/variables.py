"""Lay a file's arrays side by side as the columns of a FileTable."""

import numpy as np

from memclosure.core.errors import DataError
from memclosure.data.readers.containers import Container
from memclosure.data.readers.table import FileTable, listing, unique_names
from memclosure.model.file_layout import (
    ColumnKey,
    Orientation,
    ReadOptions,
)


def array_table(container: Container, options: ReadOptions) -> FileTable:
    """A vector is a column under its own name; a matrix u gives u0, u1, ..."""
    path = container.path
    asked: dict[ColumnKey, str] = {
        key: name for key in options.column_names if (name := container.resolve(key))
    }
    chosen = [container.require(name, "variable") for name in options.variable]
    states = [asked.get(key) for key in options.states]
    if not chosen and states and all(states):
        chosen = [name for name in states if name]
    required = list(dict.fromkeys([*chosen, *asked.values()]))
    arrays = _usable(container, required if chosen else container.names, required)
    time = next((asked[key] for key in options.time if key in asked), None)
    count = arrays[time].size if time in arrays else _sample_count(arrays, options, path)
    table = FileTable(path, [], np.empty((count, 0)), len(arrays) > 1)
    blocks, left_out = [], []
    for name, array in arrays.items():
        block = _samples_first(array, count, options, table, name)
        if block is None and name in required:
            raise DataError(
                f"{path}: {name!r} has shape {array.shape}, which does not hold {count} samples "
                "like the rest. Check `time`, `variable` and `layout`."
            )
        if block is None:
            left_out.append(name)
        else:
            blocks.append(_add_columns(table, name, block, alone=len(arrays) == 1))
    if left_out:
        table.notes.append(
            f"{path}: left out {listing(left_out)}, whose length is not {count}. "
            "Set `variable` to choose the arrays to read."
        )
    table.values = np.concatenate(blocks, axis=1, dtype=float)
    table.names = unique_names(table.names)
    table.aliases |= {str(key): table.aliases[n] for key, n in asked.items() if n in table.aliases}
    table.named |= table.names != [f"x{index}" for index in range(len(table.names))]
    return table


def _usable(container: Container, names: list[str], required: list[str]) -> dict[str, np.ndarray]:
    arrays = {}
    for name in names:
        whole = container[name]
        parts = {key: whole[key] for key in whole.dtype.names or ()} or {name: whole}
        for key, array in parts.items():
            if array.dtype.kind == "c" and (key in required or not required):
                raise DataError(
                    f"{container.path}: {key!r} is complex. "
                    "Store its real and imaginary parts as separate variables."
                )
            label = array.dtype.kind in "USM" and array.ndim == 1
            if (array.dtype.kind in "fiub" or label) and array.size > (key not in required):
                arrays[key] = array
            elif key in required:
                raise DataError(f"{container.path}: {key!r} is not an array of real numbers.")
    if not arrays:
        raise DataError(f"{container.path} holds no arrays of real numbers.")
    return arrays


def _sample_count(arrays: dict[str, np.ndarray], options: ReadOptions, path: str) -> int:
    name = max(arrays, key=lambda key: arrays[key].size)
    shape = arrays[name].shape or (1,)
    if options.layout is not None:
        return shape[-1 if options.layout is Orientation.ROWS else 0]
    if options.pod_modes is not None or sum(length > 1 for length in shape) > 2:
        raise _which_axis(path, name, shape)
    return max(shape[0], shape[-1])


def _which_axis(path: str, name: str, shape: tuple[int, ...]) -> DataError:
    return DataError(
        f"{path}: time may run along either end of {name!r}, of shape {shape}. Set "
        "`layout: columns` if it is the first axis, or `layout: rows` if it is the last."
    )


def _samples_first(
    array: np.ndarray, count: int, options: ReadOptions, table: FileTable, name: str
) -> np.ndarray | None:
    """The array as (count, variables), or None if neither end of it is that long."""
    if array.size == count and count in (*array.shape, 1):
        if array.ndim == 2 and count > 1:
            table.layout = table.layout or (
                Orientation.ROWS if len(array) == 1 else Orientation.COLUMNS
            )
        return array.reshape(count, 1)
    ends = {Orientation.COLUMNS: array.shape[:1], Orientation.ROWS: array.shape[-1:]}
    fits = [way for way, end in ends.items() if end == (count,) and options.layout in (None, way)]
    if len(fits) > 1:
        raise _which_axis(table.path, name, array.shape)
    if not fits:
        return None
    table.layout = fits[0]
    return (np.moveaxis(array, -1, 0) if fits == [Orientation.ROWS] else array).reshape(count, -1)


def _add_columns(table: FileTable, name: str, block: np.ndarray, alone: bool) -> np.ndarray:
    first, width = len(table.names), block.shape[1]
    stem = name.rpartition("/")[2]
    if width == 1 and not (alone and stem == "x"):
        table.names.append(stem)
    else:
        stem = "x" if alone else stem + "_" * stem[-1:].isdigit()
        table.names.extend(f"{stem}{index}" for index in range(width))
    table.aliases[name] = list(range(first, first + width))
    if block.dtype.kind not in "USM":
        return block
    table.text[first] = dict(enumerate(block[:, 0].astype(str).tolist()))
    return np.full(block.shape, np.nan)
