"""The errors a user can cause. Each message names the place and the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class MemclosureError(ValueError):
    """Bad input. The message names the place and the remedy; commands show it with no traceback.

    Example:
        >>> import memclosure
        >>> try:
        ...     memclosure.attractor.autocorrelation([1.0, 2.0], lags=5)
        ... except memclosure.MemclosureError as error:
        ...     print(error)
        The series is too short: 2 samples for 5 lags.
    """


class ConfigError(MemclosureError):
    """A config key or an argument is missing, misspelt or out of range."""


class DataError(MemclosureError):
    """A data file or an array cannot be used as it is."""


class ExpressionError(MemclosureError):
    """An expression is malformed or uses something outside the whitelist."""


class ModelFileError(MemclosureError):
    """A model file is damaged, or comes from a newer release."""


class LimitError(MemclosureError):
    """A request is past one of the stated size limits."""


def nearest_hint(word: str, choices: Iterable[str], most: int = 12) -> str:
    """Suggest the choice closest to a misspelt word, or else list the choices."""
    names = [str(choice) for choice in choices]
    close = get_close_matches(word, names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    listed = ", ".join(repr(name) for name in names[:most])
    return f"Choose from {listed}{', ...' if len(names) > most else ''}."


@contextmanager
def unreadable(path: str) -> Iterator[None]:
    """Each format's library has its own errors for a damaged file."""
    try:
        yield
    except (MemclosureError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"{path} cannot be read ({error}). Check that it is a complete data file."
        ) from error
