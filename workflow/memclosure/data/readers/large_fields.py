"""Fields in HDF5 or NetCDF files that are too large to hold, read a block of rows at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.containers import Container
from memclosure.data.readers.file_kinds import find_opener, reading
from memclosure.data.readers.table import element_names
from memclosure.dataset.file_layout import Orientation, ReadOptions

LARGE_VALUES = 50_000_000  # 400 MB in double precision, of which reading makes several copies.
_BLOCK_VALUES = 16_000_000


@contextmanager
def opened(path: str) -> Iterator[Container | None]:
    """None for text."""
    with reading(path) as start:
        if opener := find_opener(path, start):
            with opener(path) as container:
                yield container
        else:
            yield None


def field_names(container: Container, options: ReadOptions) -> list[str]:
    """The arrays under `states`, or else the largest; none unless each can be read in parts."""
    sizes = {name: math.prod(own.shape) for name, own in container.in_parts.items()}
    names = [container.resolve(str(key)) or "" for key in options.states]
    names = names or sorted(sizes, key=sizes.__getitem__)[-1:]
    return names if all(name in sizes for name in names) else []


def are_large(paths: Sequence[str], options: ReadOptions) -> bool:
    values = 0
    for path in paths:
        if not Path(path).is_file():
            return False
        with opened(path) as container:
            if not container or not (names := field_names(container, options)):
                return False
            values += sum(math.prod(container.in_parts[name].shape) for name in names)
    return values > LARGE_VALUES


@dataclass(frozen=True, eq=False)
class LargeFields:
    """The files' rows one after another, each with all its fields flattened side by side.

    Values that the first row lacks, as under a land mask, are left out.
    """

    paths: tuple[str, ...]
    options: ReadOptions

    @property
    def where(self) -> str:
        return ", ".join(self.paths[:3])

    @cached_property
    def lengths(self) -> list[int]:
        return [self._layout(path)[0] for path in self.paths]

    @cached_property
    def is_kept(self) -> np.ndarray:
        return np.isfinite(next(self._read(self.paths[0], 1))[0])

    @cached_property
    def names(self) -> tuple[str, ...]:
        widths = self._layout(self.paths[0])[1]
        is_alone = len(widths) == 1 and not (self.options.time or self.options.forcing)
        each = (
            element_names("x" if is_alone else n.rpartition("/")[2], w) for n, w in widths.items()
        )
        names = (name for part in each for name in part)
        return tuple(name for name, is_kept in zip(names, self.is_kept, strict=True) if is_kept)

    def blocks(self, rows: int | None = None) -> Iterator[Floats]:
        """Of the first `rows`, or of all. Each block is a new array."""
        left = sum(self.lengths) if rows is None else rows
        for path, length in zip(self.paths, self.lengths, strict=True):
            if self._layout(path)[1] != self._layout(self.paths[0])[1]:
                raise DataError(f"{path} has other fields than {self.paths[0]}. Leave it out.")
            first = 0
            for block in self._read(path, min(length, left)):
                kept = block if self.is_kept.all() else block[:, self.is_kept]
                if not np.isfinite(kept.sum()):
                    row = first + int(np.isfinite(kept).all(axis=1).argmin())
                    raise DataError(
                        f"{path}: snapshot {row + 1} lacks a value that the first one has. Fields "
                        "of this size may have a fixed mask, but no gaps. Fill or remove it."
                    )
                first += len(block)
                yield kept
            left -= first

    def _read(self, path: str, rows: int) -> Iterator[Floats]:
        with opened(path) as container:
            assert container
            names = field_names(container, self.options)
            arrays = [(container.in_parts[n], self._time_axis(container, n)) for n in names]
            size = max(
                _BLOCK_VALUES // sum(math.prod(a.shape) // a.shape[at] for a, at in arrays), 1
            )
            for first in range(0, rows, size):
                span = slice(first, min(first + size, rows))
                parts = [np.moveaxis(a[(slice(None),) * at + (span,)], at, 0) for a, at in arrays]
                yield np.concatenate([p.reshape(len(p), -1) for p in parts], axis=1, dtype=float)

    def _layout(self, path: str) -> tuple[int, dict[str, int]]:
        """A file's rows, and the values of each of its fields in a row."""
        with opened(path) as container:
            assert container
            shapes = {n: container.in_parts[n].shape for n in field_names(container, self.options)}
            rows, *others = {shape[self._time_axis(container, n)] for n, shape in shapes.items()}
        if others:
            raise DataError(f"{path}: the fields differ in length, {shapes}. Correct `states`.")
        return rows, {name: math.prod(shape) // rows for name, shape in shapes.items()}

    def _time_axis(self, container: Container, name: str) -> int:
        shape, options = container.in_parts[name].shape, self.options
        clock = container.require(str(options.time[0]), "time") if options.time else None
        own, clocks = container.dimensions.get(name, ()), [clock or "time", *container.time_axes]
        for axis in (axis for each in clocks for axis in container.dimensions.get(each, ())):
            if axis in own:
                return own.index(axis)
        ends = {Orientation.COLUMNS: 0, Orientation.ROWS: len(shape) - 1}
        fits = {at for way, at in ends.items() if options.layout in (None, way)}
        if len(fits := {at for at in fits if not clock or shape[at] == container[clock].size}) != 1:
            raise DataError(
                f"{container.path}: it is not clear where time runs in {name!r}, of shape {shape}. "
                "Check `time`, and set `layout: columns` if it is the first axis, or `layout: "
                "rows` if it is the last."
            )
        return fits.pop()
