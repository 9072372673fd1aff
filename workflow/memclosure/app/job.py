"""What every job needs: a log, and clean errors."""

import gc
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from memclosure.core.engine.callback import providing
from memclosure.core.errors import MemclosureError


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Log to the file and the terminal. Bad input ends the process with one message."""
    log = snakemake.log[0]
    label = " ".join([snakemake.rule, *snakemake.wildcards])
    logger = logging.getLogger("memclosure")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    terminal = logging.StreamHandler()
    terminal.setFormatter(logging.Formatter(f"[{label}] %(message)s"))
    logger.handlers = [terminal, logging.FileHandler(log, "w", encoding="utf-8")]
    # Importing numba or TensorFlow makes many objects and no garbage: collect seldom.
    gc.set_threshold(50_000)
    try:
        # Overflow is routine where unstable candidates are tried, and is recorded as divergence.
        loaders = [file.load for file in snakemake.params.get("functions", ())]
        with np.errstate(all="ignore"), providing(loaders):
            yield
    except MemclosureError as error:
        logger.error("Error: %s", error)
        sys.exit(1)
    except Exception:
        logger.removeHandler(terminal)  # Python prints the traceback there itself.
        logger.exception("This is a fault in memclosure.")
        raise
    logger.removeHandler(terminal)
    _log_usage(logger)
    gc.freeze()  # Spares a last collection at exit.


def _log_usage(logger: logging.Logger) -> None:
    """Snakemake's benchmark files sample memory, and can miss its peak."""
    with suppress(OSError):  # Only Linux has this file.
        status = Path("/proc/self/status").read_text()
        peak = int(status.split("VmHWM:")[1].split()[0]) // 1024
        logger.info("%.1f s of CPU, peak %d MB", time.process_time(), peak)
