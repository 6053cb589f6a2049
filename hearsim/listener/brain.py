"""The cortex and the scalp: from the sources' drive and the listener's attention to EEG."""

from collections.abc import Sequence

import numpy as np

from hearsim.dsp.electrodes import CAP, montage, rows_of
from hearsim.errors import HearsimError
from hearsim.listener.artefacts import Artefact, ArtefactName, Blinks, Conduct, Movement, Muscle
from hearsim.listener.background import PatchBackground, SourceBackground
from hearsim.listener.cohort import FOLLOWS_ATTENTION, Cohort, traits_of
from hearsim.listener.streaming import Convolver, Wander
from hearsim.signals import Array

FRAMES_PER_CHUNK = 1920  # as many as stay in the processor's cache

# Recorded correlations vary more between long windows than noise alone explains. Focus this slow makes up the rest.
FOCUS_S = 10.0


class Listener:
    """One of the simulated listeners, wearing electrodes.

    Parameters
    ----------
    subject
        From 1 to 16.
    channels
        The electrodes to record; by default the cap's 64. An electrode's signal does not depend on the others.
    artefacts
        Each is added, and changes nothing else. `blinks` is short for one of them.
    conduct
        The speech and the turns that cause artefacts.
    """

    def __init__(
        self,
        subject: int,
        *,
        channels: Sequence[str] | None = None,
        blinks: bool = False,
        artefacts: Sequence[ArtefactName] = (),
        cohort: Cohort = "dipoles",
        conduct: Conduct | None = None,
    ) -> None:
        self.traits, self.subject, self.cohort = traits_of(subject, cohort), subject, cohort
        self.channels: tuple[str, ...] = CAP if channels is None else montage(channels)
        self.rows, self.conduct = rows_of(self.channels), conduct or Conduct()
        self.artefacts = sorted({*artefacts, *["blinks"] * blinks})
        if cohort == "patches" and max(self.rows) >= len(CAP):
            name = self.channels[int(np.argmax(self.rows))]
            raise HearsimError(f"The cohort `patches` has only the cap's 64 electrodes, not {name}. Use `dipoles`.")

    def start(self, rng: np.random.Generator) -> "Brain":
        """Begin a recording. It takes its seed from `rng` now, and does not use `rng` again."""
        return Brain(self, rng)


class Brain:
    """A recording in progress. It is causal, and the size of the blocks does not change the output."""

    def __init__(self, listener: Listener, rng: np.random.Generator) -> None:
        of_focus, of_background, of_blinks = map(np.random.default_rng, rng.integers(2**63, size=3))
        of_muscle, of_movement = of_blinks.spawn(2)
        traits, rows, conduct = listener.traits, listener.rows, listener.conduct
        self._maps = traits.strength_uv * traits.maps[rows]
        self._peaks = [Convolver(peak) for peak in traits.peaks]
        self._ignored_gains = np.where(FOLLOWS_ATTENTION, traits.ignored_gain, 1.0)[:, None]
        self._focus = Focus(of_focus)
        alpha = {"alpha_hz": traits.alpha_hz, "alpha_uv": traits.alpha_uv}
        self._unrelated: list[Artefact] = [
            PatchBackground(of_background, rows, **alpha)
            if listener.cohort == "patches"
            else SourceBackground(of_background, rows, **alpha, wander_db=traits.wander_db)
        ]
        if "blinks" in listener.artefacts:
            self._unrelated.append(Blinks(of_blinks, rows))
        if "muscle" in listener.artefacts:
            self._unrelated.append(Muscle(of_muscle, rows, conduct.speech))
        if "movement" in listener.artefacts:
            self._unrelated.append(Movement(of_movement, rows, conduct.turning_deg_per_s))

    def respond(self, drive: Array, attention: Array) -> Array:
        """The EEG for the next block of drive.

        Parameters
        ----------
        drive : shape (n_sources, n_frames)
            From `FrontEnd.process`.
        attention : shape (n_sources, n_frames)
            1 where a source is attended, 0 where it is ignored, or between.

        Returns
        -------
        eeg : shape (n_channels, n_frames)
            In microvolts, at `EEG_RATE_HZ`.
        """
        if drive.ndim != 2 or attention.shape != drive.shape:
            raise HearsimError(
                f"Drive and attention share one shape, (n_sources, n_frames), not {drive.shape} and {attention.shape}."
            )
        if not np.all((attention >= 0) & (attention <= 1)):
            raise HearsimError("Attention lies between 0 (ignored) and 1 (attended).")
        eeg = np.empty((len(self._maps), drive.shape[1]))
        for start in range(0, drive.shape[1], FRAMES_PER_CHUNK):
            some = slice(start, start + FRAMES_PER_CHUNK)
            eeg[:, some] = self._chunk(drive[:, some], attention[:, some])
        return eeg

    def _chunk(self, drive: Array, attention: Array) -> Array:
        attended = self._focus.draw(drive.shape[1]) * (attention * drive).sum(axis=0)
        inputs = self._ignored_gains * drive.sum(axis=0) + (1 - self._ignored_gains) * attended
        eeg = self._maps @ np.stack([peak(row) for peak, row in zip(self._peaks, inputs, strict=True)])
        for each in self._unrelated:
            eeg += each.draw(drive.shape[1])
        return eeg


class Focus:
    """How much attention adds just now. It wanders between 0 and 2, and is 1 on average."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._wander = Wander(rng, FOCUS_S)

    def draw(self, n_frames: int) -> Array:
        return 1 + np.tanh(self._wander.draw(n_frames))
