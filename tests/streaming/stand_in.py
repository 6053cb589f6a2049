"""A stand-in for sounddevice, after its source: errors are plain exceptions, rates are refused, and flags come back."""

import time
from types import SimpleNamespace

import numpy as np


class PortAudioError(Exception):
    pass


def sounddevice(mics, *, rates_hz=(48000,), unplugged_s=np.inf):
    """`mics` are at the rate that will be chosen. The result keeps its `streams`, and each what it `played`."""
    streams = []

    def check(device=None, channels=None, dtype=None, extra_settings=None, samplerate=None):
        if samplerate not in rates_hz:
            raise PortAudioError("Invalid sample rate", -9997)

    class Stream:
        def __init__(self, samplerate=None, blocksize=None, device=None, channels=None, dtype=None, latency=None):
            check(samplerate=samplerate)
            self.samplerate, self.channels, self.played, self.n_read, self.closed = samplerate, channels, [], 0, False
            self.latency = (0.01, 0.02) if isinstance(channels, tuple) else 0.02
            streams.append(self)

        def start(self):
            self._started_s = time.monotonic()

        def close(self, ignore_errors=True):
            self.closed = True

        def read(self, frames):
            self.n_read += frames
            self._wait(self.n_read)
            return mics[:, self.n_read - frames : self.n_read].T, False

        def write(self, data):
            if data.dtype != np.float32 or not data.flags.c_contiguous or data.shape[1] != 2:
                raise TypeError("dtype mismatch, or not C-contiguous")
            self.played.append(data)
            self._wait(sum(map(len, self.played)) - 0.05 * self.samplerate)
            return len(self.played) == 50

        def _wait(self, n_frames):
            if n_frames / self.samplerate > unplugged_s:
                raise PortAudioError("Unanticipated host error", -9999, (0, -19, "No such device"))
            time.sleep(max(self._started_s + n_frames / self.samplerate - time.monotonic(), 0))

    found = {"name": "stand-in", "default_samplerate": 44100.0, "max_input_channels": len(mics)}
    kinds = dict.fromkeys(("Stream", "InputStream", "OutputStream"), Stream)
    checks = dict.fromkeys(("check_input_settings", "check_output_settings"), check)
    return SimpleNamespace(
        PortAudioError=PortAudioError, query_devices=lambda *_: found, streams=streams, **kinds, **checks
    )
