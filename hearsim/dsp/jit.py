"""How every numba kernel in hearsim is compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, TypeVar, cast

import numpy as np

from hearsim._core.messages import note
from hearsim.signals import Array

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel that is called, and not inlined, can sum in another order when it is fresh than when it is cached.
OPTIONS = {"nogil": True, "forceinline": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
VECTOR_KERNELS: list[tuple[str, str]] = []


def kernel(function: Function) -> Function:
    """Compile on first use. Sums may be reordered, so that loops vectorise.

    The result is kept beside the source or, where that is read-only, in the user's cache folder.
    """
    return cast(Function, _Kernel(function))


def vector_kernel(function: Function) -> Function:
    """A kernel that is only fast if its loops vectorise. The speed benchmark checks that they do."""
    VECTOR_KERNELS.append((function.__module__, function.__name__))
    return kernel(function)


def plain(samples: Array) -> Array:
    """Contiguous, writable and in float32. For any other kind of array, a kernel would be compiled once more."""
    return samples if samples.dtype == np.float32 and samples.flags.carray else np.array(samples, np.float32, order="C")


class _Kernel:
    """Puts off importing numba, which takes as long as all else that a command needs to refuse bad input."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        names, name = self.py_func.__globals__, self.py_func.__name__
        if names.get(name) is self:  # its own module need not come this way again
            names[name] = self.dispatcher
        return self.dispatcher(*arguments, **options)

    @cached_property
    def dispatcher(self) -> Any:
        numba, names = _numba(), self.py_func.__globals__
        for name in self.py_func.__code__.co_names:  # numba must find its own objects under the names that are called
            if isinstance(names.get(name), _Kernel):
                names[name] = names[name].dispatcher
        from hearsim.dsp.kernel_cache import KernelCache

        dispatcher = numba.njit(**OPTIONS)(self.py_func)
        with suppress(RuntimeError):  # nowhere can be written to
            dispatcher._cache = KernelCache(self.py_func)  # in place of `cache=True`
        return dispatcher


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Compilations(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("hearsim."):
                _say_once()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Compilations())
    return numba


@cache
def _say_once() -> None:
    note("Compiling the fast loops for this machine. Later runs reuse them.")
