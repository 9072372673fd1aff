"""The forms that G can take. A new family is one file and one entry in `FAMILIES`."""

from memclosure.model.families.closure import Closure
from memclosure.model.families.hidden_modes import CarriedModes, HiddenModes
from memclosure.model.families.kernel import Kernel
from memclosure.model.families.mode_field import ModeField
from memclosure.model.families.network import Network
from memclosure.model.families.polynomial import Polynomial
from memclosure.model.families.rational import Rational

FAMILIES: dict[str, type[Closure]] = {
    cls.family: cls
    for cls in (Polynomial, Rational, Network, Kernel, HiddenModes, ModeField, CarriedModes)
}

__all__ = [
    "FAMILIES",
    "CarriedModes",
    "Closure",
    "HiddenModes",
    "Kernel",
    "ModeField",
    "Network",
    "Polynomial",
    "Rational",
]
