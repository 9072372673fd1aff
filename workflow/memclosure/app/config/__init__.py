"""A study's config: checked, completed with defaults, and turned into jobs.

Nothing here imports numba or TensorFlow, since it runs whenever Snakemake reads the workflow.
"""

from memclosure.app.config.cases import CaseSettings, resolve_cases
from memclosure.app.config.digests import file_digests
from memclosure.app.config.fingerprint import code_fingerprint
from memclosure.app.config.preflight import check_inputs
from memclosure.app.config.spelling import as_written, repeated_keys

__all__ = [
    "CaseSettings",
    "as_written",
    "check_inputs",
    "code_fingerprint",
    "file_digests",
    "repeated_keys",
    "resolve_cases",
]
