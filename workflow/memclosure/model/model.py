"""The model that a user gets."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats, Ints
from memclosure.core.engine import Program
from memclosure.core.engine.recurrence import Recurrence
from memclosure.core.errors import ConfigError
from memclosure.core.files import PathLike
from memclosure.core.notation import Latex, Notation
from memclosure.model.arguments import checked_history
from memclosure.model.equations import write_equations
from memclosure.model.families import Closure
from memclosure.model.frame import Frame
from memclosure.model.physics import Physics
from memclosure.model.start import StartEstimator
from memclosure.model.stepping import DIVERGENCE_FACTOR, closed_step, derive_closure
from memclosure.model.uncertainty import Uncertainty
from memclosure.model.window import Window

logger = logging.getLogger(__name__)


class Runs(NamedTuple):
    """Free runs x (runs, steps, Q). Rows after a run's `completed` steps are NaN: it diverged."""

    x: Floats
    completed: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """x[n+1] = x[n] + dt (F(x[n]) + delta[n]), with delta driven by the closure G."""

    frame: Frame
    physics: Physics
    window: Window
    closure: Closure
    estimator: StartEstimator | None = None
    uncertainty: Uncertainty | None = None

    @property
    def history(self) -> int:
        """Rows of x that a forecast needs."""
        return self.estimator.rows if self.estimator else self.window.depth + 1

    @property
    def size(self) -> int:
        """The number of non-zero parameters."""
        return len(self.closure.parameters)

    def forecast(self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None = None) -> Floats:
        """(>= history, Q) -> (steps, Q): the rows after the last one given.

        `forcing` has a row for each row of `x_past`, then one for each step. If the run
        diverges, a warning names the step and the rows from there on are NaN.
        """
        history, inputs = checked_history(self.frame, self.history, x_past, steps, forcing)
        x, completed = self.run(history, steps, inputs)
        if completed[0] < steps:
            logger.warning(
                "The forecast diverged at step %d and is NaN from there on. Start from a history "
                "like the training data, or fit again on data that covers it.",
                completed[0] + 1,
            )
        return x[0]

    def ensemble(self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None = None) -> Floats:
        """Equally likely forecasts, (members, steps, Q). The same call gives the same ones."""
        history, inputs = checked_history(self.frame, self.history, x_past, steps, forcing)
        return self._checked_uncertainty().sample(self, history, steps, inputs)[:, 0]

    def bands(
        self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None = None, level: float = 0.9
    ) -> tuple[Floats, Floats]:
        """(low, high), each (steps, Q), meant to hold a share `level` of new measurements."""
        return self._checked_uncertainty().bands(self.ensemble(x_past, steps, forcing), level)

    def equations(self, digits: int = 17) -> str:
        """The model as plain text. 17 digits give the coefficients exactly."""
        return "\n".join(write_equations(self, Notation(digits)))

    def to_latex(self, digits: int = 6) -> str:
        """The model as an amsmath `align*` environment."""
        lines = " \\\\\n".join(write_equations(self, Latex(digits)))
        return f"\\begin{{align*}}\n{lines}\n\\end{{align*}}"

    def to_sympy(self) -> list[Any]:
        """The equations for x[n+1] and delta, as SymPy equalities."""
        from memclosure.model.export.symbolic import sympy_equations

        return sympy_equations(self)

    def export(self, path: PathLike) -> None:
        """Write a stand-alone NumPy module (.py), C source (.c), LaTeX (.tex) or text (.txt)."""
        from memclosure.model.export import export

        export(self, path)

    def save(self, path: PathLike) -> None:
        from memclosure.model.storage import save

        save(self, path)

    def __str__(self) -> str:
        return self.equations(digits=6)

    def __repr__(self) -> str:
        names = ", ".join(self.frame.names)
        return f"<{self.closure.family} closure of {names}: {self.size} parameters>"

    @property
    def drift(self) -> Program:
        return self.physics.drift(self.frame.dt)

    @cached_property
    def step(self) -> Recurrence:
        return closed_step(self.frame, self.drift, self.window, self.closure)

    def with_parameters(self, values: Floats) -> Self:
        retuned = replace(self, closure=self.closure.with_parameters(values))
        # The structure is unchanged, so the traced step is reused.
        vars(retuned)["step"] = self.step.with_parameters(values)
        return retuned

    def run(self, histories: Floats, steps: int, forcing: Floats) -> Runs:
        """Many free runs: histories (runs, history, Q), forcing (runs, history + steps, U)."""
        return self.advance(*self.starting_rows(histories, forcing), steps)

    def starting_rows(self, histories: Floats, forcing: Floats) -> tuple[Floats, Floats]:
        """The rows of x that a run continues, cleaned of noise, and the forcing from there on."""
        if self.estimator:
            histories = self.estimator.clean(self, histories, forcing[:, : self.history])
        return histories[:, -self.step.span :], forcing[:, self.history - self.step.span :]

    def advance(
        self, starts: Floats, forcing: Floats, steps: int, step: Recurrence | None = None
    ) -> Runs:
        """Continue exact rows `starts` (runs, span, Q). Columns after u in `forcing` are noise."""
        tables, completed = self.tables(starts, forcing, steps, step)
        x = tables[:, starts.shape[1] :, : self.frame.states]
        x[np.arange(steps) >= completed[:, None]] = np.nan
        return Runs(x, completed)

    def tables(
        self, starts: Floats, forcing: Floats, steps: int, step: Recurrence | None = None
    ) -> tuple[Floats, Ints]:
        """As `advance`, but whole tables (runs, span + steps, width), the start included."""
        step, frame = step or self.step, self.frame
        span, states = step.span, frame.states
        tables = np.zeros((len(starts), span + steps, step.width))
        tables[:, :span, :states] = starts
        tables[:, :, 2 * states :] = forcing[:, : span + steps]
        tables[:, : span - 1, states : 2 * states] = derive_closure(
            self.drift, frame.dt, starts, forcing[:, :span, : frame.forcings]
        )
        # A start far larger than the training data is not in itself a divergence.
        excess = np.nan_to_num(np.abs(starts).max() / frame.magnitude * 10 / DIVERGENCE_FACTOR)
        return tables, replace(step, limits=step.limits * max(1.0, excess)).run(tables)

    def _checked_uncertainty(self) -> Uncertainty:
        if self.uncertainty is None:
            raise ConfigError(
                "This model has no bands. Only a case's best model, model.npz, has them, and "
                "only when `uncertainty.members` is above 0."
            )
        return self.uncertainty
