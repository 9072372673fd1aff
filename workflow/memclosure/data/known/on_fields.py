"""F and the derived fields, from the user's functions of whole fields."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from memclosure.core.array_tracing import FOURIER, NotingArray, record_arrays
from memclosure.core.arrays import Floats
from memclosure.core.engine.callback import Function
from memclosure.core.errors import ConfigError
from memclosure.data.known.function_tracing import adapted
from memclosure.model.grid.field_physics import FieldFunction, are_alike, called
from memclosure.model.grid.geometry import FieldGrid

_TOLERANCE = 1e-9


def field_function(function: Function, grid: FieldGrid, x: Floats, key: str) -> FieldFunction:
    """Check it on a few rows x (rows, fields, *shape), and record it if that gives the same values.

    `key` is "known" for F, whose result has the shape of its argument, or else "derived".
    """
    name = f"{key}: the function {getattr(function, '__name__', '')}".rstrip()
    given = (len(x), *grid.layout)
    wanted = given if key == "known" else (len(x), "k", *grid.shape)
    usage = f"Given a batch of shape {given}, it must return {_written(wanted)}."
    try:
        own = function(x.reshape(given).copy())
        shape, expected = np.shape(own), called(function, grid, x)
    except Exception as error:
        raise ConfigError(f"{name} fails with {error!r}. {usage}") from None
    is_right = shape == given or (
        key == "derived" and shape[:1] + shape[2:] == (len(x), *grid.shape)
    )
    if not is_right or np.iscomplexobj(own):
        raise ConfigError(f"{name} returns {np.asarray(own).dtype} of shape {shape}. {usage}")
    if not np.isfinite(expected).all():
        raise ConfigError(f"{name} is not finite on every row of the data. Correct it.")
    if not are_alike(called(function, grid, x[-1:]), expected[-1:], 1e-5):
        raise ConfigError(
            f"{name} gives other values for a row alone than in a batch. It must treat each row "
            "by itself: count its axes from the end, as in np.roll(u, 1, axis=-1)."
        )
    found = partial(FieldFunction, grid, x[:1], expected[:1], function=function)
    with suppress(Exception), np.errstate(all="ignore"):
        record = record_arrays(partial(called, _adapted(function), grid), x[:1])
        # The data alone may not reach every branch.
        others = x + x.std() * np.random.default_rng(0).normal(size=x.shape)
        if _agree(found(record), x) and _agree(found(record), others):
            larger = np.pad(others, [(0, 0)] * 2 + [(0, 2 * n) for n in grid.shape], "symmetric")
            with suppress(Exception):
                if _agree(found(record, is_sizeless=True), larger):
                    return found(record, is_sizeless=True)
            return found(record)
    return found()


def _written(shape: tuple[object, ...]) -> str:
    return f"({', '.join(map(str, shape))})"


def _agree(recorded: FieldFunction, x: Floats) -> bool:
    assert recorded.function
    expected = called(recorded.function, recorded.grid, x)
    fits = expected.shape[2:] == x.shape[2:]
    return fits and are_alike(np.nan_to_num(recorded(x)), np.nan_to_num(expected), _TOLERANCE)


def _adapted(function: Function) -> Function:
    """With stand-ins for the tools that NumPy does not let an array take over."""
    import scipy.fft

    def passing(make: Function, value: Any, *args: Any, **options: Any) -> Any:
        if isinstance(value, list | tuple) and any(isinstance(v, NotingArray) for v in value):
            return np.stack(value)
        return (
            NotingArray.of(value)
            if isinstance(value, NotingArray)
            else make(value, *args, **options)
        )

    def blank(make: Function, *args: Any, **options: Any) -> NotingArray:
        return NotingArray.of(make(*args, **options))

    tools: dict[Any, Function] = {getattr(scipy.fft, name): own for name, own in FOURIER.items()}
    tools |= {own: partial(passing, own) for own in (np.array, np.asarray, np.ascontiguousarray)}
    tools |= {own: partial(blank, own) for own in (np.zeros, np.ones, np.full)}
    tools[np.empty] = tools[np.zeros]
    return adapted(function, tools)
