"""Any causal stream, behind a monitor that puts its microphones right."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from hearsim.errors import HearsimError
from hearsim.separation.array.monitor import BATCH, ArrayMonitor
from hearsim.separation.filtering.frames import FRAMES
from hearsim.signals import Array


class RestartableStream(Protocol):
    def process(self, sounds: Array) -> Array:
        """From (n_sounds, n_mics, n_samples) to (n_sounds, n_streams, 2, n_samples)."""
        ...

    @property
    def restart(self) -> Callable[..., None]:
        """Called at the end of a hop of `FRAMES`, with the `working` microphones and `is_rewired`, as keywords.

        Over the next hop, each other microphone becomes a copy of the nearest working one. If signs or order have
        changed too, what was learnt about directions is void.
        """
        ...


class MonitoredStream:
    """It has whatever else the inner stream offers, such as `mixups_s` and `feed_yaw`."""

    takes_stems = True

    def __init__(self, inner: RestartableStream, n_mics: int) -> None:
        self._inner, self._monitor, self._n_heard = inner, ArrayMonitor(n_mics), 0
        self.array_states, self._frame = self._monitor.states, np.zeros((n_mics, FRAMES.hop), np.float32)
        if hasattr(inner, "cues"):  # they are asked for with every block
            self.cues = inner.cues
        rehearsal = ArrayMonitor(n_mics)  # compiles its kernels before time matters
        for _ in range(BATCH + 1):
            rehearsal.hear(self._frame)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_inner"), name)

    def process(self, block: Array) -> Array:
        """From `block` (n_mics, n_samples) at 16 kHz, each stream at both ears; shape (n_streams, 2, n_samples).

        If the blocks have a further first axis, its row 0 adapts the filters, and the other rows get the same ones.
        """
        sounds = np.asarray(block[None] if block.ndim == 2 else block, np.float32)
        if sounds.ndim != 3 or sounds.shape[1] != len(self._frame):
            raise HearsimError(f"A block must have the shape ({len(self._frame)}, n_samples), not {block.shape}.")
        if edges := range(FRAMES.hop - self._n_heard % FRAMES.hop, sounds.shape[2], FRAMES.hop):
            streams = np.concatenate([*map(self._within_a_hop, np.split(sounds, edges, axis=-1))], axis=-1)
        else:
            streams = self._within_a_hop(sounds)
        return streams[0] if block.ndim == 2 else streams

    def _within_a_hop(self, sounds: Array) -> Array:
        streams, old = self._inner.process(self.array_states.corrected(sounds, self._n_heard)), self._monitor.state
        phase, self._n_heard = self._n_heard % FRAMES.hop, self._n_heard + sounds.shape[2]
        self._frame[:, phase : phase + sounds.shape[2]] = sounds[0]
        if phase + sounds.shape[2] == FRAMES.hop and self._monitor.hear(self._frame):
            new = self._monitor.state
            is_rewired = (new.order, new.inverted) != (old.order, old.inverted)
            self._inner.restart(working=sorted({*new.working}), is_rewired=is_rewired)
        return streams
