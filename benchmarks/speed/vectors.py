"""Whether the compiler has really turned the hot kernels' arithmetic into vector instructions."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

import hearsim
from benchmarks.speed.findings import Finding
from benchmarks.speed.timing import against, in_turn
from benchmarks.speed.workload import Workload
from hearsim.dsp.jit import OPTIONS, VECTOR_KERNELS

VECTOR_PRODUCT = re.compile(r"= fmul [a-z ]*<(?:vscale x )?(\d+) x (float|double)>")
BITS = {"float": 32, "double": 64}
CALLS_PER_REPEAT = 7


def measure(workload: Workload) -> Iterator[Finding]:
    """Vector instructions in a kernel prove little, as a short loop may never reach them. So both are timed."""
    scene = workload.scene(workload.size(60, quick=4))
    hearsim.render(scene)  # compiles, which a kernel that calls a spy could not
    kernels = sorted(VECTOR_KERNELS)
    with ExitStack() as stack:
        spies = [
            stack.enter_context(patch(".".join(each), _Spy(getattr(import_module(each[0]), each[1]))))
            for each in kernels
        ]
        hearsim.render(scene)
    for (module, name), spy in list(zip(kernels, spies, strict=True))[: workload.size(None, quick=1)]:
        vector, scalar = (_compiled(spy.kernel, spy.arguments, vectorise=each) for each in (True, False))
        products = VECTOR_PRODUCT.findall(vector.inspect_llvm(vector.signatures[0]))
        bits = max((int(n_lanes) * BITS[kind] for n_lanes, kind in products), default=0)
        contenders = {"vector": partial(vector, *spy.arguments), "scalar": partial(scalar, *spy.arguments)}
        fast, slow = in_turn(contenders, CALLS_PER_REPEAT * workload.repeats).values()
        yield Finding(
            f"`{module}.{name}`: times as fast as without vector instructions",
            slow.median_s / fast.median_s,
            detail=against(fast, slow),
            check=f"multiplies {bits} bits at a time",
            agrees=bits > 0,
        )


class _Spy:
    """Keeps the largest arguments that a kernel gets in use."""

    def __init__(self, kernel: Any) -> None:
        self.kernel, self._size = kernel, -1

    def __call__(self, *arguments: Any) -> Any:
        if (size := sum(map(np.size, arguments))) > self._size:
            self.arguments, self._size = arguments, size
        return self.kernel(*arguments)


def _compiled(kernel: Any, arguments: tuple[Any, ...], *, vectorise: bool) -> Any:
    """Anew, because cached code cannot be inspected. Kernels that it calls stay vectorised."""
    fresh = numba.njit(**OPTIONS)(kernel.py_func)
    with patch.object(numba.config, "LOOP_VECTORIZE", vectorise):
        fresh(*arguments)
    return fresh
