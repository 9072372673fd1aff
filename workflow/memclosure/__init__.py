"""Closure models with memory, discovered from data.

Names are imported on first use, so that reading a config costs no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from memclosure.core.errors import MemclosureError

if TYPE_CHECKING:
    from memclosure import attractor, theory
    from memclosure.app.notebook import fit
    from memclosure.model import Model, load

__all__ = ["MemclosureError", "Model", "attractor", "fit", "load", "theory"]

_HOMES = {"Model": "model", "load": "model", "fit": "app.notebook"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"memclosure.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"memclosure.{name}")
    raise AttributeError(f"module 'memclosure' has no attribute {name!r}")
