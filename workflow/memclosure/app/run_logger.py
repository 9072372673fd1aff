"""Our logger plugin for Snakemake: one progress bar, and one message for what stops a run.

Every start of Snakemake imports this module, so it imports nothing heavy.
"""

import logging
import os
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

from memclosure.app.stops import BAR_IS_SHOWN, fault_file, interruption, stop_in

_PREAMBLE = (LogEvent.WORKFLOW_STARTED, LogEvent.RESOURCES_INFO, LogEvent.RUN_INFO)
_TICK = 1.0  # Seconds, so that the clock moves during a long job.
_LAST_LINES = 12  # Of the log of a job that failed without a message of its own.


@dataclass
class RunLoggerSettings(LogHandlerSettingsBase):
    full_output: bool = field(
        default=False, metadata={"help": "Show Snakemake's output in place of the progress bar."}
    )


class RunLogger(LogHandlerBase):
    """In a terminal, a bar stands in for Snakemake's output from the first job on."""

    settings: RunLoggerSettings
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        common = self.common_settings
        self._stream = sys.stdout if common.stdout else sys.stderr
        self._display: RunDisplay | None = None
        self._is_stopped = False
        is_plain = self.settings.full_output or common.dryrun or common.quiet or common.verbose
        self._plan_bar(self._stream.isatty() and not is_plain)

    def emit(self, record: logging.LogRecord) -> None:
        # An error that escaped would end the thread that shows all later records.
        try:
            self._show(record)
        except Exception:
            self.handleError(record)

    def close(self) -> None:
        if self._display:
            self._display.close()
        super().close()

    def _plan_bar(self, is_wanted: bool) -> None:
        self._wants_bar = is_wanted
        os.environ[BAR_IS_SHOWN] = "1" if is_wanted else ""

    def _show(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            # All that follows a stop is Snakemake's tracebacks of it.
            if self._is_stopped or interruption.is_set():
                return
            if stop := stop_in(record.getMessage()):
                self._is_stopped = True
                self._write(stop.message)
                return
        event = vars(record).get("event")
        if event == LogEvent.RESOURCES_INFO and "nodes" in vars(record):
            self._plan_bar(False)  # On a cluster, the scheduler's job ids and errors matter.
        if self._wants_bar and not self._display and event == LogEvent.JOB_INFO:
            self._display = RunDisplay()
        if self._display:
            self._display.follow(record)
        elif not (self._wants_bar and event in _PREAMBLE):
            self._write("\n" * (event == LogEvent.JOB_INFO) + self.format(record))

    def _write(self, text: str) -> None:
        if self._display:
            self._display.bar.write(text)
        elif text not in ("", "None"):  # An event with no message
            print(text, file=self._stream, flush=True)


class RunDisplay:
    """The bar, with the running jobs, and a failed job's own message."""

    def __init__(self) -> None:
        from memclosure.app.progress import ProgressBar

        self.bar, self._jobs = ProgressBar(1), dict[int, dict[str, Any]]()
        self._has_failed, self._is_over = False, threading.Event()
        threading.Thread(target=self._tick, daemon=True).start()

    def close(self) -> None:
        self._is_over.set()
        self.bar.close()

    def follow(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        match fields.get("event"):
            case LogEvent.JOB_INFO:
                self._jobs[fields["jobid"]] = fields
            case LogEvent.JOB_FINISHED:
                self._finished(self._jobs.pop(fields["job_id"], {}))
            case LogEvent.PROGRESS:
                self.bar.show(fields["done"], total=fields["total"])
            case LogEvent.JOB_ERROR if job := self._jobs.pop(fields["jobid"], None):
                self._failed(job)
            case LogEvent.ERROR if "CalledProcessError" in record.getMessage():
                pass  # Snakemake's account of a job's failure, which its own message replaces.
            case _ if record.levelno >= logging.WARNING and not self._has_failed:
                self.bar.write(record.getMessage())
        self._refresh()

    def _finished(self, job: dict[str, Any]) -> None:
        if job.get("rule_name") == "search":
            from memclosure.core.archive import read_arrays

            self.bar.note_standings(job["wildcards"]["case"], read_arrays(job["output"][0]))

    def _failed(self, job: dict[str, Any]) -> None:
        self._has_failed, log = True, Path(next(iter(job["log"]), os.devnull))
        if (fault := fault_file(str(log))).exists():
            self.bar.write(fault.read_text(encoding="utf-8"))
            fault.unlink()
            return
        lines = (
            log.read_text(encoding="utf-8", errors="replace").splitlines() if log.exists() else []
        )
        message = f"Error: {_label(job)} failed. See {log}."
        if not any(line.startswith("Traceback") for line in lines):
            message += " If no reason is given, it was killed, perhaps for lack of memory."
        self.bar.write("\n".join([*lines[-_LAST_LINES:], message]))

    def _refresh(self) -> None:
        if not self._is_over.is_set():
            self.bar.show(running=", ".join(map(_label, list(self._jobs.values()))))

    def _tick(self) -> None:
        while not self._is_over.wait(_TICK):
            self._refresh()


def _label(job: dict[str, Any]) -> str:
    wildcards = dict(job["wildcards"])
    parts = wildcards.get("case"), job["rule_name"], wildcards.get("part", "").partition("-")[0]
    return " ".join(filter(None, parts))
