"""Lay a file's arrays side by side as the columns of a FileTable."""

from collections import Counter

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.complex_columns import add_imaginary_parts
from memclosure.data.readers.containers import Container, joined_parts
from memclosure.data.readers.table import FileTable, element_names, listing, unique_names
from memclosure.dataset.file_layout import ColumnKey, Orientation, ReadOptions

_NUMBERS, _LABELS = "fiubcm", "USM"  # NumPy's kinds


def array_table(container: Container, options: ReadOptions) -> FileTable:
    """A vector is a column under its own name; a matrix u gives u0, u1, ..."""
    path = container.path
    asked: dict[ColumnKey, str] = {
        key: name for key in options.column_names if (name := container.resolve(key))
    }
    chosen = [container.require(name, "variable") for name in options.variable]
    if not chosen and all(key in asked for key in options.states):
        chosen = [asked[key] for key in options.states]
    required = list(dict.fromkeys([*chosen, *asked.values()]))
    members = {
        name: _members(name, container[name], options.column_names)
        for name in (required if chosen else container.names)
    }
    arrays, unusable = _usable(members, required, path)
    time = next((asked[key] for key in options.time if key in asked), None)
    along = _time_dimension(container, time, arrays) if options.layout is None or time else None
    if time in arrays:
        count = arrays[time].size
    else:
        count = along[1] if along else _sample_count(arrays, options, path)
    table = FileTable(path, [], np.empty((count, 0)), len(arrays) > 1)
    stems = _stems(members)
    blocks, left_out, imaginary = [], [], dict[int, Floats]()
    for name, array in arrays.items():
        if along and (axes := container.dimensions.get(name)):
            fits = along[0] in axes
            block = np.moveaxis(array, axes.index(along[0]), 0).reshape(count, -1) if fits else None
        else:
            block = _samples_first(array, count, options, table, name)
        if block is None and name in required:
            raise DataError(
                f"{path}: {name!r} has shape {array.shape}, which does not hold {count} samples "
                "like the rest. Check `time`, `variable` and `layout`."
            )
        if block is None:
            left_out.append(name)
            continue
        first = len(table.names)
        block = _add_columns(table, name, stems[name], block, alone=len(arrays) == 1)
        if block.dtype.kind == "c":
            imaginary |= dict(enumerate(block.imag.T, start=first))
        blocks.append(block.real)
        _describe(table, container, name, is_required=name in required)
    if left_out:
        table.notes.append(
            f"{path}: left out {listing(left_out)}, whose length is not {count} or which does not "
            "vary with time. Set `variable` to choose the arrays to read."
        )
    if unusable:
        table.notes.append(
            f"{path}: left out {listing(unusable)}: single values, text or objects, not arrays "
            "of numbers. Set `variable` to choose the arrays to read."
        )
    table.values = np.concatenate(blocks, axis=1, dtype=float)
    table.names = unique_names(table.names)
    table.named |= table.names != [f"x{index}" for index in range(len(table.names))]
    for name, parts in members.items():
        if columns := [column for part in parts for column in table.aliases.get(part, [])]:
            table.aliases |= {str(key): columns for key in asked if asked[key] == name}
    add_imaginary_parts(table, imaginary)
    return table


def _members(name: str, array: np.ndarray, wanted: list[str]) -> dict[str, np.ndarray]:
    """The array itself, or each field of a record under a name such as `probe/u`."""
    if not set(wanted) & set(array.dtype.names or ()):
        array = joined_parts(array)
    if not array.dtype.names:
        return {name: array}
    found = (_members(f"{name}/{key}", array[key], wanted) for key in array.dtype.names)
    return {key: value for part in found for key, value in part.items()}


def _stems(members: dict[str, dict[str, np.ndarray]]) -> dict[str, str]:
    """Each array's last name. A field that several records have also takes its record's."""
    last = {key: key.rpartition("/")[2] for parts in members.values() for key in parts}
    counts = Counter(last.values())
    return {
        key: stem if key in members or counts[stem] == 1 else "_".join(key.split("/")[-2:])
        for key, stem in last.items()
    }


def _usable(
    members: dict[str, dict[str, np.ndarray]], required: list[str], path: str
) -> tuple[dict[str, np.ndarray], list[str]]:
    arrays, unusable = {}, []
    for parts in members.values():
        for key, array in parts.items():
            label = array.dtype.kind in _LABELS and array.ndim == 1
            if (array.dtype.kind in _NUMBERS or label) and array.size > (key not in required):
                arrays[key] = array
            elif key in required:
                raise DataError(f"{path}: {key!r} is not an array of real numbers. Save it as one.")
            else:
                unusable.append(key)
    if not arrays:
        raise DataError(f"{path} holds no arrays of numbers, only {listing(unusable)}.")
    return arrays, unusable


def _time_dimension(
    container: Container, time: str | None, arrays: dict[str, np.ndarray]
) -> tuple[str, int] | None:
    """The name and length of the axis of time, in a file that names its axes."""
    clocks = [time] if time else [*container.time_axes, *filter(None, [container.resolve("time")])]
    for axes in (container.dimensions.get(name, ()) for name in clocks):
        for name, array in arrays.items():
            if len(axes) == 1 and axes[0] in (own := container.dimensions.get(name, ())):
                return axes[0], array.shape[own.index(axes[0])]
    return None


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


def _add_columns(
    table: FileTable, name: str, stem: str, block: np.ndarray, alone: bool
) -> np.ndarray:
    first, width = len(table.names), block.shape[1]
    if width == 1 and not (alone and stem == "x"):
        table.names.append(stem)
    else:
        table.names += element_names("x" if alone else stem, width)
    table.aliases[name] = list(range(first, first + width))
    table.units += ["seconds" if block.dtype.kind == "m" else ""] * width
    if block.dtype.kind == "m":
        return block / np.timedelta64(1, "s")
    if block.dtype.kind not in _LABELS:
        return block
    labels = enumerate(block[:, 0].astype(str).tolist())
    table.text[first] = {row: label for row, label in labels if label != "NaT"}
    return np.full(block.shape, np.nan)


def _describe(table: FileTable, container: Container, name: str, is_required: bool) -> None:
    columns = table.aliases[name]
    table.units[columns[0]] = container.units.get(name, table.units[columns[0]])
    if name in container.time_axes:
        table.time_axes[columns[0]] = container.time_axes[name]
    if not is_required and (name in container.coordinates or name in container.time_axes):
        table.counters += columns
