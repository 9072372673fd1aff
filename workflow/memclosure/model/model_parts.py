"""What may be read of a `Model` by the code that it calls, which cannot import it."""

from typing import Any, Protocol, TypeVar

from memclosure.model.dynamics import Dynamics
from memclosure.model.families import Closure
from memclosure.model.frame import Frame
from memclosure.model.grid.grid_dynamics import GridDynamics
from memclosure.model.grid.grid_noise import FluxNoise
from memclosure.model.memory import Memory
from memclosure.model.noise import Noise
from memclosure.model.physics import FittedConstant, Physics
from memclosure.model.series_dynamics import SeriesDynamics
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.start import StartEstimator
from memclosure.model.uncertainty import Uncertainty
from memclosure.model.window import Window

D = TypeVar("D", bound=Dynamics, covariant=True)
N = TypeVar("N", bound=Noise, covariant=True)


class ModelParts(Protocol[D, N]):
    @property
    def dynamics(self) -> D: ...
    @property
    def estimator(self) -> StartEstimator | None: ...
    @property
    def noise(self) -> N | None: ...
    @property
    def uncertainty(self) -> Uncertainty | None: ...
    @property
    def fitted(self) -> tuple[FittedConstant, ...]: ...
    @property
    def given(self) -> Physics | None: ...
    @property
    def frame(self) -> Frame: ...
    @property
    def physics(self) -> Physics: ...
    @property
    def window(self) -> Window: ...
    @property
    def closure(self) -> Closure: ...
    @property
    def memory(self) -> Memory: ...
    @property
    def is_continuous(self) -> bool: ...
    @property
    def inputs_ahead(self) -> int: ...
    @property
    def history(self) -> int: ...
    @property
    def least_history(self) -> int: ...
    def equations(self, digits: int = ...) -> str: ...
    def to_latex(self) -> str: ...


SeriesParts = ModelParts[SeriesDynamics, SeriesNoise]
GridParts = ModelParts[GridDynamics, FluxNoise]
AnyParts = ModelParts[Any, Any]
