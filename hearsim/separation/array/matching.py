"""Blind matching of the microphones of each device, whose differences would fill a differential microphone's null."""

from collections.abc import Sequence

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.jit import kernel
from hearsim.separation.filtering.frames import FRAME_S, FRAMES
from hearsim.signals import TINY, Array

MATCHED_BINS = slice(8, 64)  # 125 to 1000 Hz, where the wavelength is over 20 times the spacing
MATCHING_S = 60.0  # microphones drift over months, and scenes change in seconds
CORNER_HZ = 100.0  # of a typical microphone's low-frequency roll-off
COHERENT = 0.65  # squared, over a frame's bins. Sound gives nearly 1 within a device, and wind or hiss far less


class MicrophoneMatcher:
    """Each microphone's log response over that of its device's front one is fitted as a + b / (corner + jf) + c f.

    The first two terms are a microphone's own: its sensitivity and its roll-off. The last is what sound from any
    direction gives across a few millimetres, so a lone talker at the side is not taken for a mismatch.
    """

    def __init__(self, mics: Sequence[int], bins: slice = slice(None)) -> None:
        sides, n_mics = [mic % 2 for mic in mics], len(mics)
        self._fronts, f = (
            np.array([*map(sides.index, sides)]),
            np.fft.rfftfreq(FRAMES.frame_length, 1 / RATE_HZ) / CORNER_HZ,
        )
        self._own = np.stack([np.ones_like(f), 1 / (1 + 1j * f)])
        terms = np.vstack([self._own, f, 1j * f])[:, MATCHED_BINS]
        self._fit = np.linalg.pinv(np.hstack([terms.real, terms.imag]))[:, : len(self._own)]
        self._own = self._own[:, bins]
        self._sums = np.full((2, n_mics, terms.shape[1]), TINY, complex)  # powers, and cross powers with the front
        _add(self._sums.copy(), np.zeros((n_mics, 2, len(f)), np.float32), self._fronts, MATCHED_BINS.start)  # compiles

    def hear(self, spectrum: Array) -> None:
        _add(self._sums, spectrum, self._fronts, MATCHED_BINS.start)

    @property
    def responses(self) -> Array:
        """In the `bins` that were given; shape (n_mics, n_bins)."""
        levels = np.log(self._sums[0].real) / 2
        logs = np.hstack([levels - levels[self._fronts], np.angle(self._sums[1])])
        return np.exp(np.clip(logs @ self._fit, -1, 1) @ self._own)


@kernel
def _is_sound(spectrum: Array, fronts: Array, first_bin: int, n_bins: int) -> bool:
    """Whether each microphone hears what its front one does, whatever its gain. Every bin counts alike."""
    for mic, front in enumerate(fronts):
        shared, own, other = 0j, 0.0, 0.0
        for f in range(first_bin, first_bin + n_bins):
            x, y = (
                complex(spectrum[mic, 0, f], spectrum[mic, 1, f]),
                complex(spectrum[front, 0, f], -spectrum[front, 1, f]),
            )
            x_power, y_power = x.real**2 + x.imag**2, y.real**2 + y.imag**2
            scale = 1 / (x_power + y_power + TINY)
            shared, own, other = shared + x * y * scale, own + x_power * scale, other + y_power * scale
        if abs(shared) ** 2 < COHERENT * own * other:
            return False
    return True


@kernel
def _add(sums: Array, spectrum: Array, fronts: Array, first_bin: int) -> None:
    if not _is_sound(spectrum, fronts, first_bin, sums.shape[2]):
        return
    kept, n_mics = 1 - FRAME_S / MATCHING_S, len(spectrum)
    for f in range(sums.shape[2]):
        y, power = spectrum[:, :, first_bin + f], TINY  # every frame counts alike, so no one talker rules
        for mic in range(n_mics):
            power += (y[mic, 0] ** 2 + y[mic, 1] ** 2) / n_mics
        for mic in range(n_mics):
            for row, other in enumerate((mic, fronts[mic])):
                product = complex(y[mic, 0], y[mic, 1]) * complex(y[other, 0], -y[other, 1])
                sums[row, mic, f] = kept * sums[row, mic, f] + product * (1 / power)
