"""From streams to the two ears: gains, floor, fitting and limiter. Every command makes its output here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim._core.paging import long_zeros
from hearsim.aid.amplifier import Amplifier, Hearing
from hearsim.aid.high_band import at_the_rate_of
from hearsim.aid.spec import Aid
from hearsim.dsp.jit import kernel, plain
from hearsim.dsp.statistics import peak
from hearsim.errors import HearsimError
from hearsim.fitting.limiter import Limiter
from hearsim.gain.floor import Floor
from hearsim.gain.mixing import Mixer, mixed
from hearsim.gain.pumping import PumpingGuard
from hearsim.signals import Array, Signal

BLOCK = 2**15


class SeparatedSound(NamedTuple):
    """The mixture or one of its stems: its streams, and the front pair that they are aligned with."""

    streams: Sequence[Signal]
    front: Signal

    def between(self, start_s: float, stop_s: float) -> "SeparatedSound":
        streams = [stream.between(start_s, stop_s) for stream in self.streams]
        return SeparatedSound(streams, self.front.between(start_s, stop_s))


class OutputStage:
    """Takes 16 kHz in blocks of any size. Of several sounds, the first sets every gain and the rest are its stems.

    Parameters
    ----------
    hearing
        Without it there is no fitting and no limiter.
    rate_hz
        Of the output, and so of the limiter.
    """

    def __init__(self, aid: Aid, hearing: Hearing | None, mixer: Mixer, *, rate_hz: float = RATE_HZ) -> None:
        self._mixer, self._floor = mixer, None if aid.floor_db is None else Floor(aid.floor_db)
        self._guard = PumpingGuard()
        self._amplifier = None if hearing is None else Amplifier(aid, hearing, mixer.n_streams + bool(self._floor))
        self._limiter = None if hearing is None else Limiter(aid.max_db_spl, hearing.full_scale_db_spl, rate_hz)

    def process(self, streams: Array, front: Array, to_rate: Callable[[Array], Array]) -> Array:
        """The next block of both ears (n_sounds, 2, n_samples).

        Parameters
        ----------
        streams : shape (n_sounds, n_streams, 2, n_samples)
        front : shape (n_sounds, 2, n_samples)
            The front microphones, aligned with the streams.
        to_rate
            Takes the ears from 16 kHz to the output's rate.
        """
        ears = to_rate(self._amplified(streams, front))
        self._limit(ears)
        return ears

    def run(self, sounds: Sequence[SeparatedSound], *, like: Signal | None = None) -> list[Signal]:
        """As `process`, for long stretches. `like` is the recording, where the output is to have its rate."""
        ears = [long_zeros(sound.front.data.shape) for sound in sounds]  # each can be freed alone
        for start in range(0, sounds[0].front.n_samples, BLOCK):
            block = slice(start, start + BLOCK)
            streams = np.array([[stream.data[:, block] for stream in sound.streams] for sound in sounds])
            front = np.array([sound.front.data[:, block] for sound in sounds])
            for whole, part in zip(ears, self._amplified(streams, front), strict=True):
                whole[:, block] = part
        outputs = [Signal(each, RATE_HZ) for each in ears]
        outputs = outputs if like is None else at_the_rate_of(like, outputs)
        self._limit([each.data for each in outputs])
        return outputs

    @property
    def fits(self) -> bool:
        return self._amplifier is not None and self._amplifier.fits

    def leaves_alone(self, mix: Signal) -> bool:
        """Whether the output would be the same without `hearing`, which gave this mix."""
        return not self.fits and not (self._limiter is not None and self._limiter.is_needed_for(mix.data))

    def _amplified(self, streams: Array, front: Array) -> Array:
        streams, gains = plain(streams), self._mixer.gains(streams.shape[-1])
        if self._floor is None:
            mix = mixed(self._fitted(streams), gains)
        else:  # what the streams leave is fitted as they are
            front = plain(front)
            parts, judged = _with_the_rest(streams, front, self._guard.gains(streams[0], front[0]), gains)
            mix, left_over, taken = _steered(self._fitted(parts), gains)
            mix += self._floor.given_back(left_over, taken, judged=judged)
        return mix if self._amplifier is None else self._amplifier.after_gains(mix)

    def _fitted(self, streams: Array) -> Array:
        return streams if self._amplifier is None else self._amplifier.before_gains(streams)

    def _limit(self, sounds: Sequence[Array] | Array) -> None:
        """In place."""
        if self._limiter is None:
            return
        if not peak(sounds[0]) < np.inf:  # it would blind the limiter
            raise HearsimError("A stage of the aid gave a NaN or infinite sample. Check the separator.")
        gains = self._limiter.gains(sounds[0])
        for row in range(len(sounds)):  # iterating over an array ends with an exception, which is slow
            np.multiply(sounds[row], gains, out=sounds[row])


@kernel
def _with_the_rest(streams: Array, front: Array, steadying: Array, gains: Array) -> tuple[Array, Array]:
    """The steadied streams, with what they leave of the front pair as one more; and what the floor judges by."""
    n_sounds, n_streams, _, n_samples = streams.shape
    parts = np.empty((n_sounds, n_streams + 1, 2, n_samples), np.float32)
    for sound in range(n_sounds):
        for ear in range(2):
            rest = parts[sound, n_streams, ear]
            for n in range(n_samples):
                rest[n] = front[sound, ear, n]
            for stream in range(n_streams):
                part = parts[sound, stream, ear]
                for n in range(n_samples):
                    part[n] = streams[sound, stream, ear, n] * steadying[n]
                    rest[n] -= part[n]
    mix, judged = mixed(parts[:1], gains), np.empty((2, 2, n_samples), np.float32)
    for ear in range(2):
        for n in range(n_samples):
            judged[0, ear, n], judged[1, ear, n] = front[0, ear, n] - mix[0, ear, n], front[0, ear, n]
    return parts, judged


@kernel
def _steered(parts: Array, gains: Array) -> tuple[Array, Array, Array]:
    """The streams' mix, the last of the parts, and what the gains take from the streams."""
    mix = mixed(parts, gains)
    left_over, taken = np.empty_like(mix), np.empty_like(mix)
    for sound in range(len(mix)):
        for ear in range(2):
            for n in range(mix.shape[2]):
                left_over[sound, ear, n], taken[sound, ear, n] = parts[sound, -1, ear, n], -mix[sound, ear, n]
            for stream in range(len(gains)):
                for n in range(mix.shape[2]):
                    taken[sound, ear, n] += parts[sound, stream, ear, n]
    return mix, left_over, taken
