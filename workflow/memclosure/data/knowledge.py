"""Check what the user knows besides F against the data, and attach it to the snapshots."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.core.errors import ConfigError, DataError, nearest_hint
from memclosure.core.expressions import parse
from memclosure.data.known.configured import KnownPhysics
from memclosure.data.known.schemes import best_stepped
from memclosure.data.series import logged
from memclosure.data.snapshots import Hints, Snapshots
from memclosure.model.constraints import TURN, WIDEST_WRAPPED
from memclosure.model.frame import Frame
from memclosure.model.input_map import parsed_term, term_names

_MOST_OUTSIDE = 0.25  # Of the rows, by more than a typical change. Noise puts fewer so far out.
# A conserved quantity's variation against that of the same formula on unrelated rows.
_ROUGHLY, _HARDLY = 0.1, 0.5
_ROUNDING = 0.02  # By which a measured angle may pass the end of its range.
_WRAP, _SMOOTH = 0.75, 0.25  # Of a turn: a jump that is a wrap, and the steps that remain.
_CHECKED_ROWS = 500
_PARALLEL, _FACTOR = 0.9, 2.0  # A correlation of F with the data's rates, and a wrong scale.
_WORSE = 1.2


def check_names(known: KnownPhysics, frame: Frame) -> None:
    """The faults that show without the rows."""
    rules = known.constraints
    variables = [*frame.names, *rules.hidden]
    for key, own, allowed in (
        ("bounds", rules.bounds, variables),
        ("angles", rules.angles, frame.names),
    ):
        for name in sorted(own.keys() - set(allowed)):
            raise ConfigError(f"{key}: {name!r} is not a state. {nearest_hint(name, allowed)}")
    for name in rules.bounds.keys() & rules.angles.keys():
        raise ConfigError(f"{name!r} is under both `angles` and `bounds`. Keep it under one.")
    for name in rules.values.keys() & {*variables, *frame.forcing_names}:
        raise ConfigError(f"parameters: {name!r} is also a variable. Rename one.")
    formulas = [
        ("conserve", parse(t, [*variables, *rules.values], "conserve")) for t in rules.conserve
    ]
    names = term_names(replace(frame, constraints=rules))
    for key, formula in formulas + [("terms", parsed_term(text, names)) for text in known.terms]:
        if not formula.names - rules.values.keys():
            raise ConfigError(f"{key}: {formula.text!r} has no variable in it. Leave it out.")


def informed(data: Snapshots, known: KnownPhysics) -> Snapshots:
    check_names(known, data.frame)
    data = replace(data, frame=replace(data.frame, constraints=known.constraints))
    doubts = list(_degree_notes(data.training()))
    data = _unwrapped(data) if known.constraints.angles else data
    data = _best_stepped(data, known)
    training = data.training()
    _check_terms(training, known.terms)
    notes = [
        *doubts,
        *_physics_notes(training, known),
        *_wrap_notes(training),
        *_bound_notes(training),
        *_law_notes(training),
    ]
    if data.physics.program.callback:
        notes.append(
            f"F is {data.physics.text[0]}. That is far slower, and the saved model needs the "
            "function: load(path, known=F). Arithmetic and NumPy's elementary functions, with no "
            "`if` on the states, are recorded instead."
        )
    hints = Hints(known.terms, known.to_fit, known.scheme, known.substeps)
    return replace(data, hints=hints, notes=data.notes + logged(known.notes() + notes))


def _best_stepped(data: Snapshots, known: KnownPhysics) -> Snapshots:
    """Equations with unknowns choose their scheme as they are fitted."""
    physics, is_given = data.physics, known.scheme or known.substeps
    if known.full_order and not is_given:  # Its scheme came with the projection.
        return replace(data, physics=replace(physics, is_scheme_chosen=True))
    if is_given or known.given is None or known.to_fit or not physics.is_plain:
        return data
    best = best_stepped(physics, data)
    return data if best is physics else data.with_physics(best)


def _unwrapped(data: Snapshots) -> Snapshots:
    """Angles run on from row to row. Their size is that within one turn."""
    frame, rules, ranges = data.frame, data.frame.constraints, {}
    for name in rules.angles:
        values = data.x[: data.train_rows, frame.names.index(name)]
        ends = values.min() + _ROUNDING, values.max() - _ROUNDING
        fitting = (low for low in (-np.pi, 0.0) if low <= ends[0] and ends[1] <= low + TURN)
        ranges[name] = next(fitting, None)
    rules = replace(rules, angles=ranges)

    def run_on(x: Floats) -> Floats:
        return np.concatenate([rules.unwrapped(x[piece], frame.names) for piece in data.pieces()])

    x = run_on(data.x)
    training = x[: data.train_rows]
    spread = (training - rules.turns(training, frame.names, always=True)).std(axis=0)
    frame = replace(
        frame,
        constraints=rules,
        spread=np.where(spread > 0, spread, frame.spread),
        magnitude=float(np.abs(training).max()),
    )
    clean = None if data.clean is None else run_on(data.clean)
    return replace(data, frame=frame, x=x, clean=clean).with_physics(data.physics)


def _check_terms(data: Snapshots, terms: tuple[str, ...]) -> None:
    frame, rows = data.frame, data.rows_with(0, 1)
    columns = np.hstack([data.closure, data.x, data.forcing])[rows].T
    values = dict(zip(term_names(frame), columns, strict=False)) | frame.constraints.values
    for text in terms:
        with np.errstate(all="ignore"):
            found = parsed_term(text, term_names(frame)).evaluate(values)
        for row in rows[~np.isfinite(found)][:1]:
            raise DataError(
                f"terms: {text!r} is not finite at time {data.t[row]:g}. Look in it for a division "
                "by zero, or a log or root of a negative number."
            )


def _degree_notes(data: Snapshots) -> Iterator[str]:
    """Finely sampled degrees could be radians, but few things swing through whole turns."""
    names, inside = data.frame.names, np.diff(data.trajectory) == 0
    for column in data.frame.constraints.angle_columns(names):
        angle = data.x[:, column]
        steps = np.diff(angle)[inside]
        swings = 2 * abs(steps.sum()) < np.abs(steps).sum()
        if swings and np.ptp(angle) > WIDEST_WRAPPED and WIDEST_WRAPPED < abs(angle).max() <= 360:
            yield (
                f"angles: {names[column]!r} swings from {angle.min():.3g} to {angle.max():.3g}, "
                f"which in radians is {np.ptp(angle) / TURN:.1f} turns. Convert it if it is in "
                "degrees."
            )


def _physics_notes(data: Snapshots, known: KnownPhysics) -> Iterator[str]:
    """Of an F that steps the data worse than none, or that is right but for a factor."""
    rows = evenly(data.rows_with(0, 1), _CHECKED_ROWS)
    rates = (data.x[rows + 1] - data.x[rows]) / data.frame.dt
    drift = data.physics.drift(data.frame.dt)(np.hstack([data.x[rows], data.forcing[rows]]))
    if known.to_fit or not (is_given := drift.any(axis=0)).any():
        return
    rates, drift = (np.ravel((part / data.frame.spread)[:, is_given]) for part in (rates, drift))
    factor, sizes = rates @ drift / (drift @ drift), np.linalg.norm([rates, drift], axis=1)
    ratio = np.linalg.norm(rates - drift) / (sizes[0] or 1.0)
    if abs(factor) * sizes[1] > _PARALLEL * sizes[0] and not 1 / _FACTOR < factor < _FACTOR:
        suspect = "its sign" if factor < 0 else "`dt`, and the unit of time in F"
        yield f"The data changes {factor:.2g} times as fast as F says. Check {suspect}."
    elif ratio > _WORSE:
        yield (
            f"F alone is worse than no F: its error in a step is {ratio:.2g} times the step "
            "itself. Check its signs and units and `dt`, unless the missing term is meant to be "
            "that large."
        )


def _wrap_notes(data: Snapshots) -> list[str]:
    notes, inside = [], np.diff(data.trajectory) == 0
    for turn, remedy in ((TURN, "List it"), (360.0, "Convert it to radians and list it")):
        for column in np.flatnonzero(np.abs(np.ptp(data.x, axis=0) / turn - 0.9) < 0.11):
            steps = np.abs(np.diff(data.x[:, column]))[inside] / turn
            wraps, name = np.count_nonzero(steps > _WRAP), data.frame.names[column]
            if wraps and np.all(np.minimum(steps, 1 - steps) < _SMOOTH):
                notes.append(
                    f"{name!r} jumps by about {turn:.3g} {wraps} time(s), as a wrapped angle "
                    f"does, and no model can follow that. {remedy} under `angles` if it is one."
                )
    return notes


def _bound_notes(data: Snapshots) -> list[str]:
    low, high = data.frame.constraints.limits(data.frame.names)
    shares, notes = np.mean((data.x < low) | (data.x > high), axis=0), []
    for column in np.flatnonzero(shares):
        x, name = data.x[:, column], data.frame.names[column]
        found = (
            f"bounds: {name!r} runs from {x.min():g} to {x.max():g}, and "
            f"{round(shares[column] * len(x)):,} of {len(x):,} training rows are out of bounds."
        )
        change = np.median(np.abs(np.diff(x)))
        if np.mean((x < low[column] - change) | (x > high[column] + change)) > _MOST_OUTSIDE:
            raise DataError(f"{found} Widen the bounds, or check the unit.")
        notes.append(f"{found} Forecasts stay within them.")
    return notes


def _law_notes(data: Snapshots) -> list[str]:
    rules, names, notes = data.frame.constraints, data.frame.names, []
    for law in rules.laws(names):
        with np.errstate(all="ignore"):
            amount = rules.amount(law, names, data.x)
            unrelated = rules.amount(law, names, np.random.default_rng(0).permuted(data.x, axis=0))
        if not np.isfinite(amount).all():
            raise DataError(f"conserve: {law.text!r} is not finite on every row. Correct it.")
        drift = np.concatenate([amount[piece] - amount[piece].mean() for piece in data.pieces()])
        share = drift.std() / (np.nanstd(unrelated) or 1.0)
        found = (
            f"conserve: {law.text!r} varies by {drift.std():.3g} (a standard deviation) along the "
            "training data."
        )
        if share > _HARDLY:
            raise DataError(f"{found} It is not conserved; correct it, or leave it out.")
        if share > _ROUGHLY:
            notes.append(f"{found} Forecasts hold it constant all the same.")
    return notes
