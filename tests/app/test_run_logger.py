import io
import logging
import os
import sys

import pytest
from snakemake.settings.types import OutputSettings
from snakemake_interface_logger_plugins.common import LogEvent

from memclosure.app.stops import BAR_IS_SHOWN
from snakemake_logger_plugin_memclosure import LogHandler, LogHandlerSettings


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("resource", ["cores", "nodes"])
def test_a_bar_replaces_the_jobs_of_a_local_run_but_no_error(monkeypatch, resource):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv(BAR_IS_SHOWN, "")
    logger = logging.Logger("run")
    logger.addHandler(handler := LogHandler(OutputSettings(), LogHandlerSettings()))
    logger.info("provided", extra={"event": LogEvent.RESOURCES_INFO, resource: 2})
    job = {"event": LogEvent.JOB_INFO, "jobid": 1, "rule_name": "search", "wildcards": {}}
    logger.info("a job starts", extra=job)
    logger.error("an output is missing", extra={"event": LogEvent.ERROR})
    handler.close()
    assert ("a job starts" in terminal.getvalue()) == (resource == "nodes")
    assert bool(os.environ[BAR_IS_SHOWN]) == (resource == "cores")
    assert "an output is missing" in terminal.getvalue()
