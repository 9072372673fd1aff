"""What every job needs: a log, and clean errors."""

import gc
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from memclosure.app.overwrites import note_contents
from memclosure.app.stops import BAR_IS_SHOWN, INTERRUPTED, fault_file, report_uncaught, stop_for
from memclosure.core.errors import MemclosureError
from memclosure.core.files import write_text

# A script imports this module first, and may spend seconds on other imports before `job` begins.
report_uncaught()


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Log to the file, and to the terminal unless a bar is there.

    Bad input, a full disk or too little memory ends the process with one message.
    """
    import numpy as np

    from memclosure.core.engine.callback import providing

    logging.raiseExceptions = False  # A full disk fails the log too.
    log = snakemake.log[0]
    label = " ".join([snakemake.rule, *snakemake.wildcards])
    logger = logging.getLogger("memclosure")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    terminal = logging.StreamHandler()
    terminal.setFormatter(logging.Formatter(f"[{label}] %(message)s"))
    file = logging.FileHandler(log, "w", encoding="utf-8")
    logger.handlers = [file] if (is_quiet := os.environ.get(BAR_IS_SHOWN)) else [terminal, file]
    if is_quiet and file.stream:
        os.dup2(file.stream.fileno(), sys.stderr.fileno())  # TensorFlow writes there directly.
    # Importing numba or TensorFlow makes many objects and no garbage: collect seldom.
    gc.set_threshold(50_000)
    try:
        # Overflow is routine where unstable candidates are tried, and is recorded as divergence.
        loaders = [file.load for file in snakemake.params.get("functions", ())]
        with np.errstate(all="ignore"), providing(loaders):
            yield
        note_contents(snakemake.output)
    except (Exception, KeyboardInterrupt) as error:
        if (stop := stop_for(error)) is INTERRUPTED:
            sys.exit(stop.status)  # The run itself says so, once.
        if not stop and not isinstance(error, MemclosureError):
            logger.removeHandler(terminal)  # Python prints the traceback there itself.
            logger.exception("This is a fault in memclosure.")
            raise
        message = stop.message if stop else f"Error: {error}"
        logger.error(message)
        if is_quiet:
            case = "".join(f" in {name}" for name in list(snakemake.wildcards)[:1])
            try:
                write_text(fault_file(log), message.replace("Error", f"Error{case}", 1))
            except OSError:
                print(f"\n{message}")  # Past the bar, as no file can take it.
        sys.exit(1)
    logger.removeHandler(terminal)
    _log_usage(logger)
    gc.freeze()  # Spares a last collection at exit.


def _log_usage(logger: logging.Logger) -> None:
    """Snakemake's benchmark files sample memory, and can miss its peak."""
    with suppress(OSError):  # Only Linux has this file.
        status = Path("/proc/self/status").read_text()
        peak = int(status.split("VmHWM:")[1].split()[0]) // 1024
        logger.info("%.1f s of CPU, peak %d MB", time.process_time(), peak)
