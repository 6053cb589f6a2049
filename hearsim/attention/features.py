"""EEG and speech envelopes, brought to the same rate and band."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hearsim._core.arguments import checked
from hearsim._core.limits import RATE_HZ
from hearsim._core.settings import Number, Settings
from hearsim.attention.bursts import BurstLimiter
from hearsim.attention.channels import numbered
from hearsim.attention.reference import EegReference, referencing
from hearsim.dsp.causal import ENVELOPE_RATE_HZ, BandDecimator, EnvelopeFollower
from hearsim.dsp.envelopes import EnvelopeKind, amplitude_envelopes
from hearsim.dsp.filters import FilterDesign, band_pass, resample
from hearsim.dsp.statistics import standardise
from hearsim.signals import TINY, Array, Raw, Signal, energy, power

Frequency = Annotated[Number, Field(ge=0.1, le=512)]


class Features(Settings):
    """What a decoder gets to see. Both signals pass the same filter, so the lag between them is kept.

    The `causal` filter never looks ahead, so it cannot scale its output either. The others have zero phase.

    Parameters
    ----------
    rate_hz, band_hz
        Of the prepared signals.
    filter
        `butterworth`, `equiripple` or `causal`.
    envelope
        The kind, as for `amplitude_envelopes`.
    reference
        Of the EEG: the `average` of its channels, that of `each-ear`, the mean of some named ones, or `none`, which
        leaves it as it was recorded. `average-from-8` is `none` for fewer than eight channels.
    burst_limit_db
        While the EEG's power is this far above its usual one, it counts less.

    Examples
    --------
    >>> features = hearsim.Features(rate_hz=64, band_hz=(1, 8))
    >>> features.of_streams(streams).data.shape
    (2, 1280)
    """

    rate_hz: Annotated[Number, Field(ge=8, le=256)] = 32.0
    band_hz: tuple[Frequency, Frequency] = (1.0, 9.0)
    filter: Literal[FilterDesign, "causal"] = "butterworth"
    envelope: EnvelopeKind = "gammatone"
    reference: EegReference = "average"
    burst_limit_db: Annotated[Number, Field(ge=0, le=40)] | None = None

    @model_validator(mode="after")
    def _band_fits(self) -> Self:
        if not self.band_hz[0] < min(self.band_hz[1], self.rate_hz / 2):
            raise ValueError("`band_hz` must rise, and start below half of `rate_hz`")
        return self

    @property
    def reference_electrodes(self) -> tuple[str, ...]:
        return self.reference if isinstance(self.reference, tuple) else ()

    @checked
    def of_eeg(self, eeg: Signal | Raw) -> Signal:
        """EEG against the reference, of unit power whatever its unit. Samples that were not finite are NaN."""
        eeg = eeg if isinstance(eeg, Signal) else Signal.from_mne(eeg)
        if self.filter == "causal":
            return Signal(self.eeg_stream(eeg.rate_hz, eeg.channels)(eeg.data), self.rate_hz, eeg.channels)
        present = np.asarray(np.isfinite(eeg.data).all(axis=0))
        prepared = self._band_limited(eeg if present.all() else eeg.with_data(_bridged(eeg.data, present)))
        gaps = np.round(np.flatnonzero(~present) * self.rate_hz / eeg.rate_hz).astype(int)
        prepared.data[:, np.minimum(gaps, prepared.n_samples - 1)] = np.nan
        data = self._cleaning(eeg.channels)(prepared.data)
        return prepared.with_data(data / np.sqrt(max(power(np.nan_to_num(data)).mean(), TINY)))

    @checked
    def of_streams(self, streams: Sequence[Signal]) -> Signal:
        """The prepared envelope of each binaural stream: of its louder ear or, with the causal filter, of both."""
        if self.filter == "causal":  # which ear is louder is only known at the end
            return self.of_audio(Signal(both_ears([stream.data for stream in streams]), streams[0].rate_hz))
        return self.of_audio(louder_ears(streams))

    @checked
    def of_audio(self, audio: Signal) -> Signal:
        """The prepared envelope of each channel."""
        return self.of_envelopes(self.extract(audio))

    def extract(self, audio: Signal) -> Signal:
        """Each channel's envelope before the band-pass filter. With the causal filter, it does not look ahead."""
        if self.filter != "causal":
            return amplitude_envelopes(audio, self.envelope, self.rate_hz)
        follower = EnvelopeFollower(self.envelope, audio.n_channels)
        return Signal(follower.process(resample(audio, RATE_HZ).data), ENVELOPE_RATE_HZ)

    @checked
    def of_envelopes(self, envelopes: Signal) -> Signal:
        """Envelopes that were computed elsewhere. Unless the filter is causal, each gets unit variance."""
        prepared = self._band_limited(envelopes)
        return prepared if self.filter == "causal" else prepared.with_data(standardise(prepared.data))

    def eeg_stream(self, rate_hz: float, channels: Sequence[str] | None = None) -> Callable[[Array], Array]:
        """Prepares EEG block by block, with the causal filter."""
        decimator, cleaned = BandDecimator(self.band_hz, rate_hz, self.rate_hz), self._cleaning(channels)
        return lambda block: cleaned(decimator.process(block))

    def _cleaning(self, channels: Sequence[str] | None) -> Callable[[Array], Array]:
        limiter = None if self.burst_limit_db is None else BurstLimiter(self.burst_limit_db, self.rate_hz)
        weights = cache(lambda n_channels: referencing(self.reference, channels or numbered(n_channels)))

        def cleaned(eeg: Array) -> Array:
            eeg = eeg if (matrix := weights(len(eeg))) is None else eeg - matrix @ eeg
            return limiter.process(eeg) if limiter and eeg.size else eeg

        return cleaned

    def envelope_stream(self, n_streams: int) -> Callable[[Array], Array]:
        """As `of_streams` with the causal filter, for blocks (n_streams, 2, n_samples) at 16 kHz."""
        follower = EnvelopeFollower(self.envelope, n_streams)
        decimator = BandDecimator(self.band_hz, ENVELOPE_RATE_HZ, self.rate_hz)
        return lambda block: decimator.process(follower.process(both_ears(block)))

    def _band_limited(self, signal: Signal) -> Signal:
        if self.filter == "causal":
            return Signal(BandDecimator(self.band_hz, signal.rate_hz, self.rate_hz).process(signal.data), self.rate_hz)
        # An amplifier's offset dwarfs the EEG, and would ring at both ends when it is resampled.
        first, last = signal.data[:, :1].astype(np.float64), signal.data[:, -1:]
        anchored = signal.data - first - (last - first) * np.linspace(0, 1, signal.n_samples)
        return band_pass(resample(signal.with_data(anchored), self.rate_hz), self.band_hz, design=self.filter)


def louder_ears(streams: Sequence[Signal]) -> Signal:
    return Signal(np.stack([each.data[energy(each.data).argmax()] for each in streams]), streams[0].rate_hz)


def both_ears(streams: Sequence[Array] | Array) -> Array:
    return np.stack([ears.sum(axis=0) for ears in streams])


def _bridged(data: Array, present: Array) -> Array:
    """Straight lines across the gaps, so that filters do not ring at their edges."""
    if not present.any():
        return np.zeros_like(data)
    samples = np.arange(data.shape[1])
    return np.stack([np.interp(samples, samples[present], row[present]) for row in data])
