"""What the content of a listener's trials says about how they were read. Nothing found here is ever applied."""

from collections.abc import Sequence

import numpy as np
import scipy

from hearsim._core.messages import warn
from hearsim.attention import Trial
from hearsim.dsp.statistics import standardise
from hearsim.io.eeg import listed
from hearsim.signals import TINY, Array

TOO_CLOSE, MONITOR_LAG_S = 0.5, 0.3  # single electrodes seldom correlate with speech by more than 0.15
NEAR_CHANCE_SES = 3.0
MOST_LAG_S, RESPONSE_S, LATENCY_S = 12.0, 0.25, 0.125
MOST_DRIFT, DRIFT_STEP_S, MOST_STEPS = 3e-3, 0.06, 30
MISTAKEN_RATES = (500 / 512, 512 / 500)
SEARCHED_S, N_COMPONENTS = 1200.0, 24
CLEAR = 8.0  # robust SDs above the other lags
SKEW = 1.5  # the energy of few components has a longer tail, which raises that


def warn_of_monitors(trials: Sequence[Trial], who: str) -> None:
    """A channel that records the sound makes any listener look perfect."""
    n_lags = round(MONITOR_LAG_S * trials[0].eeg.rate_hz)
    signals = [(np.nan_to_num(each.eeg.data), standardise(each.envelopes.data[0])) for each in trials]
    sums = np.abs(np.sum([_cross_products(eeg, envelope, n_lags) for eeg, envelope in signals], axis=0)).max(axis=1)
    energies = np.sum([np.sum(eeg**2, axis=1) for eeg, _ in signals], axis=0) * sum(len(each) for _, each in signals)
    likeness = sums / np.sqrt(energies + TINY)
    # The common average spreads such a channel thinly over all others.
    if len(rows := np.flatnonzero((likeness > TOO_CLOSE) & (sums > sums.max() / 2))):
        names = [(trials[0].eeg.channels or ())[row] for row in rows]
        warn(
            f"{who}: {listed(names)} follows the attended speech too closely for a brain (r = "
            f"{likeness[rows].max():.2f}). "
            "If it records the sound, all figures are void: name it under `drop_channels`."
        )


def suggest_timing(trials: Sequence[Trial], scores: Array, who: str) -> None:
    """For a listener whose held-out `scores` are near chance, say at which lag and rate the EEG would fit."""
    leads = (scores[0] - scores[1])[np.isfinite(scores).all(axis=0)]
    if len(leads) < 2 or leads.mean() > NEAR_CHANCE_SES * leads.std() / np.sqrt(len(leads)):
        return
    starts_s, rate_hz = np.cumsum([0, *(each.eeg.duration_s for each in trials)]), trials[0].eeg.rate_hz
    trials = [each.between(0, SEARCHED_S) for each in trials[: int(np.searchsorted(starts_s, SEARCHED_S))]]
    longest_s, components = max(each.eeg.duration_s for each in trials), _whitened(trials)
    n_steps, n_lags = (
        min(int(MOST_DRIFT * longest_s / DRIFT_STEP_S), MOST_STEPS),
        round(min(MOST_LAG_S, longest_s / 3) * rate_hz),
    )
    ratios = [*(1 + np.arange(-n_steps, n_steps + 1) * DRIFT_STEP_S / longest_s), *MISTAKEN_RATES]
    evidence = np.array([_evidence(components, trials, ratio, n_lags) for ratio in ratios])
    row, column = np.unravel_index(evidence.argmax(), evidence.shape)
    late_s, is_as_given = (column - n_lags) / rate_hz - LATENCY_S, evidence[n_steps].max() > 0.8 * evidence.max()
    if is_as_given:
        late_s = (evidence[n_steps].argmax() - n_lags) / rate_hz - LATENCY_S
    clear = CLEAR * (1 + SKEW / len(components[0]) - SKEW / N_COMPONENTS)
    if evidence.max() < clear or (is_as_given and abs(late_s) < RESPONSE_S):
        return
    findings = [f"its onsets were {abs(late_s):.1f} s {'later' if late_s > 0 else 'earlier'}"] * bool(
        abs(late_s) >= RESPONSE_S
    )
    findings += [f"its true rate were {ratios[row]:.5f} times the stated one"] * (not is_as_given)
    warn(
        f"{who} is decoded near chance, but the EEG would follow the speech if {' and '.join(findings)}. "
        "This was not applied. Check `onset_s` and `true_rate_hz`."
    )


def _whitened(trials: Sequence[Trial]) -> list[Array]:
    """The strongest components of the EEG's slope, so that neither slow waves nor one source outweigh the rest."""
    slopes = [np.nan_to_num(np.diff(each.eeg.data, prepend=each.eeg.data[:, :1])) for each in trials]
    values, vectors = np.linalg.eigh(np.sum([each @ each.T for each in slopes], axis=0))
    rank = int(np.clip(np.sum(values > 1e-9 * values[-1]), 1, N_COMPONENTS))  # a reference takes one away
    whitener = (vectors / np.sqrt(np.abs(values) + 1e-3 * values[-1] + TINY))[:, -rank:].T
    return [(whitener @ each).astype(np.float32) for each in slopes]


def _evidence(components: list[Array], trials: Sequence[Trial], ratio: float, n_lags: int) -> Array:
    """For each lag, how far the response to the attended speech stands out."""
    total = np.zeros((len(components[0]), 2 * n_lags + 1))
    for eeg, trial in zip(components, trials, strict=True):
        samples, envelope = np.arange(eeg.shape[1]), standardise(trial.envelopes.data[0])
        total += _cross_products(
            eeg, np.diff(np.interp(samples / ratio, samples, envelope), prepend=envelope[0]), n_lags
        )
    energies = scipy.ndimage.uniform_filter1d(np.sum(total**2, axis=0), round(RESPONSE_S * trials[0].eeg.rate_hz))
    excess = energies - np.median(energies)
    return excess / (1.48 * np.median(np.abs(excess)) + TINY)


def _cross_products(eeg: Array, envelope: Array, n_lags: int) -> Array:
    """From `n_lags` before the envelope to as many after it."""
    size = scipy.fft.next_fast_len(eeg.shape[1] + 2 * n_lags + 1, real=True)
    spectra = scipy.fft.rfft(eeg, size) * scipy.fft.rfft(envelope.astype(eeg.dtype), size).conj()
    return scipy.fft.irfft(spectra, size)[:, np.arange(-n_lags, n_lags + 1)]
