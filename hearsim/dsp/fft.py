"""The FFT of real frames, for use inside kernels.

It is no faster than SciPy's on many frames. But on the few of one block, a call to that costs far more than the sums.

A frame's length N is a power of two. Its even samples plus i times its odd ones go through a complex FFT of the length
M = N / 2, in Pease's (1968) form, whose passes all read and write in the same order, and so vectorise. A spectrum has
the shape (2, M + 1), with the real and the imaginary part apart.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.signals import Array

ONE = np.uint64(1)  # the test for a negative index would keep the loops from vectorising

Workspace: TypeAlias = tuple[Array, Array, Array]
"""Two rows of real parts, two of imaginary parts, and the samples."""


class Plan(NamedTuple):
    """The twiddle factors of each pass and of the split into even and odd samples, and the order of the result."""

    passes: Array
    split: Array
    order: Array


@cache
def plan_for(length: int) -> Plan:
    assert length.bit_count() == 1
    size, passes = length // 2, np.arange(length.bit_length() - 2)[:, None]
    angles, bins = 2 * np.pi * (np.arange(size // 2) >> passes << passes) / size, np.arange(size + 1)
    return Plan(
        np.hstack([np.cos(angles), -np.sin(angles)], dtype=np.float32),
        np.array([np.cos(np.pi * bins / size), -np.sin(np.pi * bins / size)], np.float32),
        np.array(np.sum((bins >> passes & 1) << passes[::-1], axis=0), np.uint32),
    )


@kernel
def workspace(plan: Plan) -> Workspace:
    size = len(plan.order)
    return np.empty((2, size), np.float32), np.empty((2, size), np.float32), np.empty(2 * size - 2, np.float32)


@kernel
def transform(samples: Array, window: Array, plan: Plan, work: Workspace, spectrum: Array) -> None:
    """Put the DFT of the first N `samples` times `window` into `spectrum`.

    From the complex DFT Z, that of the even samples is (Z[f] + Z*[M − f]) / 2, and of the odd (Z[f] − Z*[M − f]) / 2i.
    """
    size, re, im, half = np.uint64(len(plan.order) - 1), work[0][0], work[1][0], np.float32(0.5)
    for n in range(size):
        re[n], im[n] = samples[n + n] * window[n + n], samples[n + n + ONE] * window[n + n + ONE]
    row = _complex_transform(work[0], work[1], plan.passes)
    found_re, found_im, re, im = work[0][row], work[1][row], work[0][1 - row], work[1][1 - row]
    for f in range(size + ONE):
        place = plan.order[f]
        re[f], im[f] = found_re[place], found_im[place]
    real, imaginary, cosines, sines = spectrum[0], spectrum[1], plan.split[0], plan.split[1]
    for f in range(size + ONE):
        even_re, even_im = re[f] + re[size - f], im[f] - im[size - f]
        odd_re, odd_im, cosine, sine = im[f] + im[size - f], re[size - f] - re[f], cosines[f], sines[f]
        real[f] = half * (even_re + odd_re * cosine - odd_im * sine)
        imaginary[f] = half * (even_im + odd_re * sine + odd_im * cosine)


@kernel
def restored(spectrum: Array, plan: Plan, work: Workspace) -> Array:
    """The N samples that have this spectrum. They lie in `work`, and so last until its next use."""
    size, (evens, odds, samples) = np.uint64(len(plan.order) - 1), work
    real, imaginary, cosines, sines = spectrum[0], spectrum[1], plan.split[0], plan.split[1]
    re, im, scale = evens[0], odds[0], np.float32(0.5 / size)
    for f in range(size):
        even_re, even_im = real[f] + real[size - f], imaginary[f] - imaginary[size - f]
        less_re, less_im = real[f] - real[size - f], imaginary[f] + imaginary[size - f]
        cosine, sine = cosines[f], sines[f]
        re[f] = scale * (even_re - less_im * cosine + less_re * sine)
        im[f] = scale * (even_im + less_re * cosine + less_im * sine)
    re[0], im[0] = scale * (real[0] + real[size]), scale * (real[0] - real[size])  # these bins are real
    row = _complex_transform(odds, evens, plan.passes)  # with the parts exchanged, the DFT is its own inverse
    re, im = evens[row], odds[row]
    for n in range(size):
        place = plan.order[n]
        samples[n + n], samples[n + n + ONE] = re[place], im[place]
    return samples


@kernel
def _complex_transform(re: Array, im: Array, passes: Array) -> int:
    """Of the first rows. Gives the row that holds the result."""
    for index in range(len(passes)):
        old = index % 2
        _butterflies(re[old], im[old], re[1 - old], im[1 - old], passes[index])
    return len(passes) % 2


@kernel
def _butterflies(old_re: Array, old_im: Array, new_re: Array, new_im: Array, turns: Array) -> None:
    """The loop vectorises only if each of these is an argument of its own, and not a view that is made here."""
    half = np.uint64(len(turns) // 2)
    for n in range(half):
        a_re, a_im, b_re, b_im = old_re[n], old_im[n], old_re[half + n], old_im[half + n]
        cosine, sine = turns[n], turns[half + n]
        new_re[n + n], new_re[n + n + ONE] = a_re + b_re, (a_re - b_re) * cosine - (a_im - b_im) * sine
        new_im[n + n], new_im[n + n + ONE] = a_im + b_im, (a_re - b_re) * sine + (a_im - b_im) * cosine
