"""Array code is traced once into a `Program`, which one set of cached kernels then runs.

So every model family shares one rollout, one tangent model and one exporter, and a search
over hundreds of models compiles nothing.
"""

from memclosure.core.engine.program import Op, Program
from memclosure.core.engine.trace import Tape, Traced, replay

__all__ = ["Op", "Program", "Tape", "Traced", "replay"]
