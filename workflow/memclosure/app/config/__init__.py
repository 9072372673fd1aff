"""A study's config: checked, completed with defaults, and turned into jobs.

Nothing here imports numba or TensorFlow, since it runs whenever Snakemake reads the workflow.
"""

from memclosure.app.config.cases import CaseSettings, resolve_cases
from memclosure.app.config.fingerprint import code_fingerprint
from memclosure.app.config.preflight import check_inputs

__all__ = ["CaseSettings", "check_inputs", "code_fingerprint", "resolve_cases"]
