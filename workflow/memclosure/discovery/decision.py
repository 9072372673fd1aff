"""What discovery found, as plain records: all that later stages learn of it."""

import math
from dataclasses import dataclass
from enum import StrEnum

from memclosure.model.window import Window

EXACT = -20.0
"""The score of a model that is right to round-off: errors of 1e-10 standard deviations."""
OWN_EQUATIONS = "equations"
"""The family of models that are the user's equations, fitted."""
SPARSE_ODE, FLEXIBLE_ODE, NEXT_MODES = ODE_FAMILIES = "sparse_ode", "flexible_ode", "next_modes"
"""The families whose every model is a differential equation."""


class Baseline(StrEnum):
    """The models that a closure has to beat. Each value is the model's name in the results."""

    NO_CLOSURE = "no_closure"
    MEMORYLESS = "memoryless"
    PERSISTENCE = "persistence"
    LINEAR_AUTOREGRESSION = "linear_autoregression"
    OPERATOR_INFERENCE = "operator_inference"
    EDDY_VISCOSITY = "eddy_viscosity"
    MODAL_EDDY_VISCOSITY = "modal_eddy_viscosity"
    SMAGORINSKY = "smagorinsky"
    HYPERVISCOSITY = "hyperviscosity"
    GRADIENT_MODEL = "gradient_model"


CLASSICS = (
    Baseline.EDDY_VISCOSITY,
    Baseline.MODAL_EDDY_VISCOSITY,
    Baseline.SMAGORINSKY,
    Baseline.HYPERVISCOSITY,
    Baseline.GRADIENT_MODEL,
)
"""The textbook closures, which only a grid or a Galerkin model has."""


class Sparsity(StrEnum):
    """How a polynomial's terms were chosen."""

    ELIMINATION = "elimination"
    LIKELIHOOD = "likelihood"
    GREEDY = "greedy"
    STEPWISE = "stepwise"


class Fate(StrEnum):
    """How a long run ends."""

    BOUNDED = "bounded"
    FADED = "faded"
    OUT_OF_RANGE = "out of range"
    DIVERGED = "diverged"


@dataclass(frozen=True)
class LongRun:
    """The fate after `steps`. `penalty` is added to the score, so it is in the score's decades."""

    fate: Fate
    steps: int
    penalty: float

    @property
    def is_bounded(self) -> bool:
        """And still moving."""
        return self.fate is Fate.BOUNDED


@dataclass(frozen=True)
class Method:
    """How a candidate was fitted. Each field is a column of candidates.csv; None does not apply."""

    smoothing: int | None = None
    degree: int | None = None
    lambda_: float | None = None
    ridge: float | None = None
    sparsity: Sparsity | None = None
    width: int | None = None
    reach: float | None = None
    pull: float | None = None
    activation: str | None = None
    whitened: bool | None = None
    decay: float | None = None
    robust: bool | None = None
    averaged: int | None = None
    seed: int | None = None
    rollout_horizon: int | None = None
    fit_mse: float | None = None
    validation_mse: float | None = None
    refitted: bool | None = None
    odd: bool | None = None


@dataclass(frozen=True)
class Entry:
    """A candidate without its model. `memory` is in the case's unit of time, and the score
    is the mean over so many `folds`.
    """

    family: str
    window: Window
    memory: float
    parameters: int
    method: Method
    score: float = math.nan
    long_run: LongRun | None = None
    folds: int = 1
    memory_variables: int = 0
    is_continuous: bool = False

    @property
    def has_memory(self) -> bool:
        return bool(self.window.depth or self.memory_variables)


@dataclass(frozen=True)
class Setting:
    """The conditions under which models were judged. Lengths are in rows.

    Of the training `rows`, those from `split` on are the last of the `folds`. Autocorrelations
    are compared up to `lags`. A valid time is worth measuring from twice `starts` starts.
    `history` is the user's limit on the rows that a forecast is given.
    """

    rows: int
    split: int
    folds: int
    starts: int
    timescale: int
    lags: int
    horizon: int
    periodic: bool
    is_growing: bool
    history: int | None = None


@dataclass(frozen=True)
class Gap:
    """A model's score less the chosen one's, on the rows that both were scored on."""

    mean: float
    error: float


@dataclass(frozen=True)
class Decision:
    """By model name, in the order of the config: what was chosen, and from what.

    `failed` gives the family of each configured model for which nothing could be fitted.
    """

    best: str
    learned: dict[str, Entry]
    failed: dict[str, str]
    baselines: dict[str, Entry]
    tried: dict[str, list[Entry]]
    gaps: dict[str, Gap]
    setting: Setting

    @property
    def models(self) -> dict[str, Entry]:
        return self.learned | self.baselines
