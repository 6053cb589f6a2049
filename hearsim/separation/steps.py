"""Computations that can pause, so that the causal separator can spread them over many blocks of audio."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

T = TypeVar("T")

Steps: TypeAlias = Generator[None, None, T]
"""A computation that yields after each small piece of work, and returns its result."""


def finish(steps: Steps[T]) -> T:
    """Do all the steps at once."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value
