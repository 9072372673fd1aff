"""A study's config: checked, completed with defaults, and turned into jobs.

Nothing here imports numba or TensorFlow, since it runs whenever Snakemake reads the workflow.
"""

from memclosure.app.config.cases import CaseSettings, resolve_cases
from memclosure.app.config.digests import file_digests
from memclosure.app.config.fingerprint import code_fingerprint
from memclosure.app.config.preflight import check_inputs
from memclosure.app.config.spelling import repeated_keys, with_arguments

__all__ = [
    "CaseSettings",
    "check_inputs",
    "code_fingerprint",
    "file_digests",
    "repeated_keys",
    "resolve_cases",
    "with_arguments",
]
