"""A simulated listener in a scene: from the sound at the ears and the script of attention to EEG."""

from collections.abc import Sequence

import numpy as np

from hearsim.config.spec import Scene
from hearsim.dsp.filters import excerpt
from hearsim.listener import EEG_RATE_HZ, Following, FrontEnd, Listener
from hearsim.listener.artefacts import Conduct
from hearsim.listener.front_end import HOP
from hearsim.listener.streaming import leak
from hearsim.metrics import Span
from hearsim.scene.field import SoundField
from hearsim.signals import FRONT_PAIR, Array, Signal, power

BLOCK_SAMPLES = 2**18
USUAL_DB_SPL = 65.0
JAW_S = 0.05


def front_end_of(scene: Scene, n_sources: int) -> FrontEnd:
    return FrontEnd(n_sources, scene.hearing.audiogram, scene.level_db_spl - USUAL_DB_SPL)


def neural_drive(stems: Sequence[Signal], front_end: FrontEnd | None = None) -> Array:
    """How hard each source drives the cortex, heard at the front pair; shape (n_sources, n_frames)."""
    front_end = front_end or FrontEnd(len(stems))
    blocks = [slice(start, start + BLOCK_SAMPLES) for start in range(0, stems[0].n_samples, BLOCK_SAMPLES)]
    return np.hstack(
        [front_end.process(np.stack([stem.data[FRONT_PAIR, block] for stem in stems])) for block in blocks]
    )


def conduct_in(field: SoundField) -> Conduct:
    times_s = np.arange(int(field.mics.duration_s * EEG_RATE_HZ) + 1) / EEG_RATE_HZ
    speech = np.zeros(len(times_s) - 1)
    for said, _ in field.own_voice:
        speech += np.sqrt(power(excerpt(said, 0, len(speech) * HOP).reshape(-1, HOP)))
    if speech.any():
        speech = leak(JAW_S)(np.minimum(speech / np.quantile(speech[speech > 0], 0.9), 1))
    return Conduct(speech, np.diff(field.yaw_deg(times_s)) * EEG_RATE_HZ)


def attended_at(spans: Sequence[Span], times_s: Array) -> Array:
    """The index of the talker who is attended at each time."""
    latest = np.searchsorted([span.start_s for span in spans], times_s, side="right") - 1
    return np.array([span.talker for span in spans])[latest.clip(min=0)]


def record(listener: Listener, drive: Array, spans: Sequence[Span], rng: np.random.Generator) -> Signal:
    """The listener's EEG, in microvolts."""
    cues = attended_at(spans, np.arange(drive.shape[1]) / EEG_RATE_HZ)
    attention = Following(len(drive), spans[0].talker).follow(cues)
    return Signal(listener.start(rng).respond(drive, attention), EEG_RATE_HZ, listener.channels)
