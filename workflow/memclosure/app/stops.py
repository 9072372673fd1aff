"""What stops a run through no fault of the input or the code: Ctrl-C, the disk and the memory."""

import errno
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

_DISK = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]
_DISK += ["database or disk is full"]
# A library that cannot be mapped into memory fails as an import.
_MEMORY = [os.strerror(errno.ENOMEM), "MemoryError", "ResourceExhaustedError", "std::bad_alloc"]
_MEMORY += ["failed to map segment", "can't start new thread"]


class Stop(NamedTuple):
    message: str
    status: int = 1


INTERRUPTED = Stop("Interrupted.", 130)  # A shell reports a signal as 128 plus its number.
BAR_IS_SHOWN = "MEMCLOSURE_PROGRESS_SHOWN"
"""The variable of the environment that tells a job to keep off the terminal."""
interruption = threading.Event()
"""Set from a Ctrl-C until `plain_stops` ends."""


def fault_file(log: str) -> Path:
    """Where a job leaves the message that ended it, to be shown above the bar."""
    return Path(f"{log}.fault")


def stop_for(error: BaseException | None) -> Stop | None:
    """Libraries wrap these errors in their own, so the causes count too."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            return INTERRUPTED
        if stop := stop_in(f"{type(error).__name__}: {error}", getattr(error, "filename", None)):
            return stop
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return None


def stop_in(text: str, file: object = None) -> Stop | None:
    """From the text of an error, which is all that Snakemake's log has."""
    if reason := next((words for words in _DISK if words in text), None):
        return Stop(
            f"Error: {file or 'a file'} cannot be written: {reason}. Free some space, and give the "
            "same command again."
        )
    if any(words in text for words in _MEMORY):
        return Stop(
            "Error: there is too little memory. Run fewer jobs at once (--cores 1), or use fewer "
            "rows, states or steps."
        )
    return None


def report_uncaught() -> None:
    """In a job's process, from now on. A Ctrl-C that `plain_stops` held back arrives here."""

    def report(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        if not (stop := stop_for(error)):
            sys.__excepthook__(kind, error, trace)
        elif stop is not INTERRUPTED:
            print(stop.message, file=sys.stderr)

    sys.excepthook = report
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


@contextmanager
def plain_stops() -> Iterator[None]:
    """Around Snakemake, which catches Ctrl-C and reports it as failed jobs."""

    def interrupt(*_: object) -> None:
        interruption.set()
        raise KeyboardInterrupt

    raised = logging.raiseExceptions
    logging.raiseExceptions = False  # A full disk fails the log too.
    if catches := signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    threading.setprofile(_hold_interrupts if hasattr(signal, "pthread_sigmask") else None)
    try:
        yield
    finally:
        threading.setprofile(None)
        if catches:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        logging.raiseExceptions = raised
        if interruption.is_set():
            interruption.clear()
            raise KeyboardInterrupt


def _hold_interrupts(*_: object) -> None:
    """Runs as each new thread starts. The jobs that it launches inherit the blocked signal, so
    Ctrl-C cannot strike while they import Snakemake, before any code of ours could catch it.
    """
    sys.setprofile(None)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
