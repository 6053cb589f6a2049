"""numba's cache of compiled code, made to survive damage and to notice changes in other files."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._digest = hashlib.sha256(repr([*_compiled_in(function, set())]).encode()).hexdigest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)  # numba would import its whole compiler, which takes half a second
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle fails in many ways
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced, only costs time
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), self._digest


def _compiled_in(function: Any, seen: set[Any]) -> Iterator[object]:
    """The code and constants of a kernel and of all that it calls. numba looks only at the kernel's own file."""
    seen.add(function)
    yield _plain(function.__defaults__)
    for code in _nested(function.__code__):
        yield code.co_code, code.co_names, [_plain(each) for each in code.co_consts]
        for value in map(function.__globals__.get, code.co_names):
            if (called := getattr(value, "py_func", None)) is None:
                yield _plain(value)
            elif called not in seen:
                yield from _compiled_in(called, seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _plain(value: object) -> object:
    """What prints the same in every process. numba freezes no other kind of value."""
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return value if isinstance(value, int | float | complex | str | np.generic) else None
