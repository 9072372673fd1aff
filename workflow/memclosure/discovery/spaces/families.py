"""The families of the search. A new one is a file of designs, and a line here."""

from collections.abc import Callable, Iterable

from memclosure.discovery.decision import OWN_EQUATIONS
from memclosure.discovery.spaces import (
    equations,
    filtered,
    hidden_modes,
    hidden_state,
    kernel,
    network,
    polynomial,
    rational,
    sparse_polynomial,
    wide_network,
)
from memclosure.discovery.spaces.design import Design, Task

# The quickest come first, since a time limit may cut the first heat short.
FAMILIES: dict[str, list[Callable[[Task], Iterable[Design]]]] = {
    OWN_EQUATIONS: [equations.designs],
    "polynomial": [polynomial.designs, filtered.polynomials],
    "kernel": [kernel.designs, filtered.kernels],
    "rational": [rational.designs],
    "network": [network.designs, wide_network.designs],
    "sparse_polynomial": [sparse_polynomial.designs],
    "hidden_state": [hidden_state.designs],
    "hidden_modes": [hidden_modes.designs],
}
