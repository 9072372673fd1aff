"""A closed model: running it, printing it and saving it.

`Model` is built in layers, and each helper takes the lowest one that has what it needs:

    ClosedSystem  stepping.py    the equations of the states and memory variables; free runs
    Forecaster    forecaster.py  adds the estimate of a start from measurements
    ModelRecord   record.py      adds the ensemble and fitted constants: all that a file holds
    Model         model.py       adds the methods that a user calls

A `GridModel` (grid/) is a `Model` that runs on whole arrays. Discovery and the results serve both
kinds, since beyond a model's fields they use only `history`, `size`, `advance` and `run`,
`step.span` and `step.program.cost`, `Uncertainty.sample`, and `Snapshots.one_step_errors`.
"""

from memclosure.model.frame import Frame
from memclosure.model.memory import Memory
from memclosure.model.model import Model
from memclosure.model.start import StartEstimator
from memclosure.model.stepping import Runs
from memclosure.model.storage import load
from memclosure.model.uncertainty import Uncertainty

__all__ = ["Frame", "Memory", "Model", "Runs", "StartEstimator", "Uncertainty", "load"]
