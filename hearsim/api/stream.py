"""A simulated listener on Lab Streaming Layer."""

import time

import numpy as np

from hearsim._core.arguments import checked
from hearsim._core.messages import step
from hearsim.config import unused
from hearsim.config.loading import Draft, Overrides, SceneLike
from hearsim.config.spec import IDEAL
from hearsim.errors import HearsimError
from hearsim.scene.synthesis import synthesise
from hearsim.simulation.hearing import neural_drive, record
from hearsim.simulation.session import listener_in
from hearsim.streaming.lsl import now_s, outlet

CHUNK_SAMPLES = 8
LINGER_S = 1.0  # for the last samples to be delivered


@checked
def stream(scene: SceneLike = None, *, name: str = "hearsim-eeg", overrides: Overrides = None) -> None:
    """Stream a simulated listener's EEG, as they hear the scene unaided. It starts once somebody reads it.

    Parameters
    ----------
    scene, overrides
        As for `render`. Give `live` the same.
    name
        The stream's name.
    """
    described = Draft.of(scene, overrides).scene()
    if (subject := described.listener.subject) == IDEAL:
        raise HearsimError("The ideal listener has no EEG. Set `listener.subject` from 1 to 16.")
    unheard = ("listener.loop", *unused.WEARER, *unused.SESSION, *unused.SCORING, "sweep")
    unused.warn_of_unused(described, unheard, "on the streamed EEG, whose listener has normal hearing and no aid")
    listener_in(described, subject)  # refuses unknown electrodes at once
    step("Simulating the listener")
    field = synthesise(described, described.sound_rng())
    drive, spans = neural_drive(list(field.stems.values())), described.spans(field.mics.duration_s)
    eeg = record(listener_in(described, subject, field), drive, spans, described.eeg_rng(subject))
    published = outlet(name, "EEG", eeg.channels or (), rate_hz=eeg.rate_hz, simulated=True)
    step(f"The simulated EEG '{name}' is waiting for a reader, such as `hearsim live`")
    while not published.wait_for_consumers(0.2):
        pass
    step(f"Streaming {eeg.duration_s:g} s of simulated EEG")
    origin_s = now_s()
    for start in range(0, eeg.n_samples, CHUNK_SAMPLES):
        chunk = np.ascontiguousarray(eeg.data[:, start : start + CHUNK_SAMPLES].T, np.float32)
        last_s = origin_s + (start + len(chunk) - 1) / eeg.rate_hz
        time.sleep(max(last_s - now_s(), 0))
        published.push_chunk(chunk, last_s)
    time.sleep(LINGER_S)
