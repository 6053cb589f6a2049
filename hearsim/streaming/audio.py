"""Where a live run's audio comes from and goes to, and how its samples relate to the clock."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from hearsim.errors import HearsimError
from hearsim.extras import require
from hearsim.io.channel_order import channel_rows
from hearsim.io.microphones import Recording
from hearsim.signals import Array
from hearsim.streaming.lsl import now_s

BLOCK_S = 0.01
RAMP_S = 2.0  # over which the output rises at the start
CLOCK_MEMORY_BLOCKS = 200


class LiveAudio:
    """Blocks of microphones, at the pace of a sound device or else of the clock.

    Attributes
    ----------
    origin_s
        When, on the clock of the EEG's stamps, the listener heard the first sample. A sound device's own clock
        drifts, so with one this is estimated anew all the time.
    """

    def __init__(
        self, recording: Recording | None, input_device: str | None, output_device: str | None, order: Any
    ) -> None:
        self._recording, self._devices = recording, (input_device, output_device)
        self.uses_device = input_device is not None or output_device is not None
        self._stack, self._origins_s = ExitStack(), deque[float](maxlen=CLOCK_MEMORY_BLOCKS)
        self._input: Any = None
        self._output: Any = None
        self.origin_s, self.n_samples, self.n_dropouts = 0.0, 0, 0
        if self.uses_device:
            try:
                self._sound = require("sounddevice", "live")
            except OSError as error:
                raise HearsimError(f"Sound devices cannot be used: {error}.") from None
        if recording is not None:
            self.rate_hz, self._rows = round(recording.rate_hz), recording.rows
        else:
            found = self._describe(input_device, "input")
            self.rate_hz = round(found["default_samplerate"])
            self._rows = channel_rows(found["name"], found["max_input_channels"], order)
        if output_device is not None:
            self._describe(output_device, "output")
        self.duration_s = math.inf if recording is None else recording.duration_s
        self.n_mics, self._block_samples = len(self._rows), round(BLOCK_S * self.rate_hz)

    def __enter__(self) -> Self:
        input_device, output_device = self._devices
        if input_device is not None:
            self._input = self._open(self._sound.InputStream, input_device, max(self._rows) + 1)
        if output_device is not None:
            self._output = self._open(self._sound.OutputStream, output_device, 2)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def blocks(self, origin_s: float) -> Iterator[Array]:
        """Each of the shape (n_mics, n_samples). Without a sound device, the first sample lies at `origin_s`."""
        self.origin_s = origin_s
        for block in self._captured() if self._recording is None else self._recording.blocks(self._block_samples):
            self.n_samples += block.shape[1]
            if not self.uses_device:
                time.sleep(max(origin_s + self.n_samples / self.rate_hz - now_s(), 0))
            yield block

    def play(self, ears: Array) -> None:
        """The listener hears this output if it is played, and otherwise the room itself."""
        if self._output is not None:
            ramp = np.minimum((self.n_samples + np.arange(-ears.shape[1], 0)) / (RAMP_S * self.rate_hz), 1) ** 2
            self.n_dropouts += bool(self._output.write(np.ascontiguousarray((ears * ramp).T.clip(-1, 1), np.float32)))
        if self.uses_device:
            latency_s = -self._input.latency if self._output is None else self._output.latency
            self._origins_s.append(now_s() + latency_s - self.n_samples / self.rate_hz)
            self.origin_s = float(np.median(self._origins_s))

    def _captured(self) -> Iterator[Array]:
        while True:
            frames, overflowed = self._input.read(self._block_samples)
            self.n_dropouts += bool(overflowed)
            yield frames.T[self._rows]

    def _describe(self, device: str | None, kind: str) -> Any:
        try:
            return self._sound.query_devices(_device_id(device), kind)
        except (ValueError, self._sound.PortAudioError) as error:
            there = ", ".join(f"{index} ({each['name']})" for index, each in enumerate(self._sound.query_devices()))
            raise HearsimError(
                f"There is no {kind} device '{device}' ({error}). The devices are: {there or 'none'}."
            ) from None

    def _open(self, kind: Any, device: str, n_channels: int) -> Any:
        try:
            stream = kind(self.rate_hz, device=_device_id(device), channels=n_channels, dtype="float32", latency="low")
            return self._stack.enter_context(stream)
        except self._sound.PortAudioError as error:
            raise HearsimError(
                f"The device '{device}' cannot run {n_channels} channels at {self.rate_hz} Hz: {error}"
            ) from None


def _device_id(device: str | None) -> str | int | None:
    return None if device in (None, "default") else int(device) if device and device.isdecimal() else device
