"""Ordinary hearing aids, to compare with. Each gives one stream, whoever speaks.

microphones ─► matching ─► a beam ahead, on each ear's microphones or on all ─► taps ─► convolver
"""

from collections.abc import Callable

import numpy as np

from hearsim._core.arguments import checked
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import warn
from hearsim.separation.array.matching import MicrophoneMatcher
from hearsim.separation.array.microphones import require_enough, require_known
from hearsim.separation.array.stream import MonitoredStream
from hearsim.separation.beamforming.ahead import AheadBeam
from hearsim.separation.filtering.design import pass_through, windowed_fir
from hearsim.separation.filtering.frames import FRAMES, spectrum_of
from hearsim.separation.filtering.packed import packed, unpacked
from hearsim.separation.filtering.scheduling import DELAY, TICK, History, Steps
from hearsim.separation.filtering.stream import FirStream
from hearsim.separation.streamed import Streamed
from hearsim.signals import FRONT_PAIR, Array, Signal


class OmniAid:
    """The front pair, as late as in the other causal aids."""

    delay: int = DELAY
    n_streams, takes_stems = 1, True

    def stream(self, n_mics: int, n_talkers: int = 1) -> MonitoredStream:
        require_enough(Signal(np.zeros((n_mics, 1)), RATE_HZ), 1)
        self._check(n_mics)
        return MonitoredStream(FirStream(self.design(n_mics)), n_mics)

    def design(self, n_mics: int) -> "BeamDesign":
        return BeamDesign(n_mics, self._beams)

    @checked
    def separate(self, mics: Signal, n_talkers: int = 1) -> Streamed:
        require_enough(mics, 1)
        return Streamed(self, mics, 1)

    def _check(self, n_mics: int) -> None:
        pass

    def _beams(self, mics: list[int]) -> list[AheadBeam]:
        return []


class DirectionalAid(OmniAid):
    """A differential microphone on each ear, of the first order with two microphones and the second with three.

    Parameters
    ----------
    adaptive
        In each band, move the null toward what is loudest behind the wearer (Elko and Pong, 1995). Otherwise it is the
        hypercardioid's, which is the best in diffuse noise.
    """

    uses_geometry = True

    def __init__(self, *, adaptive: bool = True) -> None:
        self.adaptive = adaptive

    def _check(self, n_mics: int) -> None:
        require_known(n_mics, instead="omni")
        if n_mics == 2:
            warn("A directional aid needs two microphones at each ear. With one, it is the aid `omni`.")

    def _beams(self, mics: list[int]) -> list[AheadBeam]:
        ears = [[mic for mic in mics if mic % 2 == ear] or mics for ear in FRONT_PAIR]
        return [AheadBeam(each, (180,) * self.adaptive) for each in ears] if len(mics) > 2 else []


class BeamformerAid(DirectionalAid):
    """A binaural MVDR beamformer on all microphones. Whatever it lets through seems to come from ahead.

    Parameters
    ----------
    adaptive
        Learn the noise from the bins that do not come from ahead. Otherwise it is taken to be diffuse.
    """

    def _check(self, n_mics: int) -> None:
        require_known(n_mics, instead="omni")

    def _beams(self, mics: list[int]) -> list[AheadBeam]:
        return [AheadBeam(mics, (-120, -60, 60, 120, 180) * self.adaptive, lead=2)]


class BeamDesign:
    def __init__(self, n_mics: int, beams_on: Callable[[list[int]], list[AheadBeam]]) -> None:
        self.history, self.mixups_s = History(n_mics, FRAMES.frame_length / RATE_HZ), list[float]()
        self._beams_on, self._corrections = beams_on, np.ones((n_mics, FRAMES.n_bins), np.complex64)
        self.restart([*range(n_mics)], is_rewired=False)
        for beam in self._beams:  # compiles
            beam.hear(spectrum_of(np.zeros((len(beam.mics), FRAMES.frame_length), np.float32)))
        self.taps, self._is_due = self._taps(), False

    def restart(self, working: list[int], *, is_rewired: bool) -> None:
        self._beams, self._is_due = self._beams_on(working), True
        self._matcher = MicrophoneMatcher(range(len(self._corrections)))
        self._corrections[:] = 1

    def work(self) -> None:
        pass

    def step(self, spectrum: Array, turn_deg: float | None) -> Steps[Array | None]:
        if self._is_due:  # the frame is from before the restart
            self._is_due = False
            return self._taps()
        if not self._beams or not spectrum.any():
            return None
        self.hear(spectrum)
        if self.history.n_heard // FRAMES.hop % 4:  # eight times a second is enough
            return None
        yield
        return self.renewed_taps()

    def hear(self, spectrum: Array, n_frames: int = 1) -> None:
        """A frame that stands for this many."""
        self._matcher.hear(spectrum)
        matched = packed(unpacked(spectrum) * self._corrections)
        for beam in self._beams:
            beam.hear(matched[beam.mics], n_frames)

    def renewed_taps(self) -> Array:
        self._corrections = (1 / self._matcher.responses).astype(np.complex64)
        return self._taps()

    def _taps(self) -> Array:
        if not self._beams:
            return pass_through(len(self._corrections), 1, 2 * TICK)
        weights = np.zeros((2, *self._corrections.shape), np.complex64)
        for ears, beam in zip(np.split(weights, len(self._beams)), self._beams, strict=True):
            ears[:, beam.mics] = beam.weights()
        return windowed_fir(packed(weights * self._corrections.conj()), 2 * TICK)
