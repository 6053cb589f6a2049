"""A live run, from the first EEG to the end of the audio."""

from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hearsim.aid.device import Device
from hearsim.errors import HearsimError
from hearsim.io.long_audio import SoundFiles
from hearsim.messages import note, step, warn
from hearsim.signals import Signal
from hearsim.streaming.audio import LiveAudio
from hearsim.streaming.clock import Aligner
from hearsim.streaming.display import Announcer
from hearsim.streaming.lsl import EegInlet, now_s

LAST_EEG_S = 0.5
"""How long the end of a run waits for the EEG that is still on its way."""


def run_session(
    aid: Device, audio: LiveAudio, inlet: EegInlet, announcer: Announcer, folder: Path, limit_s: float, wait_s: float
) -> dict[str, Any]:
    """Write the audio and the EEG to `folder`, and return what `metrics.json` says of the run."""
    step(f"Waiting for the first EEG from '{inlet.name}'")
    if not (first := list(inlet.chunks(wait_s=wait_s))):
        raise HearsimError(f"The stream '{inlet.name}' sent no EEG in {wait_s:g} s.")
    # Where nobody hears the audio, or the listener is simulated, the EEG's first sample says when it began.
    first_s, follows_device = float(first[0][1][0]), audio.uses_device and not inlet.is_simulated
    aligner = Aligner(inlet.n_channels, inlet.rate_hz)

    def take(chunks: Any, eeg_file: BinaryIO) -> None:
        for samples, times_s in chunks:
            placed = aligner.place(samples, times_s - (audio.origin_s if follows_device else first_s))
            aid.feed_eeg(Signal(placed, inlet.rate_hz, inlet.channels))
            eeg_file.write(placed.T.tobytes())

    most_samples = min(limit_s, audio.duration_s) * audio.rate_hz * audio.n_mics
    with (
        audio,
        SoundFiles(folder, audio.rate_hz, most_samples=most_samples) as files,
        (folder / "eeg").open("wb") as raw,
    ):
        n_early = aid.delay
        take([] if follows_device else first, raw)
        with suppress(KeyboardInterrupt):
            for block in audio.blocks(now_s()):
                ears = aid.process(block)
                audio.play(ears)
                if not announcer.markers:
                    announcer.mark("start", 0.0)
                take(inlet.chunks(), raw)
                files.write({"mics.wav": block, "enhanced.wav": ears[:, n_early:]})
                n_early = max(n_early - block.shape[1], 0)
                announcer.reach(time_s := audio.n_samples / audio.rate_hz)
                if time_s >= limit_s:
                    break
            deadline_s = now_s() + LAST_EEG_S
            while aligner.n_samples / inlet.rate_hz < audio.n_samples / audio.rate_hz and now_s() < deadline_s:
                take(inlet.chunks(wait_s=LAST_EEG_S / 10), raw)
        files.write({"enhanced.wav": aid.finish()[:, n_early:]})
    duration_s = audio.n_samples / audio.rate_hz
    announcer.mark("stop", duration_s)
    _pack_eeg(folder / "eeg", inlet, round(duration_s * inlet.rate_hz))
    if aligner.n_slipped:
        note(f"The EEG's clock drifted against the audio's, so {aligner.n_slipped} samples were repeated or left out.")
    if audio.n_dropouts:
        warn(f"The sound device ran over or ran dry {audio.n_dropouts} times.")
    return {
        "eeg": "simulated" if inlet.is_simulated else "recorded",
        "oracle": [],
        "duration_s": duration_s,
        "latency_ms": aid.latency_ms,
        "output_gain_db": files.gain_db,
        "eeg_samples_slipped": aligner.n_slipped,
        "audio_dropouts": audio.n_dropouts,
    }


def _pack_eeg(raw: Path, inlet: EegInlet, n_samples: int) -> None:
    """As `eeg.npz`, as long as the audio, for `enhance` to read."""
    with raw.open("ab") as file:
        n_missing = max(n_samples - file.tell() // (4 * inlet.n_channels), 1)
        file.write(np.full((n_missing, inlet.n_channels), np.nan, np.float32).tobytes())
    samples = np.memmap(raw, np.float32, "r").reshape(-1, inlet.n_channels)[:n_samples]
    names: dict[str, Any] = {"channels": inlet.channels} if inlet.channels else {}
    np.savez(raw.with_suffix(".npz"), eeg=samples.T, rate_hz=inlet.rate_hz, **names)
    del samples
    raw.unlink()
