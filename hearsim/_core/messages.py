"""What hearsim tells its user while it works. All of it goes through the `hearsim` logger."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

LOGGER = logging.getLogger("hearsim")

Message: TypeAlias = tuple[int, str]

_HELD: ContextVar[list[Message] | None] = ContextVar("held", default=None)


def step(text: str) -> None:
    """Say what is being worked on now."""
    _say(logging.DEBUG, text)


def note(text: str) -> None:
    """Say what was done to the input without being asked, such as resampling."""
    _say(logging.INFO, text)


def warn(text: str) -> None:
    """Say why a result may not be what the user hopes for."""
    _say(logging.WARNING, text)


@contextmanager
def held_back(into: list[Message] | None = None) -> Iterator[list[Message]]:
    """Collect notes and warnings instead of saying them, so that a worker can hand them to whoever is listening."""
    held = [] if into is None else into
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Say everything at the end of the block. The list then holds the warnings among it, to keep with a result."""
    warnings: list[str] = []
    try:
        with held_back() as held:
            yield warnings
    finally:
        warnings += [text for level, text in held if level == logging.WARNING]
        repeat(held)


def about(topic: str, messages: Iterable[Message]) -> list[Message]:
    """With the topic before each warning. Notes tell of the input, and are the same for many topics."""
    return [(level, f"{topic}: {text}" if topic and level == logging.WARNING else text) for level, text in messages]


def repeat(messages: Iterable[Message]) -> None:
    for level, text in messages:
        _say(level, text)


def _say(level: int, text: str) -> None:
    if (held := _HELD.get()) is None:
        LOGGER.log(level, text)
    elif level > logging.DEBUG and (level, text) not in held:
        held.append((level, text))
