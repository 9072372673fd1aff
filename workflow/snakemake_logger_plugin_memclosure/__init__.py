"""Snakemake finds the logger of `--logger memclosure` by the name of this package."""

from memclosure.app.run_logger import RunLogger as LogHandler
from memclosure.app.run_logger import RunLoggerSettings as LogHandlerSettings

__all__ = ["LogHandler", "LogHandlerSettings"]
