"""The wearer's own head, as the device learns it: how each direction and the room's noise reach the microphones.

It starts as the nominal sphere. Each voice teaches a correction that is smooth over direction and frequency, so what is
learnt lasts through turns of the head, and serves a newcomer too.
"""

from functools import cache

import numpy as np

from hearsim.dsp.geometry import ArrayGeometry, shortest_deg
from hearsim.dsp.jit import kernel
from hearsim.separation.filtering.cholesky import factor, solve
from hearsim.separation.filtering.low_delay import BINS_HZ, N_BINS
from hearsim.separation.filtering.packed import FLOOR, accumulate, add_product, packed, smoothed, trace
from hearsim.signals import Array

STEP_DEG = 5
N_DIRECTIONS = 360 // STEP_DEG

# Tuned on the restaurant set's tuning scenes.
SPREADS = ((8, 1.0), (30, 0.1), (1000, 0.005))  # the SDs in degrees over which a lesson is shared, and by how much
SMOOTHED_BINS = 3
SPHERE_EVIDENCE, MOST_EVIDENCE = 0.5, 2000.0  # sums of SNRs
MISMATCHES = (0.002, 0.00001)  # the share of a voice's power that misses the sphere's vector, and a learnt one
SPHERE_FRAMES, NOISE_FRAMES = 30, 1000
SEARCH_LOADING = 0.01
SOUGHT_LESSON, SOUGHT_DIFFUSE = 0.7, 0.15
"""In the search for voices: how much of the learnt correction counts, and the share of the noise that is taken to be
diffuse. With all of what is learnt, a false voice would be found again, and a missed one would be whitened away."""
MATCHED_BINS = slice(2, 8)  # up to 440 Hz, where any sound is about as loud at every microphone


@cache
def _sphere() -> tuple[Array, Array, Array]:
    """Steering vectors (N_DIRECTIONS, n_mics, N_BINS) with a mean power of 1, diffuse coherence, and the spreads."""
    hz, geometry, azimuths_deg = np.minimum(BINS_HZ, BINS_HZ[-2]), ArrayGeometry(), np.arange(0, 360, STEP_DEG)
    vectors = geometry.steering_vectors(azimuths_deg, hz).mT
    gaps_deg = shortest_deg(azimuths_deg[:, None] - azimuths_deg)
    spreads = sum(share * np.exp(-0.5 * (gaps_deg / sd_deg) ** 2) for sd_deg, share in SPREADS)
    vectors /= np.sqrt(np.mean(np.abs(vectors) ** 2, axis=(0, 1)))
    return vectors, geometry.diffuse_coherence(hz).transpose(1, 2, 0), np.asarray(spreads, np.float32)


class LearntHead:
    """All arrays are `packed`, and a direction is an index of `STEP_DEG`.

    Attributes
    ----------
    sought, vectors : shape (N_DIRECTIONS, n_mics, 2, N_BINS)
        The steering vectors that voices are sought with, and those of the beams.
    mismatches : shape (N_DIRECTIONS, N_BINS)
        The share of a voice's power that is expected to miss its vector.
    noise
        The noise's covariance, with a mean power of 1.
    doubted_noise, root
        The noise as the search for voices takes it, partly diffuse, and its loaded Cholesky factor.
    gains : shape (N_DIRECTIONS, N_BINS)
        The squared length of each of the `sought` vectors, whitened by `root`.
    ranks : shape (N_BINS,)
        The number of dimensions in which the noise exceeds that loading.
    """

    def __init__(self, mics: list[int]) -> None:
        vectors, diffuse, self._spreads = _sphere()
        self._nominal, self._phasors = packed(vectors[:, mics]), packed(np.exp(1j * np.angle(vectors[:, mics])))
        self._noise = np.float32(SPHERE_FRAMES / len(mics)) * packed(diffuse[mics][:, mics])[None]
        self._diffuse = self._noise[0] * (len(mics) / trace(self._noise[0]))
        self._lessons = np.zeros((N_DIRECTIONS, 2 * len(mics) + 1, N_BINS), np.float32)  # the last row is the evidence
        self.vectors, self.mismatches = self._nominal.copy(), np.full((N_DIRECTIONS, N_BINS), MISMATCHES[0], np.float32)
        self._units = packed(np.eye(len(mics))[..., None].repeat(N_BINS, axis=2) + 0j)
        self.renew_noise()

    def hear_noise(self, spectrum: Array, weights: Array) -> None:
        """`weights` are each bin's probability of being noise, over its whitened power (Tyler, 1987)."""
        accumulate(self._noise, np.array([1 - 1 / NOISE_FRAMES]), weights[None], spectrum)

    def hear_voice(self, direction: int, spectrum: Array, voice: Array, weights: Array) -> None:
        """Regress the microphones on a beam's output `voice` (2, N_BINS): a step of the power method for the GEVD."""
        _teach(self._lessons[direction], self._nominal[direction], self._phasors[direction], spectrum, voice, weights)

    def renew_noise(self) -> None:
        n_mics = self.vectors.shape[1]
        self.noise = self._noise[0] * (n_mics / trace(self._noise[0]))
        sensitivities = np.sqrt(self.noise[range(n_mics), range(n_mics), 0, MATCHED_BINS].mean(axis=1))
        self._sphere = self._nominal * sensitivities[:, None, None]
        self.sought = self._sphere + np.float32(SOUGHT_LESSON) * (self.vectors - self._sphere)
        diffuse = self._diffuse * np.outer(sensitivities, sensitivities)[..., None, None]
        self.doubted_noise = self.noise + np.float32(SOUGHT_DIFFUSE) * (diffuse - self.noise)
        self.root = self.doubted_noise.copy()
        factor(self.root, np.full(N_BINS, SEARCH_LOADING, np.float32))
        self.gains = whitened_powers(self.root, self.sought)
        self.ranks = n_mics - np.float32(SEARCH_LOADING) * whitened_powers(self.root, self._units).sum(axis=0)

    def renew(self, direction: int) -> None:
        lesson = (self._spreads[direction] @ self._lessons.reshape(N_DIRECTIONS, -1)).reshape(-1, N_BINS)
        known = self._nominal[direction], self._sphere[direction], self._phasors[direction]
        _renew(self.vectors[direction], self.mismatches[direction], lesson, *known)


@kernel
def _renew(vector: Array, mismatches: Array, lesson: Array, nominal: Array, sphere: Array, phasors: Array) -> None:
    trust, change = smoothed(lesson[-1], SMOOTHED_BINS), np.empty((2, N_BINS), np.float32)
    for f in range(N_BINS):
        trust[f] = 1 / (trust[f] + SPHERE_EVIDENCE)
        mismatches[f] = MISMATCHES[1] + MISMATCHES[0] * SPHERE_EVIDENCE * trust[f]
    for mic in range(len(vector)):
        for part in range(2):
            taught = smoothed(lesson[2 * mic + part], SMOOTHED_BINS)
            first, matched = nominal[mic, part], sphere[mic, part]
            for f in range(N_BINS):
                vector[mic, part, f] = first[f] + np.float32(SPHERE_EVIDENCE) * trust[f] * (matched[f] - first[f])
                change[part, f] = taught[f] * trust[f]
        add_product(vector[mic], change, phasors[mic], 1.0, False)


@kernel
def whitened_powers(root: Array, vectors: Array) -> Array:
    """vᴴ R⁻¹ v for each vector; shape (n_vectors, n_bins)."""
    powers = np.full((len(vectors), vectors.shape[-1]), FLOOR)
    for row in range(len(vectors)):
        vector, solved, power = vectors[row], vectors[row].copy(), powers[row]
        solve(root, solved)
        for mic in range(len(vector)):
            for f in range(len(power)):
                power[f] += vector[mic, 0, f] * solved[mic, 0, f] + vector[mic, 1, f] * solved[mic, 1, f]
    return powers


@kernel
def _teach(lesson: Array, sphere: Array, phasors: Array, spectrum: Array, voice: Array, weights: Array) -> None:
    evidence, weighted = weights * (voice[0] ** 2 + voice[1] ** 2), voice * weights
    lesson *= np.float32(1) / (np.float32(1) + evidence * np.float32(1 / MOST_EVIDENCE))
    lesson[-1] += evidence
    for mic in range(len(sphere)):
        miss, turned = spectrum[mic].copy(), np.zeros_like(voice)
        add_product(miss, sphere[mic], voice, -1.0, False)
        add_product(turned, miss, phasors[mic], 1.0, True)
        add_product(lesson[2 * mic : 2 * mic + 2], turned, weighted, 1.0, True)
