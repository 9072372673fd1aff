"""Users' formulas, parsed against a whitelist and never run as Python."""

from memclosure.core.expressions.expression import Expression
from memclosure.core.expressions.parser import parse

__all__ = ["Expression", "parse"]
