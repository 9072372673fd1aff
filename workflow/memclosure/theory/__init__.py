"""Exact results for systems with a dual linear closure, stepped by forward Euler.

    dx/dt = F(x) + A12 y,    dy/dt = H(x) + A22 y,    delta = A12 y

Of the N variables, Q are resolved (x) and N - Q are hidden (y).

Example:
    >>> import numpy as np
    >>> from memclosure import theory
    >>> a = np.array([[0, -1, -1], [0.5, -1.1, 1.5], [1, -3, 0.5]])
    >>> parts = theory.dual_linear_parts(lambda state: a @ state, size=3, resolved=[0])
    >>> theory.DualLinearClosure(parts.a12, parts.a22, dt=0.01).closure_memory
    1
"""

from memclosure.theory.delay_map import DelayMap, to_economic
from memclosure.theory.dual_linear import DualLinearClosure
from memclosure.theory.probe import DualLinearParts, dual_linear_parts

__all__ = ["DelayMap", "DualLinearClosure", "DualLinearParts", "dual_linear_parts", "to_economic"]
