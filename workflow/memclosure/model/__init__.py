"""A closed model: running it, printing it and saving it.

A `Model` is composed of three parts, each behind an interface:

    Dynamics        dynamics.py  F and G, and their step: SeriesDynamics or GridDynamics
    StartEstimator  start.py     a run's start from noisy rows: KalmanStart or ShootingStart
    Noise           noise.py     the random part of the closure: SeriesNoise or FluxNoise

Code that takes a plain `Model` can use only those interfaces. Code that fits one kind of dynamics
takes a `SeriesModel` or a `GridModel`, which are names for the type checker.
"""

from memclosure.model.dynamics import Runs
from memclosure.model.frame import Frame
from memclosure.model.grid.grid_dynamics import GridDynamics
from memclosure.model.memory import Memory
from memclosure.model.model import AnyModel, GridModel, Model, SeriesModel
from memclosure.model.series_dynamics import SeriesDynamics
from memclosure.model.storage import load
from memclosure.model.uncertainty import Uncertainty

__all__ = [
    "AnyModel",
    "Frame",
    "GridDynamics",
    "GridModel",
    "Memory",
    "Model",
    "Runs",
    "SeriesDynamics",
    "SeriesModel",
    "Uncertainty",
    "load",
]
