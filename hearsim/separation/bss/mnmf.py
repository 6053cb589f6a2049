"""Full-rank sources with low-rank spectrograms: FastMNMF2 (Sekiguchi, Bando, Nugraha, Yoshii and Kawahara, 2020).

In each bin a matrix Q makes every source's covariance diagonal, so that output m of Q x has the variance Σ_n λ_n g_nm.
Source n's power λ is a sum of a few spectra, each with its own activation over time. Unlike IVA, this keeps a room's
reverberation with its talker, and tells voices apart by their harmonics where the microphones can hardly do so.
Q is updated by iterative source steering (Scheibler and Ono, 2020), which needs no inverses.

Spectra are complex, of the shape (n_bins, n_mics, n_frames), and powers (n_sources, n_bins, n_frames).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hearsim._core.threads import on_both_cores
from hearsim.dsp.jit import kernel
from hearsim.separation.beamforming.covariances import LOADING
from hearsim.signals import Array

FLOOR = np.float32(1e-6)  # of a variance, against a mean power of 1
HISS = 1e-12  # likewise, at each microphone. Without it, Q grows without end where the input lacks a dimension
CROSS_TALK = 0.01  # what a source starts with in the other sources' outputs
WORTH_A_THREAD = 2**20  # values in the outputs


class Mnmf:
    """
    Parameters
    ----------
    powers
        A rough idea of the sources, to start from. The last is noise, which starts in all outputs alike.
    start_from
        The same spectra, with each point scaled by how far its direction is to be trusted at the start.
    """

    def __init__(self, spectra: Array, powers: Array, *, start_from: Array) -> None:
        (n_bins, n_mics, _), n_sources = spectra.shape, len(powers)
        self.demixer = _first_demixer(start_from, powers)
        if start_from is not spectra:
            self.demixer /= np.sqrt(np.mean(np.abs(self.demixer @ spectra) ** 2, axis=(1, 2), keepdims=True) + 1e-30)
        self._outputs = _demixed(self.demixer, spectra)
        self.powers = np.asarray(powers / (powers.sum(axis=0).mean(axis=1, keepdims=True) + 1e-30), np.float32)
        self.gains = np.full((n_sources, n_mics), CROSS_TALK, np.float32)
        self.gains[np.arange(n_sources), np.arange(n_sources) % n_mics] = 1
        self.gains[-1] = 1
        self.bases = np.empty((n_sources, n_bins, 0), np.float32)
        self.activations = np.empty((n_sources, 0, spectra.shape[-1]), np.float32)

    def fit_places(self, n_iterations: int) -> None:
        """With the powers held."""
        for _ in range(n_iterations):
            above, below = np.sum(_by_halves(_steer, self._outputs, self.powers, self.gains, self.demixer), axis=0)
            self.gains *= np.sqrt(above / below)

    def factorise(self, n_bases: int, n_iterations: int, rng: np.random.Generator) -> None:
        """Replace the powers by the nearest sum of this many spectra."""
        n_sources, n_bins, n_frames = self.powers.shape
        target = self.powers + np.float32(1e-3)
        bases = rng.uniform(0.5, 1.5, (n_sources, n_bins, n_bases)).astype(np.float32)
        activations = rng.uniform(0.5, 1.5, (n_sources, n_bases, n_frames)).astype(np.float32)
        activations *= target.mean(axis=1, keepdims=True) / n_bases
        for _ in range(n_iterations):
            bases *= (target / (bases @ activations)) @ activations.mT / activations.sum(axis=2)[:, None]
            activations *= bases.mT @ (target / (bases @ activations)) / bases.sum(axis=1)[..., None]
        self.bases, self.activations, self.powers = bases, activations, bases @ activations

    def fit(self, n_iterations: int) -> None:
        bases, activations = self.bases, self.activations
        for _ in range(n_iterations):
            above, below = _gradients(self._outputs, self.powers, self.gains)
            bases *= np.sqrt(above @ activations.mT / (below @ activations.mT))
            np.maximum(bases, 1e-9, out=bases)
            above, below = _gradients(self._outputs, bases @ activations, self.gains)
            activations *= np.sqrt(bases.mT @ above / (bases.mT @ below))
            np.maximum(activations, 1e-9, out=activations)
            self.powers = bases @ activations
            self.fit_places(1)

    def activations_for(self, spectra: Array, n_iterations: int) -> Array:
        """Of further frames, with all else held."""
        outputs, bases = _demixed(self.demixer, spectra), self.bases
        activations = np.repeat(self.activations.mean(axis=2, keepdims=True), spectra.shape[-1], axis=2)
        for _ in range(n_iterations):
            above, below = _gradients(outputs, bases @ activations, self.gains)
            activations *= (bases.mT @ above / (bases.mT @ below)) ** 0.75
            np.maximum(activations, 1e-9, out=activations)
        return activations

    def levels(self, mics: list[int]) -> Array:
        """Each source's mean power at these microphones."""
        reach = np.sum(np.abs(np.linalg.inv(self.demixer)[:, mics]) ** 2, axis=1)
        return np.sum(self.powers.mean(axis=2) * (self.gains @ reach.T), axis=1)


def separated(spectra: Array, demixer: Array, powers: Array, gains: Array, mics: list[int]) -> Array:
    """All sources but the last at these microphones, by the Wiener filter; (n_talkers, n_chosen, n_bins, n_frames)."""
    outputs = demixer.astype(np.complex64) @ spectra / (gains.T @ powers.swapaxes(0, 1) + FLOOR)
    mixer = np.linalg.inv(demixer)[:, mics].astype(np.complex64)
    talkers = zip(gains[:-1], powers, strict=False)
    return np.stack([((mixer * gain) @ outputs).swapaxes(0, 1) * power for gain, power in talkers])


def _demixed(demixer: Array, spectra: Array) -> Array:
    outputs = demixer.astype(np.complex64) @ spectra
    return np.ascontiguousarray(np.stack([outputs.real, outputs.imag], axis=2))


def _first_demixer(spectra: Array, powers: Array) -> Array:
    """Row n favours source n against all else. Further rows hold what those leave, and all have unit power."""
    cov, n_mics = spectra.astype(complex) @ spectra.conj().mT / spectra.shape[-1], spectra.shape[1]
    level = np.trace(cov, axis1=1, axis2=2).real / n_mics
    cov += (LOADING * (level + 1e-3 * level.mean()))[:, None, None] * np.eye(n_mics)
    whitener = np.linalg.inv(np.linalg.cholesky(cov))
    white = whitener.astype(np.complex64) @ spectra
    rows = []
    for share in (powers / (powers.sum(axis=0) + 1e-30))[:n_mics]:
        rows.append(np.linalg.eigh((white * share[:, None].astype(np.float32)) @ white.conj().mT)[1][..., -1])
    columns = np.stack(rows, axis=-1)
    basis = np.linalg.qr(columns, mode="complete")[0]
    left, _, right = np.linalg.svd(columns, full_matrices=False)  # the nearest orthonormal ones
    basis[..., : len(rows)] = left @ right
    return np.ascontiguousarray(basis.conj().mT @ whitener, complex)


@kernel
def _precisions(powers: Array, gains: Array, f: int, result: Array) -> None:
    for m in range(len(result)):
        row = result[m]
        row[:] = FLOOR
        for n in range(len(gains)):
            for t in range(len(row)):
                row[t] += gains[n, m] * powers[n, f, t]
        for t in range(len(row)):
            row[t] = np.float32(1) / row[t]


def _by_halves(of_bins: Callable[..., Any], outputs: Array, *arrays: Array) -> list[Any]:
    """Bins are independent. They are always split alike, so that sums do not depend on the number of cores."""
    halves = (0, len(outputs) // 2), (len(outputs) // 2, len(outputs))
    each = on_both_cores if outputs.size > WORTH_A_THREAD else map
    return [*each(lambda bins: of_bins(*bins, outputs, *arrays), halves)]


def _gradients(outputs: Array, powers: Array, gains: Array) -> tuple[Array, Array]:
    """The negative and the positive part of the cost's gradient in the powers."""
    above, below = np.empty_like(powers), np.empty_like(powers)
    _by_halves(_fill_gradients, outputs, powers, gains, above, below)
    return above, below


@kernel
def _ratios(y: Array, precision: Array, result: Array) -> None:
    for t in range(len(result)):
        result[t] = (y[0, t] * y[0, t] + y[1, t] * y[1, t]) * precision[t] * precision[t]


@kernel
def _fill_gradients(
    first: int, last: int, outputs: Array, powers: Array, gains: Array, above: Array, below: Array
) -> None:
    _, n_mics, _, n_frames = outputs.shape
    precisions, ratios = np.empty((n_mics, n_frames), np.float32), np.empty(n_frames, np.float32)
    for f in range(first, last):
        _precisions(powers, gains, f, precisions)
        above[:, f], below[:, f] = 0, 0
        for m in range(n_mics):
            precision = precisions[m]
            _ratios(outputs[f, m], precision, ratios)
            for n in range(len(gains)):
                gain, up, down = gains[n, m], above[n, f], below[n, f]
                for t in range(n_frames):
                    up[t] += gain * ratios[t]
                    down[t] += gain * precision[t]


@kernel
def _add_gain_gradients(parts: Array, outputs: Array, powers: Array, f: int, precisions: Array, ratios: Array) -> None:
    for m in range(len(precisions)):
        precision = precisions[m]
        _ratios(outputs[f, m], precision, ratios)
        for n in range(len(powers)):
            power, above, below = powers[n, f], np.float32(0), np.float32(0)
            for t in range(len(ratios)):
                above += power[t] * ratios[t]
                below += power[t] * precision[t]
            parts[0, n, m] += above
            parts[1, n, m] += below


@kernel
def _steer(first: int, last: int, outputs: Array, powers: Array, gains: Array, demixer: Array) -> Array:
    """Take from every output the best multiple of each one in turn. Then gives both parts of the gains' gradient."""
    (_, n_mics, _, n_frames), parts = outputs.shape, np.full((2, *gains.shape), 1e-12)
    precisions, pivot = np.empty((n_mics, n_frames), np.float32), np.empty((3, n_frames), np.float32)
    loadings = np.empty(n_mics)
    for f in range(first, last):
        _precisions(powers, gains, f, precisions)
        for m in range(n_mics):
            total = np.float32(0)
            for t in range(n_frames):
                total += precisions[m, t]
            loadings[m] = HISS * total
        for k in range(n_mics):
            re, im, power = pivot[0], pivot[1], pivot[2]
            for t in range(n_frames):
                re[t], im[t] = outputs[f, k, 0, t], outputs[f, k, 1, t]
            for t in range(n_frames):
                power[t] = re[t] * re[t] + im[t] * im[t]
            row = demixer[f, k].copy()
            for m in range(n_mics):
                y_re, y_im, precision = outputs[f, m, 0], outputs[f, m, 1], precisions[m]
                v_re = v_im = total = np.float32(0)
                for t in range(n_frames):
                    v_re += precision[t] * (y_re[t] * re[t] + y_im[t] * im[t])
                    v_im += precision[t] * (y_im[t] * re[t] - y_re[t] * im[t])
                    total += precision[t] * power[t]
                shared, norm = 0j, 0.0
                for mic in range(n_mics):
                    shared += loadings[m] * demixer[f, m, mic] * row[mic].conjugate()
                    norm += loadings[m] * (row[mic].real ** 2 + row[mic].imag ** 2)
                v_re, v_im = v_re + np.float32(shared.real), v_im + np.float32(shared.imag)
                total += np.float32(norm)
                if total < 1e-6:
                    continue
                v_re, v_im = v_re / total, v_im / total
                if m == k:
                    v_re, v_im = np.float32(1 - np.sqrt(n_frames / total)), np.float32(0)
                for t in range(n_frames):
                    y_re[t] -= v_re * re[t] - v_im * im[t]
                for t in range(n_frames):
                    y_im[t] -= v_re * im[t] + v_im * re[t]
                for mic in range(n_mics):
                    demixer[f, m, mic] -= complex(v_re, v_im) * row[mic]
        _add_gain_gradients(parts, outputs, powers, f, precisions, pivot[0])
    return parts
