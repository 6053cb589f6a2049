"""Responses of a rectangular room: image sources through the head for the early part, then a diffuse tail."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from hearsim.dsp.filters import excerpt
from hearsim.limits import RATE_HZ
from hearsim.scene.decay import t30_s
from hearsim.scene.diffuse import add_diffuse, mixing_spectra
from hearsim.scene.heads import Head
from hearsim.scene.heads.base import SPEED_OF_SOUND_M_S
from hearsim.scene.room_spec import REFERENCE_DISTANCE_M, Room
from hearsim.signals import FRONT_PAIR, Array, amplitude

N_EARLY = 150
MAX_EARLY_S = 0.08
"""The tail takes over once about `N_EARLY` reflections have arrived, or this long after the direct sound."""

FADE_S = 0.005
SINC_TAPS = 32  # for delays between samples
TAIL_RT60S = 1.2  # the response ends 72 dB down
DAMPING_RANGE = (0.6, 10.0)
DAMPING_STEPS = 20
T30_TOLERANCE = 0.005


@dataclass(frozen=True)
class Images:
    """A source's mirror images: where each lies from the listener (ahead, right, up), and how many walls it met."""

    offsets_m: Array
    orders: Array

    @property
    def distances_m(self) -> Array:
        return np.linalg.norm(self.offsets_m, axis=1)

    def where(self, chosen: Array) -> "Images":
        return Images(self.offsets_m[chosen], self.orders[chosen])


class SimulatedRoom:
    """Tap 0 of a response is the moment at which the sound leaves its source."""

    def __init__(self, room: Room, head: Head) -> None:
        self._room, self._head = room, head
        self._mixing = mixing_spectra(head)

    def responses(self, azimuth_deg: float, distance_m: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """The whole response and its direct part, both (n_mics, n_taps). Its T30 is the room's RT60 where it can be."""
        room, direct_s = self._room, distance_m / SPEED_OF_SOUND_M_S
        # By time t, the images within a sphere of radius c t have arrived, and there is one in each room's volume.
        crowded_s = np.cbrt(3 * N_EARLY * room.volume_m3 / (4 * np.pi) + distance_m**3) / SPEED_OF_SOUND_M_S
        late_s = min(crowded_s, direct_s + MAX_EARLY_S)
        images = self._images(room.source_m(azimuth_deg, distance_m), late_s * SPEED_OF_SOUND_M_S)
        direct, reflections = self._arrivals(images.where(images.orders == 0)), self._arrivals(images)

        n_taps = max(round((late_s + TAIL_RT60S * room.rt60_s) * RATE_HZ), reflections.shape[1])
        early, noise = excerpt(reflections, 0, n_taps), np.zeros((len(direct), n_taps), np.float32)
        add_diffuse(noise, rng.standard_normal((len(noise), n_taps), np.float32), self._mixing)
        times_s = np.arange(n_taps, dtype=np.float32) / RATE_HZ
        # Images arrive at 4π c³ t² / V a second, each with 1 / (c t)² of the energy that the walls leave.
        density = 4 * np.pi * SPEED_OF_SOUND_M_S * REFERENCE_DISTANCE_M**2 / (room.volume_m3 * RATE_HZ)
        noise *= np.sqrt(density * np.clip((times_s - late_s) / FADE_S + 0.5, 0, 1)) * amplitude(
            -60 * times_s / room.rt60_s
        )
        whole_direct = excerpt(direct, 0, n_taps)
        return _with_t30(whole_direct, early - whole_direct + noise, direct_s, room.rt60_s), direct

    def _images(self, source_m: Array, reach_m: float) -> Images:
        """Those within reach, and the first reflection from every wall."""
        import pyroomacoustics  # slow to load, and most scenes have no room

        room = self._room
        max_order = int(reach_m * np.linalg.norm(np.reciprocal(room.size_m))) + 3
        box = pyroomacoustics.ShoeBox(room.size_m, fs=RATE_HZ, max_order=max_order)
        box.add_source(source_m)
        box.add_microphone(room.head_m)
        box.image_source_model()
        images = Images(room.seen_by_listener(box.sources[0].images.T), box.sources[0].orders)
        return images.where((images.distances_m <= reach_m) | (images.orders <= 1))

    def _arrivals(self, images: Images) -> Array:
        """The sum of these images, each through the head's response for its own direction."""
        distances_m = images.distances_m
        gains = REFERENCE_DISTANCE_M / distances_m * np.sqrt(1 - self._room.absorption) ** images.orders
        delays = distances_m / SPEED_OF_SOUND_M_S * RATE_HZ - self._head.centre_tap
        starts = np.floor(delays).astype(int) - SINC_TAPS // 2
        offsets = np.arange(SINC_TAPS + 1) - (delays - starts)[:, None]
        sincs = gains[:, None] * np.sinc(offsets) * np.cos(np.pi * offsets / (SINC_TAPS + 2)) ** 2

        heard = self._head.toward(images.offsets_m / distances_m[:, None]).astype(np.float32)
        length = scipy.fft.next_fast_len(heard.shape[-1] + SINC_TAPS, real=True)
        spectra = scipy.fft.rfft(heard, length) * scipy.fft.rfft(sincs.astype(np.float32), length)[:, None]
        total = np.zeros((heard.shape[1], starts.max() + length), np.float32)
        for start, taps in zip(starts, scipy.fft.irfft(spectra, length), strict=True):
            total[:, max(start, 0) : start + length] += taps[:, max(-start, 0) :]
        return total


def _with_t30(direct: Array, reverberation: Array, direct_s: float, rt60_s: float) -> Array:
    """Their sum, with the reverberation damped a little more or less until the T30 is `rt60_s`.

    Formulas for the absorption assume a diffuse field, which early reflections are not, least of all in a long room.
    """
    decays_db = -60 * np.maximum(np.arange(direct.shape[1], dtype=np.float32) / RATE_HZ - direct_s, 0) / rt60_s

    def damped(factor: float, rows: slice) -> Array:
        return direct[rows] + reverberation[rows] * amplitude((factor - 1) * decays_db)

    (low, high), factor, misses = DAMPING_RANGE, 1.0, {}
    for _ in range(DAMPING_STEPS):
        ratio = t30_s(damped(factor, slice(len(FRONT_PAIR)))) / rt60_s
        misses[factor] = abs(ratio - 1)
        if misses[factor] < T30_TOLERANCE:
            break
        low, high = (factor, high) if ratio > 1 else (low, factor)
        factor = factor * ratio if low < factor * ratio < high else math.sqrt(low * high)
    return damped(min(misses, key=misses.__getitem__), slice(None))
