"""A user's blocks of audio: which are refused, and what that means for the aid's clock."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hearsim._core.messages import warn
from hearsim.dsp.statistics import peak
from hearsim.errors import HearsimError
from hearsim.io.samples import as_float, full_scale, require_sound
from hearsim.signals import Array, Signal, amplitude

GREATEST_DB_SPL = 194.0  # a swing of one atmosphere
UNLIKELY_DB_SPL = 150.0  # beyond what a hearing aid's microphone can give


class BlockGate:
    """A refused block counts as silence of its length, unless the next block is the same one, mended.

    So the aid keeps time both for a caller who drops it and for one who sends it again. `skip` is called with the
    length of each block that turns out to be dropped.
    """

    def __init__(self, n_mics: int, rate_hz: float, full_scale_db_spl: float, skip: Callable[[int], None]) -> None:
        self._n_mics, self._rate_hz, self._skip = n_mics, rate_hz, skip
        self._greatest = float(amplitude(GREATEST_DB_SPL - full_scale_db_spl))
        self._unlikely = float(amplitude(UNLIKELY_DB_SPL - full_scale_db_spl))
        self._refused: Array | None = None  # with NaN for what was wrong or missing
        self._n_samples, self._has_scaled = 0, False

    @property
    def time_s(self) -> float:
        """The length of all blocks that count."""
        return (self._n_samples + (0 if self._refused is None else self._refused.shape[1])) / self._rate_hz

    def admit(self, given: Any) -> Array:
        """The block as floats."""
        block = self._as_samples(given)
        if not block.size:
            return block
        self._settle(block)
        if not (greatest := peak(block)) <= self._greatest:
            start_s, self._refused = self.time_s, np.where(np.abs(block) <= self._greatest, block, np.nan)
            require_sound(Signal(block, self._rate_hz), "The audio", start_s=start_s, greatest=self._greatest)
        if greatest > self._unlikely:
            self._unlikely = np.inf
            warn(
                f"The audio reaches {greatest:.3g} at {self.time_s:.3f} s, which is over {UNLIKELY_DB_SPL:g} dB SPL. "
                "Scale it so that full scale is 1, or set `full_scale_db_spl`."
            )
        self._n_samples += block.shape[1]
        return block

    def _as_samples(self, given: Any) -> Array:
        wanted = f"A block is an array of the shape ({self._n_mics}, n_samples)"
        try:
            block = np.asarray(given)
        except ValueError:
            raise HearsimError(f"{wanted}, with rows of equal length.") from None
        is_real = block.dtype.kind in "iuf"
        if block.ndim != 2 or len(block) != self._n_mics or not is_real:
            if block.ndim == 2 and block.size:
                self._settle(refused := self._reshaped(as_float(block) if is_real else np.full(block.shape, np.nan)))
                self._refused = refused
            raise HearsimError(f"{wanted}, not {block.shape}." if is_real else f"{wanted} with real numbers.")
        if block.dtype.kind != "f" and not self._has_scaled:
            self._has_scaled = True
            warn(f"The audio holds integers ({block.dtype}), so {full_scale(block)} is taken to be full scale.")
        return as_float(block)

    def _settle(self, block: Array) -> None:
        refused, self._refused = self._refused, None
        if refused is not None and not _mends(block, refused):
            self._n_samples += refused.shape[1]
            self._skip(refused.shape[1])

    def _reshaped(self, block: Array) -> Array:
        """Transposed if that fits, and otherwise with rows cut or added."""
        if block.shape[1] == self._n_mics:
            return block.T.copy()
        return np.vstack([block[: self._n_mics], np.full((max(self._n_mics - len(block), 0), block.shape[1]), np.nan)])


def _mends(block: Array, refused: Array) -> bool:
    """Whether it is zeros in the refused block's place, or repeats one of its channels but for the faults."""
    if block.shape != refused.shape:
        return False
    known = np.isfinite(refused) & np.isfinite(block)
    repeats = ((block == refused) | ~known).all(axis=1)
    highest, lowest = np.where(known, refused, -np.inf).max(axis=1), np.where(known, refused, np.inf).min(axis=1)
    return not block.any() or bool((repeats & (highest > lowest)).any())  # a dead channel repeats in any block
