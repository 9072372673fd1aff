"""Hidden modes that were trained on a window of rows, with that window as memory variables."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.ode_terms import unused_name
from memclosure.fitting.shooting import Shot
from memclosure.model import Memory, Model, SeriesDynamics, SeriesModel
from memclosure.model.families import CarriedModes, HiddenModes

_ROWS = 2000


def led_in(data: Snapshots, rows: int) -> Snapshots:
    """With so many rows of x = 0 before each run, so that training sees a run's very first steps
    with nothing in the memory. No window ends in those rows.
    """
    places = np.repeat(data.bounds[:-1], rows)
    taken = np.insert(np.arange(len(data)), places, places)
    columns = {
        name: getattr(data, name)[taken] for name in ("t", "closure", "forcing", "trajectory")
    }
    x = np.insert(data.x, places, 0.0, axis=0)
    return replace(data.bare(), x=x, train_rows=len(x), **columns)


def carried(model: SeriesModel, data: Snapshots, is_led_in: bool) -> tuple[SeriesModel, Shot]:
    """With its variables along the data. Its inputs must be steady, since they are not carried."""
    closure, frame, delays = model.closure, model.frame, model.window.delays
    assert isinstance(closure, HiddenModes)
    firsts, rows = np.repeat(data.bounds[:-1], np.diff(data.bounds)), np.arange(len(data))
    earlier = rows[:, None] - np.arange(delays + 1)
    path = data.x[np.maximum(earlier, firsts[:, None])]
    path[is_led_in & (earlier < firsts[:, None])] = 0
    path = path.reshape(len(data), -1)
    of_x = np.arange(path.shape[1]).reshape(delays + 1, -1)[::-1]
    of_u = np.tile(path.shape[1] + np.arange(frame.forcings), (delays + 1, 1))
    own = CarriedModes(closure.weights, np.hstack([of_x, of_u]), frame.dt)
    names = (f"{name}_{lag}" for lag in range(1, delays + 1) for name in frame.names)
    spread = tuple(np.tile(frame.spread, delays).tolist())
    memory = Memory(tuple(unused_name(name, data) for name in names), spread, frame.magnitude)
    parts = model.physics.widened(len(memory)), replace(model.window, delays=0), own
    misses = data.one_step_errors(model.dynamics, evenly(data.target_rows(model.window), _ROWS))
    misses = frame.dt * np.sqrt(np.mean(misses**2, axis=0)) / frame.spread
    return Model(SeriesDynamics(frame, *parts, memory=memory)), Shot(own.parameters, path, misses)
