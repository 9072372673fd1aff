"""The known physics F(x, u): from expressions, operators or a Python function."""

from memclosure.data.known.sources import from_expressions, from_operators, no_physics

__all__ = ["from_expressions", "from_operators", "no_physics"]
