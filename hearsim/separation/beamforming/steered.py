"""An MVDR beam on each voice, with nulls on the others, and their mix into streams."""

import numpy as np
import scipy

from hearsim.dsp.jit import kernel
from hearsim.separation.array.head import N_DIRECTIONS, STEP_DEG, LearntHead
from hearsim.separation.filtering.cholesky import factor, solve
from hearsim.separation.filtering.low_delay import N_BINS
from hearsim.separation.filtering.packed import FLOOR, accumulate, add_product, products
from hearsim.separation.localisation.voices import FRAME_S, N_VOICES, Voices
from hearsim.signals import Array

# Tuned on the restaurant set's tuning scenes.
LOADING, MOST_SNR = 5e-5, 1e4
POWER_S, HELD, HELD_S = 0.04, 0.5, 1.0  # a voice's power is its recent mean, and so much of its lasting one
NOISE_S = 0.1
RECENT, RECENT_S = 4.0, 0.016  # the weight of the latest noise beside the lasting covariance, and its memory
BILATERAL, TO_FAR_EAR = 0.45, 0.25
"""The share of each ear's own beam, which keeps the noise apart at the ears for binaural unmasking; and how much of it
moves to the far ear for a voice at the side, so that the near ear has the quieter beam."""
SHARED_BINS = 9  # voices share a stream's bin by their powers around it and overall
TAUGHT_BINS, TAUGHT_SNR, SURE = 5, 10.0, 0.9  # a bin teaches by the masks around it and its SNR, if the voice is sure

_SIDEWAYS = np.tanh(4 * np.sin(np.radians(STEP_DEG * np.arange(N_DIRECTIONS))))
_BILATERAL = (BILATERAL + TO_FAR_EAR * np.outer(_SIDEWAYS, [1, -1])).astype(np.float32)


class SteeredBeams:
    """`ears` are the rows of the microphones at which the voices are to be heard."""

    def __init__(self, head: LearntHead, ears: list[int], mics: list[int]) -> None:
        self._sides = np.array(mics) % 2
        self._head, self._ears, self._noise_power = head, ears, np.full(N_BINS, FLOOR)
        self._powers = np.zeros((2, N_VOICES, N_BINS), np.float32)
        self._shared, self._taught = (
            scipy.ndimage.uniform_filter1d(np.eye(N_BINS, dtype=np.float32), each)
            for each in (SHARED_BINS, TAUGHT_BINS)
        )
        self._shared += np.float32(1 / N_BINS)
        self._snrs, self._recent = np.zeros((N_VOICES, N_BINS), np.float32), np.zeros_like(head.noise[None])

    def step(self, spectrum: Array, voices: Voices) -> None:
        """A vector that may be wrong loads the beams as far as its voice is loud, so that none cancels its own."""
        head, self._vectors = self._head, self._head.vectors[voices.directions]
        loading = np.float32(LOADING) + (self._snrs * head.mismatches[voices.directions]).sum(axis=0)
        _hear_babble(self._recent, spectrum, voices.masks[-1], voices.powers + self._noise_power)
        self._beams, self._own = _mvdr(head.noise + self._recent[0], loading, self._vectors, self._snrs, self._sides)
        self._bilateral, self._at_ears = _BILATERAL[voices.directions], self._vectors.take(self._ears, axis=1)
        self._outputs = products(self._beams, spectrum)
        self._heard, self._snrs = _snrs(
            self._outputs, voices.masks, voices.noise_powers, self._powers, self._noise_power
        )

    def teach(self, spectrum: Array, voices: Voices, is_trusted: Array) -> None:
        masks = voices.masks @ self._taught
        soft = np.minimum(voices.usual_powers / (voices.powers @ self._taught), 1)  # or a missed voice becomes noise
        self._head.hear_noise(spectrum, (masks[-1] * soft) ** 2 / (voices.powers * len(spectrum)))
        for voice in np.flatnonzero((voices.activities > SURE) & is_trusted):
            weights = masks[voice] * voices.masks[voice] / (self._noise_power + self._heard[voice] / TAUGHT_SNR)
            self._head.hear_voice(voices.directions[voice], spectrum, self._outputs[voice], weights)

    def shares(self, claims: Array, gains: Array) -> Array:
        """From each voice's claim to each stream, and its gain; shape (n_streams, N_VOICES, N_BINS)."""
        return _shares(claims, gains, self._snrs @ self._shared)

    def weights(self, shares: Array, *, is_quietest: bool = False) -> Array:
        return _mixed(self._beams, self._own, self._sides, self._bilateral * (not is_quietest), self._at_ears, shares)


@kernel
def _hear_babble(recent: Array, spectrum: Array, mask: Array, powers: Array) -> None:
    """Babble comes from somewhere else in every moment, so the bins that hold no voice steer nulls of their own."""
    weights = np.empty((1, N_BINS), np.float32)
    for f in range(N_BINS):
        weights[0, f] = 2 * RECENT * FRAME_S / RECENT_S * mask[f] ** 4 / powers[f]
    accumulate(recent, np.full(1, 1 - FRAME_S / RECENT_S), weights, spectrum)


@kernel
def _snrs(outputs: Array, masks: Array, noise_now: Array, powers: Array, noise: Array) -> tuple[Array, Array]:
    """The power of each beam's output, and its voice's SNR. Renews the means `powers` and `noise`."""
    heard, snrs = np.empty((N_VOICES, N_BINS), np.float32), np.empty((N_VOICES, N_BINS), np.float32)
    for f in range(N_BINS):
        noise[f] += FRAME_S / NOISE_S * (noise_now[f] - noise[f]) + FLOOR
    for voice in range(N_VOICES):
        recent, lasting = powers[0, voice], powers[1, voice]
        for f in range(N_BINS):
            heard[voice, f] = outputs[voice, 0, f] ** 2 + outputs[voice, 1, f] ** 2
            recent[f] += FRAME_S / POWER_S * (masks[voice, f] * heard[voice, f] - recent[f]) + FLOOR
            lasting[f] += FRAME_S / HELD_S * (masks[voice, f] * heard[voice, f] - lasting[f]) + FLOOR
            snrs[voice, f] = min((recent[f] + HELD * lasting[f]) / noise[f], MOST_SNR)
    return heard, snrs


@kernel
def _shares(claims: Array, gains: Array, snrs: Array) -> Array:
    shares = np.empty((len(claims), N_VOICES, N_BINS), np.float32)
    for stream, rows in enumerate(shares):
        total = np.full(N_BINS, FLOOR)
        for voice in range(N_VOICES):
            for f in range(N_BINS):
                claim = np.float32(claims[stream, voice]) * (snrs[voice, f] + np.float32(1e-6))
                rows[voice, f] = claim * np.sqrt(claim)
                total[f] += rows[voice, f]
        for voice in range(N_VOICES):
            for f in range(N_BINS):
                rows[voice, f] *= np.float32(gains[voice]) / total[f]
    return shares


@kernel
def _mvdr(noise: Array, loading: Array, vectors: Array, snrs: Array, sides: Array) -> tuple[Array, Array]:
    """The beams of all microphones, and those of each ear's alone, whose rows lie together in one array.

    A voice's own part in the covariance does not change its beam, so one factor serves all voices.
    """
    total = noise.copy().reshape(1, *noise.shape)
    for voice in range(len(vectors)):
        accumulate(total, np.ones(1), snrs[voice : voice + 1], vectors[voice])
    apart = total[0].copy()
    for i, j in np.ndindex(len(sides), len(sides)):
        if sides[i] != sides[j]:
            apart[i, j] = 0
    return _solved(total[0], loading, vectors, 0 * sides), _solved(apart, loading, vectors, sides)


@kernel
def _solved(cov: Array, loading: Array, vectors: Array, sides: Array) -> Array:
    factor(cov, loading)
    beams = vectors.copy()
    for voice in range(len(vectors)):
        beam, gains = beams[voice], np.zeros((2, 2, N_BINS), np.float32)
        solve(cov, beam)
        for mic in range(len(beam)):
            add_product(gains[sides[mic]], beam[mic], vectors[voice, mic], 1.0, True)
        for mic, part in np.ndindex(len(beam), 2):
            row, gain = beam[mic, part], gains[sides[mic], 0]
            for f in range(N_BINS):
                row[f] /= max(gain[f], np.float32(1e-9))
    return beams


@kernel
def _mixed(beams: Array, own: Array, sides: Array, bilateral: Array, at_ears: Array, shares: Array) -> Array:
    """Each voice is put back where it was, by its steering vector at the ears."""
    weights = np.zeros((2 * len(shares), *beams.shape[1:]), np.float32)
    for stream, voice in np.ndindex(shares.shape[:2]):
        if shares[stream, voice].max() > 1e-3:
            for ear in range(2):
                response, output = at_ears[voice, ear] * shares[stream, voice], weights[2 * stream + ear]
                of_own = response * np.float32(bilateral[voice, ear] * (sides == ear).any())
                of_all = response - of_own
                for mic in range(len(sides)):
                    add_product(output[mic], beams[voice, mic], of_all, 1.0, True)
                    if sides[mic] == ear:
                        add_product(output[mic], own[voice, mic], of_own, 1.0, True)
    return weights
