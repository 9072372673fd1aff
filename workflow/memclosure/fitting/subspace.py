"""A first guess at the hidden state of a driven system, from its linear response."""

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.spread import spread_of

_ROWS_A_COLUMN = 6
_RIDGE = 1e-10  # Enough for inputs that excite only a narrow band.
_SOONER = 0.8  # The error with the newest input against that without, for it to count.
_LEAD_DELAYS, _ORDER = 6, 20
_DECAYS = 5.0  # Time constants in the first half of an impulse response, at least.


def linear_path(data: Snapshots, reach: int) -> Floats:
    """(rows, Q + directions): the states that a linear model makes of the inputs alone, and then
    its hidden directions with unit variance, the strongest first.

    This is balanced truncation, weighted by the data's own inputs: the directions are what `reach`
    past inputs say of as many future rows, beyond what the present states say.
    """
    states, lags = data.frame.states, np.arange(reach)
    response = _impulse_response(data, 2 * reach)
    hankel = response[lags[:, None] + lags].transpose(0, 2, 1, 3).reshape(-1, reach * states)
    foreseen = _at(data, _standard(data.forcing), -lags - 1) @ hankel
    present = np.column_stack([foreseen[:, :states], np.ones(len(data))])
    beyond = foreseen - present @ _regressed(present, foreseen)
    directions = np.linalg.svd(beyond, full_matrices=False)[0] * np.sqrt(len(data))
    return np.hstack([data.x.mean(axis=0) + present[:, :-1] * data.x.std(axis=0), directions])


def _impulse_response(data: Snapshots, steps: int) -> Floats:
    """(steps, U, Q) of an autoregression in standardised units, damped if it would not die away."""
    x, u = _standard(data.x), _standard(data.forcing)
    order = int(np.clip(len(data) // (_ROWS_A_COLUMN**2 * (x.shape[1] + u.shape[1])), 2, _ORDER))
    lags, rows = -np.arange(order), data.rows_with(order - 1, 1)
    known = np.hstack([_at(data, x, lags), _at(data, u, lags), np.ones((len(x), 1))])
    weights = _regressed(known[rows], x[rows + 1])
    on_x, on_u = np.split(weights[:-1], [order * x.shape[1]])
    past, response = np.zeros((u.shape[1], len(on_x))), []
    for kick in np.pad(on_u.reshape(order, u.shape[1], -1), ((0, steps), (0, 0), (0, 0)))[:steps]:
        response.append(past @ on_x + kick)
        past = np.hstack([response[-1], past[:, : -x.shape[1]]])
    shift = np.eye(len(on_x), len(on_x) - x.shape[1])
    radius = np.abs(np.linalg.eigvals(np.hstack([on_x, shift]))).max()
    damping = min(1.0, np.exp(-2 * _DECAYS / steps) / radius)
    return np.array(response) * damping ** np.arange(steps)[:, None, None]


def acts_at_once(data: Snapshots) -> bool:
    """Whether u[n+1] tells clearly more of x[n+1], as when the input is not held over a step."""
    x, u, lags = _standard(data.x), _standard(data.forcing), -np.arange(_LEAD_DELAYS)
    rows, past = data.rows_with(_LEAD_DELAYS, 1), _at(data, x, lags)
    known = np.hstack([past, past**2, past**3, _at(data, u, lags), np.ones((len(x), 1))])[rows]
    if len(rows) < _ROWS_A_COLUMN * known.shape[1]:
        return False
    without, with_newest = (
        np.linalg.norm(x[rows + 1] - columns @ _regressed(columns, x[rows + 1]))
        for columns in (known, np.hstack([known, u[rows + 1]]))
    )
    return bool(with_newest < _SOONER * without)


def _standard(columns: Floats) -> Floats:
    return (columns - columns.mean(axis=0)) / spread_of(columns)


def _at(data: Snapshots, columns: Floats, offsets: np.ndarray) -> Floats:
    """For each row, the columns at these offsets; the ends of a trajectory repeat."""
    run = np.searchsorted(data.bounds, np.arange(len(data)), side="right")
    ends = data.bounds[run - 1, None], data.bounds[run, None] - 1
    return columns[np.clip(np.arange(len(data))[:, None] + offsets, *ends)].reshape(len(data), -1)


def _regressed(columns: Floats, targets: Floats) -> Floats:
    gram = columns.T @ columns + _RIDGE * len(columns) * np.eye(columns.shape[1])
    return np.asarray(np.linalg.solve(gram, columns.T @ targets), dtype=float)
