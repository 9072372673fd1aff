"""numba's compiler, with a cache wherever one can be kept."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from memclosure.core.caches import spare_cache_folder
from memclosure.core.imports import reached_from, text_digest


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(cache=True)`, which by itself raises where it finds no place to write."""

    def decorate(function: Callable[..., Any]) -> Any:
        # numba notices an edit of the function's own file alone, though it compiles in what that
        # imports. It names the cache after the function, so the name carries a hash of the rest.
        imported = reached_from(Path(function.__code__.co_filename))
        function.__qualname__ += f"_{text_digest(imported)}"
        with suppress(RuntimeError):
            return numba.njit(cache=True, **options)(function)
        if folder := spare_cache_folder():
            settings = vars(numba.config)
            usual, settings["CACHE_DIR"] = settings["CACHE_DIR"], str(folder / "numba")
            try:
                with suppress(RuntimeError):
                    return numba.njit(cache=True, **options)(function)
            finally:
                settings["CACHE_DIR"] = usual
        return numba.njit(**options)(function)

    return decorate
