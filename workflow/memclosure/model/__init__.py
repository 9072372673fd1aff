"""A closed model: running it, printing it and saving it."""

from memclosure.model.frame import Frame
from memclosure.model.model import Model, Runs
from memclosure.model.start import StartEstimator
from memclosure.model.storage import load
from memclosure.model.uncertainty import Uncertainty

__all__ = ["Frame", "Model", "Runs", "StartEstimator", "Uncertainty", "load"]
