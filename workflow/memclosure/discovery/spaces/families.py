"""The families of the search. A new one is a file of designs, and a line here."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from memclosure.discovery.decision import FLEXIBLE_ODE, NEXT_MODES, OWN_EQUATIONS, SPARSE_ODE
from memclosure.discovery.recipes import WITH_MEMORY
from memclosure.discovery.spaces import (
    convolutions,
    deep_networks,
    filtered,
    hidden_state,
    kernel_features,
    kernel_odes,
    learned_modes,
    mode_odes,
    networks,
    next_modes,
    operator_inference,
    own_equations,
    polynomials,
    rationals,
    sparse_odes,
    stencils,
)
from memclosure.discovery.spaces.design import Design, Task


class Preference(NamedTuple):
    """What the choice allows a family's models, beyond their score."""

    is_stated: bool = False
    """They are the user's own, and were not picked from many."""
    has_few_terms: bool = False
    """Those that are differential equations can be read, and can be the truth."""
    readability: float = 0.0
    """The share by which their error may exceed the best, and still tie."""


PREFERENCES = {
    OWN_EQUATIONS: Preference(is_stated=True, has_few_terms=True),
    NEXT_MODES: Preference(has_few_terms=True),
    SPARSE_ODE: Preference(has_few_terms=True, readability=0.1),
}
# The quickest come first, since a time limit may cut the first heat short.
FAMILIES: dict[str, list[Callable[[Task], Iterable[Design]]]] = {
    OWN_EQUATIONS: [own_equations.designs],
    NEXT_MODES: [next_modes.designs],
    SPARSE_ODE: [sparse_odes.designs],
    "polynomial": [polynomials.designs, filtered.polynomials],
    "operator_inference": [operator_inference.designs],
    "kernel": [kernel_features.designs, filtered.kernels],
    "rational": [rationals.designs],
    "network": [networks.designs, deep_networks.designs],
    "hidden_state": [hidden_state.designs],
    "hidden_modes": [learned_modes.designs],
    FLEXIBLE_ODE: [kernel_odes.designs, mode_odes.designs],
}
FAMILIES_ON_GRIDS: dict[str, list[Callable[[Task], Iterable[Design]]]] = {
    family + WITH_MEMORY * remembers: [partial(designs, remembers=remembers)]
    for family, designs in (("polynomial", stencils.designs), ("network", convolutions.designs))
    for remembers in (False, True)
}
