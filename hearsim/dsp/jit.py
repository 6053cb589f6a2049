"""How every numba kernel in hearsim is compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from hearsim.messages import note

Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR_KERNELS: list[tuple[str, str]] = []


def kernel(function: Function) -> Function:
    """Compile on first use. Sums may be reordered, so that loops vectorise.

    The result is kept beside the source or, where that is read-only, in the user's cache folder.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere can be written to
        return cast(Function, numba.njit(**options)(function))


def vector_kernel(function: Function) -> Function:
    """A kernel that is only fast if its loops vectorise. The speed benchmark checks that they do."""
    VECTOR_KERNELS.append((function.__module__, function.__name__))
    return kernel(function)


@cache
def _say_once() -> None:
    note("Compiling the fast loops for this machine. Later runs reuse them.")


class _Compilations(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("hearsim."):
            _say_once()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Compilations())
