"""An MVDR beam on each voice, with nulls on the others, and their mix into streams."""

import numpy as np

from hearsim.dsp.jit import kernel
from hearsim.separation.array.head import N_DIRECTIONS, STEP_DEG, LearntHead
from hearsim.separation.filtering.cholesky import factor, solve
from hearsim.separation.filtering.low_delay import N_BINS
from hearsim.separation.filtering.packed import FLOOR, accumulate, add_product, products, smoothed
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
        self._head, self._ears, self._noise_power = head, np.array(ears), np.full(N_BINS, FLOOR)
        self._powers = np.zeros((2, N_VOICES, N_BINS), np.float32)
        self._snrs, self._recent = np.zeros((N_VOICES, N_BINS), np.float32), np.zeros_like(head.noise[None])

    def step(self, spectrum: Array, voices: Voices) -> None:
        """A vector that may be wrong loads the beams as far as its voice is loud, so that none cancels its own."""
        head, self._directions = self._head, voices.directions
        _hear_babble(self._recent, spectrum, voices.masks[-1], voices.powers, self._noise_power)
        self._beams, self._own = _mvdr(
            head.noise, self._recent, head.vectors, head.mismatches, voices.directions, self._snrs, self._sides
        )
        self._outputs = products(self._beams, spectrum)
        self._heard, self._snrs = _snrs(
            self._outputs, voices.masks, voices.noise_powers, self._powers, self._noise_power
        )

    def teach(self, spectrum: Array, voices: Voices, is_trusted: Array) -> None:
        found = voices.masks, voices.powers, voices.usual_powers
        weights = _lesson_weights(*found, self._noise_power, self._heard, len(spectrum))
        self._head.hear_noise(spectrum, weights[-1])
        for voice in ((voices.activities > SURE) & is_trusted).nonzero()[0].tolist():
            self._head.hear_voice(voices.directions[voice], spectrum, self._outputs[voice], weights[voice])

    def shares(self, claims: Array, gains: Array) -> Array:
        """From each voice's claim to each stream, and its gain; shape (n_streams, N_VOICES, N_BINS)."""
        return _shares(claims, gains, self._snrs)

    def weights(self, shares: Array) -> tuple[Array, Array]:
        """Those to listen with, and the quietest, which have no share of each ear's own beam."""
        return _mixed(self._beams, self._own, self._sides, self._head.vectors, self._directions, self._ears, shares)


@kernel
def _lesson_weights(masks: Array, powers: Array, usual: Array, noise: Array, heard: Array, n_mics: int) -> Array:
    """With which each bin teaches the head about each voice, and last about the noise."""
    weights, around = np.empty_like(masks), smoothed(powers, TAUGHT_BINS)
    for voice in range(N_VOICES):
        mask = smoothed(masks[voice], TAUGHT_BINS)
        for f in range(N_BINS):
            weights[voice, f] = mask[f] * masks[voice, f] / (noise[f] + heard[voice, f] / np.float32(TAUGHT_SNR))
    mask = smoothed(masks[-1], TAUGHT_BINS)
    for f in range(N_BINS):
        soft = min(usual[f] / around[f], 1)  # or a missed voice becomes noise
        weights[-1, f] = (mask[f] * soft) ** 2 / (powers[f] * n_mics)
    return weights


@kernel
def _hear_babble(recent: Array, spectrum: Array, mask: Array, powers: Array, noise: Array) -> None:
    """Babble comes from somewhere else in every moment, so the bins that hold no voice steer nulls of their own."""
    weights = np.empty((1, N_BINS), np.float32)
    for f in range(N_BINS):
        weights[0, f] = 2 * RECENT * FRAME_S / RECENT_S * mask[f] ** 4 / (powers[f] + noise[f])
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
    shares, around = np.empty((len(claims), N_VOICES, N_BINS), np.float32), np.empty_like(snrs)
    for voice in range(N_VOICES):
        near, overall = smoothed(snrs[voice], SHARED_BINS), np.float32(snrs[voice].sum() / N_BINS + 1e-6)
        for f in range(N_BINS):
            around[voice, f] = near[f] + overall
    for stream, rows in enumerate(shares):
        total = np.full(N_BINS, FLOOR)
        for voice in range(N_VOICES):
            for f in range(N_BINS):
                claim = np.float32(claims[stream, voice]) * around[voice, f]
                rows[voice, f] = claim * np.sqrt(claim)
                total[f] += rows[voice, f]
        for voice in range(N_VOICES):
            for f in range(N_BINS):
                rows[voice, f] *= np.float32(gains[voice]) / total[f]
    return shares


@kernel
def _mvdr(
    noise: Array, recent: Array, vectors: Array, mismatches: Array, directions: Array, snrs: Array, sides: Array
) -> tuple[Array, Array]:
    """The beams of all microphones, and those of each ear's alone, whose rows lie together in one array.

    A voice's own part in the covariance does not change its beam, so one factor serves all voices.
    """
    total, loading = recent.copy(), np.full(N_BINS, LOADING, np.float32)
    values, lasting = total.ravel(), noise.ravel()
    for n in range(len(values)):
        values[n] += lasting[n]
    for voice, direction in enumerate(directions):
        accumulate(total, np.ones(1), snrs[voice : voice + 1], vectors[direction])
        for f in range(N_BINS):
            loading[f] += snrs[voice, f] * mismatches[direction, f]
    apart = total[0].copy()
    for i, j in np.ndindex(len(sides), len(sides)):
        if sides[i] != sides[j]:
            apart[i, j] = 0
    beams = _solved(total[0], loading, vectors, directions, np.zeros_like(sides))
    return beams, _solved(apart, loading, vectors, directions, sides)


@kernel
def _solved(cov: Array, loading: Array, vectors: Array, directions: Array, sides: Array) -> Array:
    factor(cov, loading)
    beams = np.empty((len(directions), *vectors.shape[1:]), np.float32)
    for voice, direction in enumerate(directions):
        beam, gains = vectors[direction].copy(), np.zeros((2, 2, N_BINS), np.float32)
        solve(cov, beam)
        for mic in range(len(beam)):
            add_product(gains[sides[mic]], beam[mic], vectors[direction, mic], 1.0, True)
        for mic, part in np.ndindex(len(beam), 2):
            row, gain = beams[voice, mic, part], gains[sides[mic], 0]
            for f in range(N_BINS):
                row[f] = beam[mic, part, f] / max(gain[f], np.float32(1e-9))
    return beams


@kernel
def _mixed(
    beams: Array, own: Array, sides: Array, vectors: Array, directions: Array, ears: Array, shares: Array
) -> tuple[Array, Array]:
    """Each voice is put back where it was, by its steering vector at the ears."""
    weights = np.zeros((2 * len(shares), *beams.shape[1:]), np.float32)
    quietest, response = np.zeros_like(weights), np.empty((2, N_BINS), np.float32)
    for stream, voice in np.ndindex(shares.shape[:2]):
        for ear in range(2 * (shares[stream, voice].max() > 1e-3)):
            for part in range(2):
                for f in range(N_BINS):
                    response[part, f] = vectors[directions[voice], ears[ear], part, f] * shares[stream, voice, f]
            row, of_own = 2 * stream + ear, _BILATERAL[directions[voice], ear] * (sides[ears[ear]] == ear)
            for mic in range(len(sides)):
                add_product(quietest[row, mic], beams[voice, mic], response, 1.0, True)
                add_product(weights[row, mic], beams[voice, mic], response, 1.0 - of_own, True)
                if sides[mic] == ear:
                    add_product(weights[row, mic], own[voice, mic], response, 1.0 * of_own, True)
    return weights, quietest
