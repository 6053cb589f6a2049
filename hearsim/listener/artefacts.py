"""What the eyes, the jaw and the neck add to the EEG. All sizes are the model's own choices."""

from typing import Literal, NamedTuple, Protocol

import numpy as np

from hearsim.dsp.electrodes import ELECTRODES, patch, position
from hearsim.listener.streaming import EEG_RATE_HZ, Convolver, Filter, leak
from hearsim.signals import Array

ArtefactName = Literal["blinks", "muscle", "movement"]

SETTLING_S = 5

BLINKS_PER_S, BLINK_S, BLINK_UV, BLINK_WIDTH_DEG = 0.25, 0.3, 120.0, 30.0

CHEWS_EVERY_S, N_CHEWS, CHEW_HZ = 60.0, 10, 1.3
SPEAKING = 0.4  # the jaw's effort, against that of a bite
MUSCLES, MUSCLE_WIDTH_DEG = ("FT7", "FT8", "T7", "T8", "FT9", "FT10"), 20.0  # the temporalis, and the masseter below
MUSCLE_UV, MUSCLE_POLE = 60.0, 0.4  # in a bite; the pole leaves most of its power above 20 Hz
JAW_UV, JAW_WIDTH_DEG = 40.0, 30.0  # the skin that the jaw moves

FIDGETS_EVERY_S, FIDGET_S, FIDGET_DEG = 20.0, 0.6, 15.0
TURN_DEG_PER_S, TUG_UV, TUG_S = 100.0, 40.0, 0.3  # the SD and the memory of what so fast a turn does to a contact
EYES_LEAD_S, GAZE_UV_PER_DEG, GAZE_WIDTH_DEG = 0.2, 8.0, 25.0


class Conduct(NamedTuple):
    """What the wearer does in a scene, frame by frame from its start. After its end they are silent and still.

    Attributes
    ----------
    speech
        The envelope of their own voice, about 1 in a vowel.
    turning_deg_per_s
        Of the head.
    """

    speech: Array = np.zeros(0)
    turning_deg_per_s: Array = np.zeros(0)


class Artefact(Protocol):
    def draw(self, n_frames: int) -> Array:
        """The next frames, in microvolts; shape (n_electrodes, n_frames)."""
        ...


class _Pulses:
    """One shape at random times, of which some are under way at the start."""

    def __init__(self, rng: np.random.Generator, shape: Array, per_s: float, *, is_signed: bool = False) -> None:
        self._rng, self._shape, self._chance, self._is_signed = rng, Convolver(shape), per_s / EEG_RATE_HZ, is_signed
        self.draw(max(SETTLING_S * EEG_RATE_HZ, len(shape)))

    def draw(self, n_frames: int) -> Array:
        drawn = self._rng.random(n_frames)
        return self._shape((drawn < self._chance) - 2.0 * self._is_signed * (drawn < self._chance / 2))


class _Script:
    def __init__(self, frames: Array) -> None:
        self._left = frames

    def draw(self, n_frames: int) -> Array:
        now, self._left = self._left[:n_frames], self._left[n_frames:]
        return np.concatenate([now, np.zeros(n_frames - len(now))])


class Blinks:
    """Pulses over the eyes."""

    def __init__(self, rng: np.random.Generator, rows: list[int]) -> None:
        self._pulses = _Pulses(rng, np.hanning(round(BLINK_S * EEG_RATE_HZ)), BLINKS_PER_S)
        self._map = BLINK_UV * patch(position("Fpz"), BLINK_WIDTH_DEG)[rows]

    def draw(self, n_frames: int) -> Array:
        return np.outer(self._map, self._pulses.draw(n_frames))


class Muscle:
    """The jaw's muscles and its movement, while the wearer speaks and in bouts of chewing."""

    def __init__(self, rng: np.random.Generator, rows: list[int], speech: Array) -> None:
        timing, self._rng = rng.spawn(2)
        bites = np.sin(np.pi * CHEW_HZ * np.arange(round(N_CHEWS / CHEW_HZ * EEG_RATE_HZ)) / EEG_RATE_HZ) ** 4
        self._chewing, self._speech = _Pulses(timing, bites, 1 / CHEWS_EVERY_S), _Script(speech)
        self._maps = MUSCLE_UV * np.stack([patch(position(name), MUSCLE_WIDTH_DEG)[rows] for name in MUSCLES], axis=1)
        self._jaw = JAW_UV * np.add(*(patch(position(name), JAW_WIDTH_DEG)[rows, None] for name in ("FT9", "FT10")))
        self._high_pass = Filter(np.sqrt((1 + MUSCLE_POLE) / 2) * np.array([1, -1]), np.array([1, -MUSCLE_POLE]))

    def draw(self, n_frames: int) -> Array:
        effort = np.maximum(np.minimum(self._chewing.draw(n_frames), 1), SPEAKING * self._speech.draw(n_frames))
        firing = self._high_pass(self._rng.standard_normal((n_frames, len(MUSCLES))).T)
        return (self._maps @ firing + self._jaw) * effort


class Movement:
    """A turn of the head tugs at each electrode, differently every time, and the eyes run ahead of it.

    Beside the scene's turns there are small ones of the listener's own, which the sound knows nothing of.
    """

    def __init__(self, rng: np.random.Generator, rows: list[int], turning_deg_per_s: Array) -> None:
        (timing, self._rng), shape = rng.spawn(2), np.hanning(round(FIDGET_S * EEG_RATE_HZ))
        fidget = FIDGET_DEG * EEG_RATE_HZ * shape / shape.sum()
        self._fidgets = _Pulses(timing, fidget, 1 / FIDGETS_EVERY_S, is_signed=True)
        self._rows, self._turning = rows, _Script(turning_deg_per_s)
        self._contacts, self._eyes = leak(TUG_S), leak(EYES_LEAD_S)
        right, left = (patch(position(name), GAZE_WIDTH_DEG)[rows, None] for name in ("AF10", "AF9"))
        self._gaze = GAZE_UV_PER_DEG * EYES_LEAD_S * (right - left)

    def draw(self, n_frames: int) -> Array:
        turning = self._fidgets.draw(n_frames) + self._turning.draw(n_frames)
        white = self._rng.standard_normal((n_frames, len(ELECTRODES))).T[self._rows]
        tugs = self._contacts(np.sqrt(2 * TUG_S * EEG_RATE_HZ) * white)
        return TUG_UV / TURN_DEG_PER_S * turning * tugs + self._gaze * self._eyes(turning)
