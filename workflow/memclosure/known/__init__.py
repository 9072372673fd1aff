"""The known physics F(x, u): from expressions, operators or a Python function."""

from memclosure.known.physics import Physics
from memclosure.known.sources import from_expressions, from_operators, no_physics

__all__ = ["Physics", "from_expressions", "from_operators", "no_physics"]
