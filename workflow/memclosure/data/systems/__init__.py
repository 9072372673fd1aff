"""Simulated truth for a case's `system:` block: a user's equations or a built-in system."""

from memclosure.data.systems.generation import check_system, full_rhs, generate, state_names
from memclosure.data.systems.system_settings import SystemSettings

__all__ = ["SystemSettings", "check_system", "full_rhs", "generate", "state_names"]
