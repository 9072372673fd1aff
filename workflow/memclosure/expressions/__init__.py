"""Users' formulas, parsed against a whitelist and never run as Python."""

from memclosure.expressions.parser import parse
from memclosure.expressions.program import Expression

__all__ = ["Expression", "parse"]
