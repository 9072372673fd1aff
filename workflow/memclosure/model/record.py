"""All that is known of a fitted model: what is saved, printed and exported."""

from dataclasses import dataclass

from memclosure.model.forecaster import Forecaster
from memclosure.model.physics import FittedConstant, Physics
from memclosure.model.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False, repr=False)
class ModelRecord(Forecaster):
    """The writers of files, equations and code read this, and `Model` offers them as methods."""

    uncertainty: Uncertainty | None = None
    fitted: tuple[FittedConstant, ...] = ()
    given: Physics | None = None
    """The F that the user's solver has, where the model's own is another."""
