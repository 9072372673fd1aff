"""Exact results for systems with a dual linear closure.

dx/dt = F(x) + A12 y,    dy/dt = H(x) + A22 y,    delta = A12 y,    stepped by forward Euler.
"""

from memclosure.theory.delay_map import DelayMap, to_economic
from memclosure.theory.dual_linear import DualLinearClosure
from memclosure.theory.probe import DualLinearParts, dual_linear_parts

__all__ = ["DelayMap", "DualLinearClosure", "DualLinearParts", "dual_linear_parts", "to_economic"]
