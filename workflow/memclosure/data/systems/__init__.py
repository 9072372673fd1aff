"""Simulated truth for a case's `system:` block: a user's equations or a built-in system."""

from memclosure.data.systems.generation import check_system, full_rhs, generate, state_names

__all__ = ["check_system", "full_rhs", "generate", "state_names"]
