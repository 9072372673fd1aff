"""A later Snakemake may change whatever is not public."""

import io
import logging
from types import SimpleNamespace

from memclosure.app.locks import claim_locks
from memclosure.app.quiet_run import RunDisplay
from memclosure.app.snakemake_view import SnakemakeView


def test_a_workflow_with_none_of_the_internals_is_left_to_snakemake(tmp_path):
    view = SnakemakeView(SimpleNamespace(is_main_process=True))
    assert not (view.is_in_charge or view.runs_locally or view.snakefile or view.started_in)
    assert view.config_files == view.config_arguments == view.outputs_of("all") == []
    assert claim_locks(tmp_path, view.persistence) is None


def test_a_log_with_other_fields_gets_the_terminal_back():
    logger, terminal = logging.Logger("run"), logging.StreamHandler(shown := io.StringIO())
    logger.handlers = [terminal, RunDisplay([terminal])]
    logger.info("hidden")
    logger.info("a job", extra={"event": "job_info", "number": 1})
    logger.info("another", extra={"event": "job_info", "number": 2})
    assert shown.getvalue() == "a job\nanother\n"
