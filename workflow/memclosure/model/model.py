"""The model that a user gets."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.core.files import PathLike
from memclosure.core.notation import Notation
from memclosure.model.arguments import checked_history, checked_times, room_for
from memclosure.model.equations import as_latex, as_text, write_equations
from memclosure.model.export import export
from memclosure.model.file_format import save
from memclosure.model.kalman import KalmanStart
from memclosure.model.labelled_arguments import series_rows
from memclosure.model.memory import Memory
from memclosure.model.ode import Ode, between_rows, rows_before
from memclosure.model.precision import faithful
from memclosure.model.record import ModelRecord
from memclosure.model.stepper import Stepper
from memclosure.model.uncertainty import BAND_LEVEL, Uncertainty

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Model(ModelRecord):
    """A closed model, as `fit` and `load` give it.

        x[n+1] = x[n] + dt (F(x[n]) + delta[n])

    The closure G gives delta[n], or its rate of change, from the recent x and delta.
    `print(model)` shows both equations. A model that `is_continuous` is instead

        dx/dt = F(x) + g(x, h)        dh/dt = r(x, h)

    with memory variables h, and also has `simulate` and `ode`.

    Attributes:
        frame: `names` of the Q states, `forcing_names` of the U inputs, the step `dt`, and for a
            POD model the `basis` that projects and lifts fields.

    Example:
        >>> import memclosure
        >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
        >>> model.frame.names, model.frame.dt
        (('x0',), 1.0)
    """

    findings: Callable[[], Any] | None = None
    """Gathers the `evidence`. It is not saved."""

    @property
    def size(self) -> int:
        """The number of non-zero parameters of G.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.size
            1
        """
        return self.closure.size

    @property
    def constants(self) -> dict[str, float]:
        """The value of each constant of F that was fitted. `print(model)` adds standard errors.

        Example:
            >>> import memclosure
            >>> x, known = [0.9**n for n in range(30)], {"x0": "-k*x0"}
            >>> options = {"parameters": {"k": {"guess": 1}}, "known_step": {"scheme": "euler"}}
            >>> model = memclosure.fit(x, 1.0, known, families="equations", **options)
            >>> round(model.constants["k"], 6)
            0.1
        """
        return {constant.name: constant.value for constant in self.fitted}

    @property
    def evidence(self) -> Any:
        """Why `fit` chose this model. A notebook shows all of it, and `print` the words.

        It has the `verdict` as text, the `candidates` as a pandas table, and `plot()`, which gives
        a Matplotlib figure of a forecast on validation rows. A loaded model has none.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> float(model.evidence.candidates["validation_score"][0])
            -20.0
        """
        if self.findings is None:
            raise ConfigError(
                "Only a model that comes straight from `fit` has its evidence. That of a study is "
                "in results/report.html."
            )
        return self.findings()

    def forecast(self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None = None) -> Floats:
        """The single best guess: x[n+1] = x[n] + dt (F(x[n]) + delta[n]), run with no noise.

        Args:
            x_past: (rows, Q) with at least `history` rows, the newest last; (rows,) if Q is 1.
                NaN marks a missing value, which a Kalman filter bridges. A complex column
                stands for its two states, z_re and z_im. A data frame's columns go by name, and
                a masked value is missing.
            steps: how many rows to forecast.
            forcing: (rows + steps, U): a row for each row of `x_past`, then one for each step.

        Returns:
            (steps, Q): the rows after the last one given. If the run diverges, a warning names
            the step and the rows from there on are NaN.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.forecast([10.0], steps=2).round(6)
            array([[9. ],
                   [8.1]])
        """
        model, history, inputs, turns = self._started(x_past, steps, forcing)
        with room_for(steps):
            x, completed = model.run(history, steps, inputs)
        warn_if_diverged(completed[0], steps)
        return x[0] + self._wrapping(x[0], turns)

    def simulate(
        self, x_past: ArrayLike, times: ArrayLike, forcing: ArrayLike | None = None
    ) -> Floats:
        """A differential equation's solution at any times. On the rows it equals `forecast`.

        Args:
            x_past: (rows, Q), from one row up, `frame.dt` apart.
            times: rising, and counted from the last row of `x_past`.
            forcing: a row for each row of `x_past`, then rows `frame.dt` apart up to the last time.

        Returns:
            (len(times), Q); NaN, with a warning, once the run has diverged.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.81**n for n in range(60)], 1.0, families=["sparse_ode"])
            >>> model.simulate([10.0], [0, 0.5]).round(6)
            array([[10.],
                   [ 9.]])
        """
        self._check_continuous("simulate")
        times = checked_times(times)
        rows, shares = rows_before(times, self.frame.dt)
        steps = int(np.max(rows + (shares > 0), initial=0))
        model, history, inputs, turns = self._started(x_past, steps, forcing)
        with room_for(steps):
            starts, inputs = model.starting_rows(history, inputs)
            (table,), (completed,) = model.tables(starts, inputs, steps)
            y = table[:, : self.variables.states]
            y[completed + 1 :] = np.nan
            x = between_rows(self, y, inputs[0], times)[:, : self.frame.states]
        warn_if_diverged(completed, steps)
        return x + self._wrapping(x, turns)

    def ode(self, x_past: ArrayLike, forcing: ArrayLike | None = None) -> Ode:
        """A differential equation's right-hand side and start, for any integrator.

        Args:
            x_past: (rows, Q), from one row up. Its last row is at t = 0.
            forcing: a row for each row of `x_past`, then rows `frame.dt` apart for as long as you
                will integrate. The last one holds from then on.

        Returns:
            A function of t and y, with the start `y0`, the `names` of y, and a `jacobian`.
            y is x, then the memory variables.

        Example:
            >>> import memclosure
            >>> from scipy.integrate import solve_ivp
            >>> model = memclosure.fit([0.81**n for n in range(60)], 1.0, families=["sparse_ode"])
            >>> system = model.ode([10.0])
            >>> solve_ivp(system, (0, 0.5), system.y0).y[:, -1].round(3)
            array([9.])
        """
        self._check_continuous("ode")
        (x, u), steps = series_rows(self.frame, x_past, forcing, None), 1
        if u is not None:
            steps = max(len(u) - len(x), 0) + 1
            u = np.vstack([u, u[-1:]]) if len(u) >= len(x) else u[:-1]
        model, history, inputs, turns = self._started(x, steps, u)
        starts, inputs = model.starting_rows(history, inputs)
        y0 = starts[0, -1].copy()
        y0[: self.frame.states] += self._wrapping(y0[: self.frame.states], turns)
        return Ode(self, y0, inputs[0, :-1])

    def ensemble(self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None = None) -> Floats:
        """Equally likely forecasts, each with its own noise in delta; a long one is a simulation.

        The same call gives the same members.

        Args:
            x_past, steps, forcing: as for `forecast`.

        Returns:
            (members, steps, Q).

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.ensemble([10.0], steps=5).shape
            (40, 5, 1)
        """
        with room_for(steps):
            members, turns = self._members(x_past, steps, forcing)
            return members + self._wrapping(members, turns)

    def bands(
        self,
        x_past: ArrayLike,
        steps: int,
        forcing: ArrayLike | None = None,
        level: float = BAND_LEVEL,
    ) -> tuple[Floats, Floats]:
        """The ensemble's quantiles (1 -+ level) / 2, with the measurement noise, as calibrated.

        Args:
            x_past, steps, forcing: as for `forecast`.
            level: the share of new measurements that should fall inside, between 0 and 1.

        Returns:
            low and high, each (steps, Q). If members diverge a warning says so, and where more
            are lost than the band may leave out it is infinite.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> low, high = model.bands([10.0], steps=1)
            >>> low.round(6), high.round(6)
            (array([[9.]]), array([[9.]]))
        """
        with room_for(steps):
            members, turns = self._members(x_past, steps, forcing)
            ends = self._checked_uncertainty().bands(members, level, self.measurement_noise)
        low, high = np.clip(ends, *self.frame.constraints.limits(self.frame.names))
        with np.errstate(invalid="ignore"):
            shift = self._wrapping((low + high) / 2, turns)
        return low + shift, high + shift

    def stepper(
        self, x_past: ArrayLike, forcing: ArrayLike | None = None, seed: int | None = None
    ) -> Stepper:
        """The closure one step at a time, for your own solver: x <- x + dt (F(x) + delta(x)).

        With `known_step`, F(x) stands for its mean rate over a step of that scheme.

        Args:
            x_past: (rows, Q), as for `forecast`.
            forcing: (rows, U), a row for each row of `x_past`.
            seed: with one, delta has the closure's noise.

        Returns:
            An object whose `x` (Q,) is the state to start from, and whose `delta(x, u)` (Q,) is
            the closure there. Each call moves the memory on by a step.

        Example:
            >>> import memclosure
            >>> x, known = [0.9**n for n in range(30)], {"x0": "-0.3*x0"}
            >>> model = memclosure.fit(x, 1.0, known, families=["polynomial"])
            >>> stepper = model.stepper([10.0] * model.history)
            >>> x = stepper.x
            >>> (x + 1.0 * (-0.3 * x + stepper.delta(x))).round(6)
            array([9.])
        """
        model, history, inputs, turns = self._started(x_past, 0, forcing)
        table = model.tables(*model.starting_rows(history, inputs), steps=0)[0][0]
        x = table[-1, : self.frame.states]
        return Stepper(self, table, x + self._wrapping(x, turns), seed)

    def equations(self, digits: int = 17) -> str:
        """The model as plain text: the step of x, that of delta, F and G, for each state.

        Args:
            digits: significant digits. 17 give the coefficients exactly.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.equations(digits=3).splitlines()[-1]
            'G_x0 = - 0.1*x0[n]'
        """
        return as_text(self, digits)

    def to_latex(self, digits: int | None = None) -> str:
        """The equations as an amsmath `align*` environment.

        Args:
            digits: significant digits. By default, as many as it takes to forecast like the model.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> "align*" in model.to_latex()
            True
        """
        return as_latex(self, digits)

    def to_sympy(self) -> list[Any]:
        """The equations for x[n+1] and delta, or for each rate, as a list of SymPy equalities.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> len(model.to_sympy())
            2
        """
        from memclosure.model.export.symbolic import sympy_equations  # SymPy loads slowly.

        return sympy_equations(self)

    def export(self, path: PathLike) -> None:
        """Write the model out for use without memclosure.

        Args:
            path: its ending chooses a NumPy module (.py), C source (.c) or its header (.h), a
                Fortran module (.f90), LaTeX (.tex) or text (.txt).

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> import pathlib, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     model.export(f"{folder}/decay.py")
            ...     "def forecast(" in pathlib.Path(folder, "decay.py").read_text()
            True
        """
        export(self, path)

    def save(self, path: PathLike) -> None:
        """Write a self-contained model file, which `memclosure.load` opens.

        Args:
            path: by custom it ends in .npz.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     model.save(f"{folder}/model.npz")
            ...     memclosure.load(f"{folder}/model.npz").size
            1
        """
        save(self, path)

    def __str__(self) -> str:
        return "\n".join(write_equations(self, faithful(self, Notation)))

    def __repr__(self) -> str:
        names = ", ".join(self.frame.names)
        if self.memory.names and not self.size:
            return f"<closure of {names} by the memory variables {', '.join(self.memory.names)}>"
        return f"<{self.closure.family} closure of {names}: {self.size} parameters>"

    @property
    def hidden(self) -> Memory:
        """The name of `memory` in earlier releases, by which the benchmarks read both."""
        return self.memory

    def _started(
        self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None
    ) -> tuple[Self, Floats, Floats, Floats]:
        """This model with the filter that the history needs, the checked arguments, and the whole
        turns (Q,) that were taken off the angles.
        """
        x, inputs = checked_history(self, x_past, steps, forcing)
        rules, names = self.frame.constraints, self.frame.names
        turns = np.zeros(self.frame.states)
        if rules.angles:
            x = rules.unwrapped(x[0], names)[None]
            turns = rules.turns(
                x[0, np.isfinite(x[0]).argmax(axis=0), range(len(names))], names, True
            )
            x = x - turns
        model = self
        if not isinstance(self.estimator, KalmanStart) and not np.isfinite(x).all():
            model = replace(self, estimator=KalmanStart.vague(self, x[0]))
        elif self.estimator and x.shape[1] < self.history:
            model = replace(self, estimator=replace(self.estimator, rows=x.shape[1]))
        return model, x, inputs, turns

    def _wrapping(self, x: Floats, turns: Floats) -> Floats:
        """What to add to a run, for its angles to be as in the training data."""
        return turns - self.frame.constraints.turns(x + turns, self.frame.names)

    def _members(
        self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None
    ) -> tuple[Floats, Floats]:
        model, history, inputs, turns = self._started(x_past, steps, forcing)
        members = self._checked_uncertainty().sample(model, history, steps, inputs)[:, 0]
        warn_if_lost(members)
        return members, turns

    def _check_continuous(self, method: str) -> None:
        if not self.is_continuous:
            raise ConfigError(
                f"`{method}` needs a differential equation, and this model is a map with the step "
                f"{self.frame.dt:g}. Use `forecast`, or fit with `continuous: true`."
            )

    def _checked_uncertainty(self) -> Uncertainty:
        if self.uncertainty is None:
            raise ConfigError(
                "This model has no bands. Only a case's best model, model.npz, has them, and "
                "only when `uncertainty.members` is above 0."
            )
        return self.uncertainty


def warn_if_diverged(completed: int, steps: int) -> None:
    if completed < steps:
        logger.warning(
            "The forecast diverged at step %d and is NaN from there on. Start from a history "
            "like the training data, or fit again on data that covers it.",
            completed + 1,
        )


def warn_if_lost(members: Floats) -> None:
    if (lost := np.isnan(members[:, :, 0]).sum(axis=0)).any():
        logger.warning(
            "%d of %d members diverged, the first at step %d, and are NaN from there on. "
            "Bands leave them out, and are infinite once too many are lost.",
            *(lost[-1], len(members), np.flatnonzero(lost)[0] + 1),
        )
