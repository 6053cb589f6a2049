"""Weighted overlap-add analysis and synthesis, in chunks of frames that stay in the processor's cache.

Spectra are float32 arrays of shape (n_frames, n_channels, 2, n_bins). Real and imaginary parts lie apart and bins
innermost, so that the kernels' loops vectorise.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy

from hearsim._core.paging import long_zeros
from hearsim._core.threads import on_both_cores
from hearsim.dsp.filters import excerpt
from hearsim.dsp.jit import kernel, vector_kernel
from hearsim.errors import HearsimError
from hearsim.signals import Array

Spectra: TypeAlias = Array

CHUNK_SAMPLES, WORTH_A_THREAD = 2**14, 2**18


@dataclass(frozen=True)
class Wola:
    """Square-root Hann frames that overlap by half. Frame t is centred on sample t * hop."""

    frame_length: int

    def __post_init__(self) -> None:
        if self.frame_length < 2 or self.frame_length % 2:
            raise HearsimError(f"Frames that overlap by half need an even length, not {self.frame_length}.")

    @property
    def hop(self) -> int:
        return self.frame_length // 2

    @property
    def n_bins(self) -> int:
        return self.frame_length // 2 + 1

    @cached_property
    def window(self) -> Array:
        return np.sin(np.pi * np.arange(self.frame_length) / self.frame_length).astype(np.float32)

    @cached_property
    def _twiddles(self) -> Array:
        angles = 2 * np.pi * np.arange(self.n_bins) / self.frame_length
        return np.array([np.cos(angles), -np.sin(angles)], np.float32)

    def n_frames(self, n_samples: int) -> int:
        return -(-n_samples // self.hop) + 1

    def analyse(self, audio: Array, part: range | None = None) -> Iterator[tuple[slice, Spectra]]:
        """The spectra of `audio` (n_channels, n_samples) chunk by chunk, each with the frames that it covers."""
        part = range(self.n_frames(audio.shape[1])) if part is None else part
        per_chunk = max(CHUNK_SAMPLES // self.frame_length, 1)
        for first in part[::per_chunk]:
            last = min(first + per_chunk, part.stop)
            samples, start, stop = audio, (first - 1) * self.hop, last * self.hop
            if start < 0 or stop > audio.shape[1] or audio.dtype != np.float32 or not audio.flags.carray:
                samples, start = np.array(excerpt(audio, start, stop), np.float32, order="C"), 0
            frames = _frames(samples, start, last - first, self.window)
            # SciPy's complex FFT of half the length is a fifth faster than its real one, and works in place.
            paired = scipy.fft.fft(frames.view(np.complex64), overwrite_x=True)
            yield slice(first, last), _untangled(paired, self._twiddles)

    def process(
        self, audio: Array, change: Callable[[Spectra], Spectra], *, n_outputs: int, in_any_order: bool = False
    ) -> Array:
        """Analyse, `change` the spectra, and synthesise. The result is as long as `audio` and aligned with it.

        A change that keeps no state may be made `in_any_order`, and so on two cores.
        """
        n_samples, frames = audio.shape[1], range(self.n_frames(audio.shape[1]))
        output = long_zeros((n_outputs, (len(frames) + 1) * self.hop))

        def add(part: range) -> None:
            for some, spectra in self.analyse(audio, part):
                changed, shape = change(spectra), (len(spectra), n_outputs, 2, self.n_bins)
                if changed.shape != shape:  # the kernels do not check their bounds
                    raise HearsimError(f"The changed spectra have the shape {changed.shape}, not {shape}.")
                _overlap_add(output, scipy.fft.irfft(_join(changed)), self.window, some.start)

        if in_any_order and n_samples > WORTH_A_THREAD:
            middle = len(frames) // 2  # its frame overlaps both halves, so it is added once they are done
            on_both_cores(add, (frames[:middle], frames[middle + 1 :]))
            frames = frames[middle : middle + 1]
        add(frames)
        return output[:, self.hop : self.hop + n_samples]


@vector_kernel
def _frames(samples: Array, start: int, n_frames: int, window: Array) -> Array:
    length, hop = len(window), len(window) // 2
    frames = np.empty((n_frames, len(samples), length), np.float32)
    for t in range(len(frames)):
        for channel in range(len(samples)):
            source, frame = samples[channel, start + t * hop :], frames[t, channel]
            for n in range(length):
                frame[n] = source[n] * window[n]
    return frames


@vector_kernel
def _overlap_add(output: Array, frames: Array, window: Array, first_frame: int) -> None:
    hop = len(window) // 2
    for t in range(len(frames)):
        for channel in range(len(output)):
            target, frame = output[channel, (first_frame + t) * hop :], frames[t, channel]
            for n in range(len(window)):
                target[n] += frame[n] * window[n]


@vector_kernel
def _untangled(paired: Array, twiddles: Array) -> Spectra:
    """Real frames' spectra, from the DFT Z of their even samples plus i times their odd ones.

    With M = N / 2, the even samples' DFT is (Z[f] + Z*[M − f]) / 2, and the odd ones' is (Z[f] − Z*[M − f]) / 2i.
    """
    n_frames, n_channels, size = paired.shape
    spectra = np.empty((n_frames, n_channels, 2, size + 1), np.float32)
    re, im, half = np.empty(size + 1, np.float32), np.empty(size + 1, np.float32), np.float32(0.5)
    for t in range(n_frames):
        for channel in range(n_channels):
            for f in range(size):
                re[f], im[f] = paired[t, channel, f].real, paired[t, channel, f].imag
            re[size], im[size] = re[0], im[0]
            for f in range(size + 1):
                mirror = np.uint64(size - f)  # the test for a negative index would keep the loop from vectorising
                even_re, even_im = re[f] + re[mirror], im[f] - im[mirror]
                odd_re, odd_im, w_re, w_im = im[f] + im[mirror], re[mirror] - re[f], twiddles[0, f], twiddles[1, f]
                spectra[t, channel, 0, f] = half * (even_re + odd_re * w_re - odd_im * w_im)
                spectra[t, channel, 1, f] = half * (even_im + odd_re * w_im + odd_im * w_re)
    return spectra


@kernel
def _join(spectra: Spectra) -> Array:
    n_frames, n_channels, _, n_bins = spectra.shape
    packed = np.empty((n_frames, n_channels, n_bins), np.complex64)
    for t in range(n_frames):
        for channel in range(n_channels):
            for f in range(n_bins):
                packed[t, channel, f] = complex(spectra[t, channel, 0, f], spectra[t, channel, 1, f])
    return packed
