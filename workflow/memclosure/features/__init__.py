"""What a closure sees: delay vectors, and monomials of them."""

from memclosure.features.monomials import Monomials, count_monomials
from memclosure.features.window import Tap, Window

__all__ = ["Monomials", "Tap", "Window", "count_monomials"]
