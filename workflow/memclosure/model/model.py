"""The model that a user gets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.core.files import PathLike
from memclosure.core.latex import display
from memclosure.core.notation import Latex, Notation
from memclosure.model.arguments import checked_times
from memclosure.model.dynamics import Dynamics, Runs, check_forecast_size
from memclosure.model.export import export
from memclosure.model.families import Closure
from memclosure.model.file_format import save
from memclosure.model.frame import Frame
from memclosure.model.front_ends import FRONT_ENDS, FrontEnd
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.grid.grid_dynamics import GridDynamics
from memclosure.model.grid.grid_noise import FluxNoise
from memclosure.model.labelled_arguments import series_rows
from memclosure.model.memory import Memory
from memclosure.model.noise import Noise
from memclosure.model.ode import Ode, solution, steps_to
from memclosure.model.physics import FittedConstant, Physics
from memclosure.model.request import (
    Request,
    Stepper,
    room_for,
    warn_if_diverged,
    warn_if_lost,
)
from memclosure.model.series_dynamics import SeriesDynamics
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.start import Belief, StartEstimator
from memclosure.model.uncertainty import BAND_LEVEL, Uncertainty
from memclosure.model.window import Window

if TYPE_CHECKING:  # Python's own TypeVar takes a default from 3.13 on.
    import typing_extensions

    D = typing_extensions.TypeVar("D", bound=Dynamics, covariant=True, default=Dynamics)
    N = typing_extensions.TypeVar("N", bound=Noise, covariant=True, default=Noise)
else:
    D, N = TypeVar("D"), TypeVar("N")


@dataclass(frozen=True, eq=False, repr=False)
class Model(Generic[D, N]):
    """A closed model, as `fit` and `load` give it.

        x[n+1] = x[n] + dt (F(x[n]) + delta[n])

    The closure G gives delta[n], or its rate of change, from the recent x and delta.
    `print(model)` shows both equations. A model that `is_continuous` is instead

        dx/dt = F(x) + g(x, h)        dh/dt = r(x, h)

    with memory variables h, and also has `simulate` and `ode`. A model on a `grid` takes and gives
    fields, (rows, *shape) or (rows, fields, *shape), of any size with the trained spacing.

    Attributes:
        frame: `names` of the Q states, `forcing_names` of the U inputs, the step `dt`, and for a
            POD model the `basis` that projects and lifts fields.

    Example:
        >>> import memclosure
        >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
        >>> model.frame.names, model.frame.dt
        (('x0',), 1.0)
    """

    dynamics: D
    estimator: StartEstimator | None = None
    """Without one, the last measurements are taken as exact."""
    noise: N | None = None
    uncertainty: Uncertainty | None = None
    fitted: tuple[FittedConstant, ...] = ()
    given: Physics | None = None
    """The F that the user's solver has, where the model's own is another."""
    findings: Callable[[], Any] | None = None
    """Gathers the `evidence`. It is not saved."""

    @property
    def frame(self) -> Frame:
        return self.dynamics.frame

    @property
    def physics(self) -> Physics:
        return self.dynamics.physics

    @property
    def window(self) -> Window:
        return self.dynamics.window

    @property
    def closure(self) -> Closure:
        """G, which `print(model)` shows.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.closure.family
            'polynomial'
        """
        return self.dynamics.closure

    @property
    def memory(self) -> Memory:
        return self.dynamics.memory

    @property
    def grid(self) -> FieldGrid | None:
        """The `shape`, `boundary`, `spacing` and `fields` that it was trained on, if on a grid.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.grid is None
            True
        """
        return self.physics.grid

    @property
    def inputs_ahead(self) -> int:
        return self.dynamics.inputs_ahead

    @property
    def measurement_noise(self) -> Floats:
        """(Q,): the standard deviation of the error in each measured state."""
        return np.resize(self.noise.measurement if self.noise else 0.0, self.frame.states)

    @property
    def is_continuous(self) -> bool:
        """Whether the model is a differential equation, which runs at any step.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.is_continuous
            False
        """
        return self.dynamics.is_continuous

    @property
    def history(self) -> int:
        """Rows of x that a forecast needs: the delays, and any rows used to see through noise.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> model.history
            1
        """
        return self.estimator.rows if self.estimator else self.dynamics.span

    @property
    def least_history(self) -> int:
        """The fewest rows that a forecast accepts. Fewer than `history` only make the estimate of
        the start rougher.
        """
        return self.dynamics.span if self.memory or self.is_continuous else self.history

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

    def forecast(
        self,
        x_past: ArrayLike,
        steps: int,
        forcing: ArrayLike | None = None,
        spacing: float | Sequence[float] | None = None,
    ) -> Floats:
        """The single best guess: x[n+1] = x[n] + dt (F(x[n]) + delta[n]), run with no noise.

        Args:
            x_past: (rows, Q) with at least `history` rows, the newest last; (rows,) if Q is 1.
                NaN marks a missing value, which a Kalman filter bridges. A complex column
                stands for its two states, z_re and z_im. A data frame's columns go by name, and
                a masked value is missing.
            steps: how many rows to forecast.
            forcing: (rows + steps, U): a row for each row of `x_past`, then one for each step.
            spacing: on a grid, that of `x_past`. Another than the trained one is refused.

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
        model, request = self._started(x_past, steps, forcing, spacing)
        with room_for(steps):
            (x,), (completed,) = model.run(request.histories, steps, request.forcing)
        warn_if_diverged(completed, steps)
        return request.reported(x)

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
        dynamics, times = self._differential_equation("simulate"), checked_times(times)
        steps = steps_to(times, self.frame.dt)
        model, request = self._started(x_past, steps, forcing)
        with room_for(steps):
            starts, inputs = model.starting_rows(request.histories, request.forcing)
            x, completed = solution(dynamics, starts, inputs, times)
        warn_if_diverged(completed, steps)
        return request.reported(x)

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
        dynamics, states = self._differential_equation("ode"), self.frame.states
        (x, u), steps = series_rows(self.frame, x_past, forcing, None), 1
        if u is not None:
            steps = max(len(u) - len(x), 0) + 1
            u = np.vstack([u, u[-1:]]) if len(u) >= len(x) else u[:-1]
        model, request = self._started(x, steps, u)
        starts, inputs = model.starting_rows(request.histories, request.forcing)
        y0 = np.append(request.reported(starts[0, -1, :states]), starts[0, -1, states:])
        return Ode(dynamics, y0, inputs[0, :-1])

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
        model, request = self._started(x_past, steps, forcing)
        with room_for(steps):
            return request.reported(model._members(request, steps))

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
        model, request = self._started(x_past, steps, forcing)
        measurement = np.resize(self.measurement_noise, request.histories.shape[2])
        with room_for(steps):
            members = model._members(request, steps)
            ends = model._checked_uncertainty().bands(members, level, measurement)
        return request.reported_band(*ends)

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
        model, request = self._started(x_past, 0, forcing)
        return request.stepper(
            model, *model.starting_rows(request.histories, request.forcing), seed
        )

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
        return "\n".join(self.written(Notation, digits))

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
        return display(self.written(Latex, digits))

    def to_sympy(self) -> list[Any]:
        """The equations for x[n+1] and delta, or for each rate, as a list of SymPy equalities.

        Example:
            >>> import memclosure
            >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
            >>> len(model.to_sympy())
            2
        """
        return self._front_end.to_sympy(self.dynamics)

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
            path: ends in .npz. Only an earlier model file is ever replaced.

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

    def run(self, histories: Floats, steps: int, forcing: Floats) -> Runs:
        """Many free runs: histories (runs, history, Q), forcing (runs, history + steps, U)."""
        return self.dynamics.advance(*self.starting_rows(histories, forcing), steps)

    def starting_rows(self, histories: Floats, forcing: Floats) -> tuple[Floats, Floats]:
        """The rows (runs, span, V) that a run starts from, and the forcing from there on."""
        return self.belief(histories, forcing).mean, forcing[:, self.history - self.dynamics.span :]

    def belief(self, histories: Floats, forcing: Floats) -> Belief:
        if self.estimator:
            return self.estimator.belief(self.dynamics, self.noise, histories, forcing)
        return Belief(histories[:, -self.dynamics.span :])

    def sample(
        self,
        ensemble: Uncertainty,
        histories: Floats,
        steps: int,
        forcing: Floats,
        belief: Belief | None = None,
        seed: int | None = None,
    ) -> Floats:
        """As `run`, for each member: (members, runs, steps, Q). A `belief` that has already been
        formed from the histories is not formed again. Under one `seed`, models of different memory
        meet the same draws at each lead.
        """
        dynamics, noise, shifts = self.dynamics, self.noise, ensemble.shifts
        belief = belief or self.belief(histories, forcing)
        check_forecast_size(ensemble.members * belief.mean[:, 0].size * (dynamics.span + steps))
        if self.estimator:
            (random,) = np.random.default_rng(seed or 0).spawn(1)
            starts = self.estimator.drawn(
                dynamics, noise, histories, forcing, belief, shifts, random
            )
        else:
            starts = np.tile(belief.mean, (ensemble.members, 1, 1, 1))
        forcing = forcing[:, self.history - dynamics.span :]
        return dynamics.noisy_runs(starts, forcing, steps, noise, shifts, seed)

    def written(self, kind: type[Notation], digits: int | None = None) -> list[str]:
        """The lines of its equations; by default, with the digits that forecast like the model."""
        front_end = self._front_end
        notation = front_end.notation(self.dynamics, kind) if digits is None else kind(digits)
        return front_end.equations(self, notation)

    def with_dynamics(self, **changes: Any) -> Self:
        """With other values for some fields of its dynamics."""
        return replace(self, dynamics=replace(self.dynamics, **changes))

    def with_parameters(self, values: Floats) -> Self:
        return replace(self, dynamics=self.dynamics.with_parameters(values))

    def __str__(self) -> str:
        return "\n".join(self.written(Notation))

    def __repr__(self) -> str:
        grid = self.grid
        names = f"{', '.join(grid.fields)} on {grid}" if grid else ", ".join(self.frame.names)
        if self.memory.names and not self.size:
            return f"<closure of {names} by the memory variables {', '.join(self.memory.names)}>"
        return f"<{self.closure.form} closure of {names}: {self.size} parameters>"

    @property
    def _front_end(self) -> FrontEnd:
        return FRONT_ENDS[type(self.dynamics)]

    def _started(
        self, x_past: ArrayLike, steps: int, forcing: ArrayLike | None, spacing: Any = None
    ) -> tuple["AnyModel", Request]:
        """The checked arguments, and this model as it suits them."""
        request = self._front_end.request(self, x_past, steps, forcing, spacing)
        model: AnyModel = self
        model = replace(model, dynamics=request.dynamics, estimator=request.estimator)
        if request.is_rough and self.uncertainty:
            model = replace(model, uncertainty=self.uncertainty.from_a_rougher_start())
        return model, request

    def _members(self, request: Request, steps: int) -> Floats:
        uncertainty = self._checked_uncertainty()
        members = self.sample(uncertainty, request.histories, steps, request.forcing)[:, 0]
        warn_if_lost(members)
        return members

    def _differential_equation(self, method: str) -> SeriesDynamics:
        if not self.is_continuous:
            raise ConfigError(
                f"`{method}` needs a differential equation, and this model is a map with the step "
                f"{self.frame.dt:g}. Use `forecast`, or fit with `continuous: true`."
            )
        return cast("SeriesDynamics", self.dynamics)

    def _checked_uncertainty(self) -> Uncertainty:
        if self.uncertainty is None:
            raise ConfigError(
                "This model has no bands. Only a case's best model, model.npz, has them, and "
                "only when `uncertainty.members` is above 0."
            )
        return self.uncertainty


SeriesModel = Model[SeriesDynamics, SeriesNoise]
GridModel = Model[GridDynamics, FluxNoise]
AnyModel = Model[Any, Any]
"""For what hands a model back to the code that made it, which knows its kind."""
