"""The one error that hearsim raises on purpose."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class HearsimError(ValueError):
    """Input that hearsim cannot use. The message names the cause and, where there is one, the remedy."""


@contextmanager
def refusing_bad_paths() -> Iterator[None]:
    """Even asking whether such a path exists raises an error, so it can come from anywhere."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENAMETOOLONG, errno.EACCES) or not error.filename:
            raise
        raise HearsimError(f"{str(error.filename)[:200]} cannot be opened: {error.strerror}.") from None


def suggest(given: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid word nearest to a wrong one, or else all of them."""
    choices = list(valid)
    if nearest := get_close_matches(given.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There is nothing to choose from here."
