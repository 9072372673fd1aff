"""Where to keep caches when neither the installation nor the home folder can be written."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def spare_cache_folder() -> Path | None:
    """A temporary folder that is this user's alone, since compiled code is loaded from it."""
    with suppress(OSError, AttributeError):  # Windows has no user ids.
        folder = Path(tempfile.gettempdir(), f"memclosure-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        is_private = status.st_uid == os.getuid() and not status.st_mode & 0o077
        if stat.S_ISDIR(status.st_mode) and is_private:
            return folder
    return None
