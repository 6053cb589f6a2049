"""Compression by the Cambridge rule (Moore and Glasberg, 1998; Moore, Alcántara, Stone and Glasberg, 1999)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hearsim._core.settings import Number
from hearsim.dsp.jit import kernel
from hearsim.fitting.base import BANDS_HZ, BandGains
from hearsim.fitting.compressor import Compressor, speech_levels_db
from hearsim.fitting.expander import Knee, expanded, steady_cut_db
from hearsim.hearing.audiograms import Audiogram
from hearsim.signals import Array, decibels

INTERCEPTS_DB = np.array([-10, -8, 0, -1, 1, -1, 0, 1])
KNEE_BELOW_SPEECH_DB, LEAST_OUTPUT_RANGE_DB = 38.0, 13.0
LOUDEST_LIFTED_DB_SPL = 100.0  # in a band. Beyond it, one band would drive the limiter, and so turn all others down.
KNEES_DB_SPL = speech_levels_db() - KNEE_BELOW_SPEECH_DB


class CamfitFitting:
    """Speech at 65 dB SPL gets 0.48 times the loss, and the softest parts of speech are lifted to the threshold.

    Where that needs a ratio above 2.92, all levels get more gain, as long as the band stays below 100 dB SPL.
    Expansion comes last, so sound that is soft in all bands is not lifted.

    Parameters
    ----------
    attack_ms, release_ms
        Time constants of each band's level in dB, as it rises and as it falls.
    linked
        Both ears follow the louder one's level, which keeps the level difference between them.
    compress
        The `mix` after the gains, or each talker's stream before them, so that compression cannot undo the steering.
    expand_below_db_spl
        Sound that is softer than this over all bands gets less gain than the rule prescribes. None keeps the rule.

    Examples
    --------
    The left ear's gains at 4 kHz, for 40 and 80 dB SPL in that band:

    >>> hearsim.CamfitFitting().gains_db(hearsim.read_audiogram("N3"), np.array([[[40.0]], [[80.0]]]))[:, 0, 6].round()
    array([30.,  8.])
    """

    def __init__(
        self,
        *,
        attack_ms: Annotated[Number, Field(ge=1, le=5000)] = 20.0,
        release_ms: Annotated[Number, Field(ge=1, le=20000)] = 100.0,
        linked: bool = True,
        compress: Literal["mix", "streams"] = "mix",
        expand_below_db_spl: Knee = 40.0,
    ) -> None:
        self._attack_ms, self._release_ms, self._linked, self.compress = attack_ms, release_ms, linked, compress
        self._knee_db_spl = expand_below_db_spl

    def gains_db(self, audiogram: Audiogram, levels_db_spl: Array) -> Array:
        """For steady levels in each ear and band, of a shape that broadcasts to (..., 2, 8). A deaf ear gets none."""
        curve = _Curve(audiogram)
        levels_db_spl = levels_db_spl + np.zeros(curve.highest_db.shape)
        gains_db = curve(levels_db_spl.reshape(-1, *curve.highest_db.shape).copy()).reshape(levels_db_spl.shape)
        powers = np.sum(10 ** (levels_db_spl / 10), axis=-1, keepdims=True)
        whole_db_spl = decibels(powers.max(axis=-2, keepdims=True))
        return np.maximum(gains_db - steady_cut_db(whole_db_spl, self._knee_db_spl, curve.highest_db), 0)

    def start(self, audiogram: Audiogram, full_scale_db_spl: float) -> BandGains:
        curve = _Curve(audiogram)
        compressor = Compressor(
            curve, full_scale_db_spl, attack_ms=self._attack_ms, release_ms=self._release_ms, linked=self._linked
        )
        return expanded(compressor, self._knee_db_spl, full_scale_db_spl, curve.highest_db)


class _Curve:
    """Gains by level, in each ear and band. They are constant below the knee, and fall along a line above it."""

    def __init__(self, audiogram: Audiogram) -> None:
        is_aided = ~audiogram.is_deaf[:, None]
        for_speech_db = np.maximum(0.48 * audiogram.levels_db(BANDS_HZ) + INTERCEPTS_DB, 0) * is_aided
        to_threshold_db = (audiogram.thresholds_db_spl(BANDS_HZ) - KNEES_DB_SPL) * is_aided
        fall_db = np.clip(to_threshold_db - for_speech_db, 0, KNEE_BELOW_SPEECH_DB - LEAST_OUTPUT_RANGE_DB)
        self._slopes, self._at_knee_db = fall_db / KNEE_BELOW_SPEECH_DB, for_speech_db + fall_db
        self.highest_db = np.maximum(self._at_knee_db, to_threshold_db)

    def __call__(self, levels_db_spl: Array) -> Array:
        """Of the shape (n_hops, 2, n_bands)."""
        return _gains_db(levels_db_spl, self._slopes, self._at_knee_db, self.highest_db)


@kernel
def _gains_db(levels_db_spl: Array, slopes: Array, at_knee_db: Array, highest_db: Array) -> Array:
    gains_db = np.empty_like(levels_db_spl)
    for hop, ear, band in np.ndindex(gains_db.shape):
        level_db_spl = levels_db_spl[hop, ear, band]
        fall_db = slopes[ear, band] * max(level_db_spl - KNEES_DB_SPL[band], 0)
        lifted_db = min(highest_db[ear, band] - fall_db, LOUDEST_LIFTED_DB_SPL - level_db_spl)
        gains_db[hop, ear, band] = max(at_knee_db[ear, band] - fall_db, lifted_db, 0)
    return gains_db
