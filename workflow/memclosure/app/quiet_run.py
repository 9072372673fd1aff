"""A progress bar in place of Snakemake's output, which still goes to its log."""

import logging
import os
import sys
import threading
from pathlib import Path
from typing import Any

WANTED, SHOWN = "MEMCLOSURE_PROGRESS", "MEMCLOSURE_PROGRESS_SHOWN"
"""Variables of the environment: the launcher asks for the bar; jobs learn that it is there."""
_PREAMBLE = ("workflow_started", "resources_info", "run_info")
_TICK = 1.0  # Seconds, so that the clock moves during a long job.
_LAST_LINES = 12  # Of the log of a job that failed without a message of its own.


def fault_file(log: str) -> Path:
    """Where a job leaves the message that ended it."""
    return Path(f"{log}.fault")


def hush(logger: logging.Logger) -> None:
    """Keep Snakemake's preamble off the terminal, if a bar is to follow."""
    for handler in _terminal_handlers(logger):
        handler.addFilter(lambda record: str(vars(record).get("event")) not in _PREAMBLE)


def show_progress(logger: logging.Logger) -> "RunDisplay | None":
    os.environ.pop(SHOWN, None)
    if not (handlers := _terminal_handlers(logger)):
        return None
    os.environ[SHOWN] = "1"
    logger.addHandler(display := RunDisplay(handlers))
    return display


def _terminal_handlers(logger: logging.Logger) -> list[logging.Handler]:
    """None unless the bar was asked for, someone is watching, and no plugin has the terminal."""
    is_wanted = os.environ.get(WANTED) and sys.stderr.isatty()
    return [h for h in logger.handlers if is_wanted and h.name == "DefaultStreamHandler"]


class RunDisplay(logging.Handler):
    """Follows the events of Snakemake's logger, in place of its `terminal` handlers.

    The events' fields are not public. If they are not as expected, those handlers take over again.
    """

    def __init__(self, terminal: list[logging.Handler]) -> None:
        from memclosure.app.progress import ProgressBar

        super().__init__()
        self._levels = {handler: handler.level for handler in terminal}
        for handler in terminal:
            handler.setLevel(logging.CRITICAL + 1)
        self._bar, self._jobs = ProgressBar(1), dict[int, logging.LogRecord]()
        self._has_failed, self._is_over = False, threading.Event()
        threading.Thread(target=self._tick, daemon=True).start()

    def finish(self) -> None:
        self._is_over.set()
        self._bar.close()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._follow(record)
        except (LookupError, TypeError, AttributeError):
            self.finish()
            self.setLevel(logging.CRITICAL + 1)
            os.environ.pop(SHOWN, None)
            for handler, level in self._levels.items():
                handler.setLevel(level)
                handler.handle(record)

    def _follow(self, record: logging.LogRecord) -> None:
        fields: Any = vars(record)
        match str(fields.get("event")):
            case "job_info":
                self._jobs[fields["jobid"]] = record
            case "job_finished":
                self._finished(self._jobs.pop(fields["job_id"], None))
            case "progress":
                self._bar.show(fields["done"], total=fields["total"])
            case "job_error":
                self._failed(vars(self._jobs.pop(fields["jobid"], record)))
            case "error" if self._has_failed or self._jobs:
                pass  # Snakemake's account of a job's failure, which its own message replaces.
            case _ if record.levelno >= logging.WARNING and not self._has_failed:
                self._bar.write(record.getMessage())
        self._refresh()

    def _finished(self, job: logging.LogRecord | None) -> None:
        fields: Any = vars(job) if job else {}
        if fields.get("rule_name") == "search":
            from memclosure.core.archive import read_arrays  # NumPy would slow down --help.

            self._bar.note_standings(fields["wildcards"]["case"], read_arrays(fields["output"][0]))

    def _failed(self, fields: Any) -> None:
        self._has_failed, log = True, Path(next(iter(fields["log"]), os.devnull))
        if (fault := fault_file(str(log))).exists():
            self._bar.write(fault.read_text(encoding="utf-8"))
            fault.unlink()
            return
        lines = (
            log.read_text(encoding="utf-8", errors="replace").splitlines() if log.exists() else []
        )
        message = f"Error: {_label(fields)} failed. See {log}."
        if not any(line.startswith("Traceback") for line in lines):
            message += " If no reason is given, it was killed, perhaps for lack of memory."
        self._bar.write("\n".join([*lines[-_LAST_LINES:], message]))

    def _refresh(self) -> None:
        if not self._is_over.is_set():
            self._bar.show(
                running=", ".join(_label(vars(job)) for job in list(self._jobs.values()))
            )

    def _tick(self) -> None:
        while not self._is_over.wait(_TICK):
            self._refresh()


def _label(fields: Any) -> str:
    wildcards = dict(fields.get("wildcards") or {})
    parts = (
        wildcards.get("case"),
        fields.get("rule_name"),
        wildcards.get("part", "").partition("-")[0],
    )
    return " ".join(filter(None, parts))
