"""Causal taps (n_outputs, n_mics, n_taps) for filters that would look further ahead than `DELAY`."""

import numpy as np
import scipy

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.fading import minimum_phase
from hearsim.dsp.jit import kernel
from hearsim.separation.filtering.packed import unpacked
from hearsim.separation.filtering.scheduling import DELAY, Steps
from hearsim.signals import FRONT_PAIR, Array

WHITE_NOISE = 1e-9  # of the mean power, so that an empty band does not make the normal equations singular
RUMBLE, RUMBLE_HZ = 1e-6, 100  # more of it below speech, where rounding errors would otherwise set the largest weights
PRODUCTS_PER_STEP = 3_000_000  # under a millisecond's work
CHUNK = 512  # columns that stay in the processor's cache
MOST_GAIN = 10 ** (28 / 20)  # from any microphone at any frequency; with what cutting short adds, under 30 dB
TOLERATED = 10 ** (1.3 / 20)  # beyond that, on a grid of 4 bins a tap, between which a response adds 0.7 dB at most
N_RELOADS, SPREAD_BINS = 2, 17  # tuned in rooms, where each reload takes up to 5 dB off a peak


def pass_through(n_mics: int, n_streams: int, n_taps: int) -> Array:
    """Taps that share the front pair equally among the streams."""
    taps = np.zeros((n_streams, 2, n_mics, n_taps), np.float32)
    taps[:, FRONT_PAIR, FRONT_PAIR, DELAY] = 1 / n_streams
    return taps.reshape(-1, n_mics, n_taps)


def windowed_fir(weights: Array, n_taps: int) -> Array:
    """The responses of `packed` weights, cut short. Where nulls are broad and not deep, that costs under 0.5 dB."""
    taps = np.arange(n_taps)
    window = np.minimum(np.minimum(4 * (taps + 1), n_taps - taps) / DELAY, 1).astype(np.float32)
    peaks = np.sqrt((weights[:, :, :1] ** 2 + weights[:, :, 1:] ** 2).max(axis=1, keepdims=True))
    return scipy.fft.irfft(unpacked(weights / np.maximum(peaks / MOST_GAIN, 1)))[..., DELAY - taps] * window


def limited(taps: Array) -> Steps[Array]:
    """Turn each output down where it passes `MOST_GAIN`. All its microphones get one filter, so its nulls stay.

    That colours the talker, so it is the last resort after `bounded_fir`.
    """
    n_fft = 4 * taps.shape[-1]
    for output in taps:
        for n_left in range(4, -1, -1):  # cutting short can leave a peak
            yield
            spectra = scipy.fft.rfft(output, n_fft)
            excess = np.maximum(np.abs(spectra).max(axis=0) / MOST_GAIN, 1)
            if excess.max() < TOLERATED:
                break
            if not n_left:
                output /= excess.max()
                break
            yield
            cut = scipy.ndimage.maximum_filter1d(np.log(excess), SPREAD_BINS)
            cut = scipy.fft.rfft(minimum_phase(-scipy.ndimage.uniform_filter1d(cut, SPREAD_BINS)))
            output[:] = scipy.fft.irfft(spectra * cut)[:, : taps.shape[-1]]
    return taps


def bounded_fir(cov: Array, cross: Array, n_taps: int) -> Steps[Array]:
    """`nearest_fir`, with a diagonal load in the bins where it would pass `MOST_GAIN`.

    Large weights nearly cancel each other, and a load shrinks them while it hardly changes the talker. The load is a
    Lagrange multiplier. Newton's step for it, wᴴw / wᴴR⁻¹w times the excess, is doubled to save solving again.
    """
    load, neighbours = np.zeros(cov.shape[-1]), np.arange(-2, 3)[:, None]  # the taps cannot tell these bins apart
    floor = WHITE_NOISE * np.trace(cov).real.mean() / len(cov)
    for _ in range(N_RELOADS):
        taps = yield from nearest_fir(cov, cross, n_taps, load)
        weights, excess = yield from _largest_weights(taps, len(load))
        if excess.max() < TOLERATED:
            return taps
        steps, over = np.zeros_like(load), np.flatnonzero(excess > 1)
        for bins in np.array_split(over, 1 + len(over) // 64):
            yield
            local = cov[..., np.clip(bins + neighbours, 0, len(load) - 1)].mean(axis=2).transpose(2, 0, 1)
            w, loaded = weights[:, bins].T, local + np.eye(len(cov)) * (load[bins, None, None] + floor)
            whitened = np.vecdot(w, np.linalg.solve(loaded, w[..., None])[..., 0]).real
            steps[bins] = 2 * np.vecdot(w, w).real / whitened * (excess[bins] - 1)
        load += scipy.ndimage.maximum_filter1d(steps, SPREAD_BINS)
    return (yield from nearest_fir(cov, cross, n_taps, load))


def _largest_weights(taps: Array, n_bins: int) -> Steps[tuple[Array, Array]]:
    """In each bin, the weights (n_mics, n_bins) of the output that amplifies most, and that gain over `MOST_GAIN`."""
    weights, gains = np.zeros((taps.shape[1], n_bins), complex), np.zeros(n_bins)
    for output in taps:
        yield
        spectra = scipy.fft.rfft(output, 2 * (n_bins - 1))
        its_gains = np.abs(spectra).max(axis=0)
        weights, gains = np.where(its_gains > gains, spectra.conj(), weights), np.maximum(its_gains, gains)
    return weights, gains / MOST_GAIN


def nearest_fir(cov: Array, cross: Array, n_taps: int, load: Array | float = 0.0) -> Steps[Array]:
    """The taps whose output is nearest to estimates whose covariance with the microphones is `cross`.

    Cutting a response short ruins deep nulls. Least squares in the metric of the microphones' own spectra, `cov`,
    keeps them, since it spends its freedom where the microphones hear little. Bins lie innermost.
    """
    n_mics, level = len(cov), np.trace(cov).real / len(cov)
    loads = np.full(len(level), WHITE_NOISE * level.mean()) + load
    loads[: round(2 * len(level) * RUMBLE_HZ / RATE_HZ)] += RUMBLE * level.mean()
    loads[0] = level.max()  # an offset is to be expected, and stopped
    lags, targets = np.empty((n_taps, n_mics, n_mics)), np.empty((n_taps, len(cross), n_mics))
    for mic, row in enumerate(cov):
        yield
        lags[:, mic] = scipy.fft.irfft(row.conj() + np.eye(n_mics)[mic, :, None] * loads)[:, :n_taps].T
    for output, row in enumerate(cross):
        yield
        targets[:, output] = scipy.fft.irfft(row.conj())[:, np.arange(n_taps) - DELAY].T
    yield
    return (yield from solve_toeplitz(lags, targets))


def solve_toeplitz(lags: Array, targets: Array) -> Steps[Array]:
    """The taps h with Σ_j lags[i − j] h[j] = targets[i], by the multichannel Levinson recursion.

    Parameters
    ----------
    lags : shape (n_taps, n_mics, n_mics)
        The microphones' correlation E[y(n + k) y(n)ᵀ], which must be positive definite.
    targets : shape (n_taps, n_outputs, n_mics)

    Returns
    -------
    shape (n_outputs, n_mics, n_taps)
    """
    n_taps, n_outputs, n_mics = targets.shape
    row = np.ascontiguousarray(lags[::-1].swapaxes(0, 1)).reshape(n_mics, -1)  # the matrix's last block row
    growing, backward = np.zeros((n_mics + n_outputs, n_taps * n_mics)), np.zeros((n_mics, n_taps * n_mics))
    growing[:n_mics, :n_mics] = backward[:, -n_mics:] = np.eye(n_mics)
    errors, products, order = np.stack([lags[0], lags[0]]), np.zeros((len(growing), n_mics)), 0
    while order < n_taps:
        yield
        n_products = (order + 1) * n_mics**2 * (3 * n_mics + 2 * n_outputs)
        last = min(order + 1 + PRODUCTS_PER_STEP // n_products, order + 16, n_taps)
        _raise_order(row, targets, growing, backward, errors, products, order, last)
        order = last
    return growing[n_mics:].reshape(n_outputs, n_taps, n_mics).mT


@kernel
def _raise_order(
    row: Array, targets: Array, growing: Array, backward: Array, errors: Array, products: Array, first: int, last: int
) -> None:
    """Extend the two predictors, their error covariances and the taps, in one pass over them for each order.

    `growing` holds the forward predictor and then the taps, and `products` are theirs with the next block row.
    `backward` grows from its end.
    """
    n_mics = len(row)
    old_forward = np.empty((n_mics, CHUNK))
    for order in range(first, last):
        start, mismatch = row.shape[1] - (order + 1) * n_mics, products[:n_mics]
        to_forward, to_backward = _over(-mismatch, errors[1]), _over(-mismatch.T, errors[0])
        for i, j, k in np.ndindex(n_mics, n_mics, n_mics):
            errors[0, i, j] += to_forward[i, k] * mismatch[j, k]
            errors[1, i, j] += to_backward[i, k] * mismatch[k, j]
        gains = _over(targets[order] - products[n_mics:], errors[1])
        products[:] = 0
        for at in range(0, row.shape[1] - start, CHUNK):
            size = min(CHUNK, row.shape[1] - start - at)
            for mic in range(n_mics):
                copy, original = old_forward[mic], growing[mic, at:]
                for k in range(size):
                    copy[k] = original[k]
            _add_mixed(growing, at, to_forward, backward, start + at, size)
            _add_mixed(backward, start + at, to_backward, old_forward, 0, size)
            _add_mixed(growing[n_mics:], at, gains, backward, start + at, size)
            if start:
                _add_products(products, growing, at, row, start - n_mics + at, size)


@kernel
def _over(rows: Array, matrix: Array) -> Array:
    """rows @ inv(matrix), by elimination. The matrix is positive definite, and too small to be worth LAPACK's call."""
    size, both = len(matrix), np.vstack((matrix, rows))
    for pivot in range(size):  # the operations on columns that turn the matrix into the identity
        scale = 1 / both[pivot, pivot]
        for i in range(len(both) - 1, pivot, -1):
            share = both[i, pivot] * scale
            for j in range(size):
                both[i, j] -= share * both[pivot, j]
            both[i, pivot] = share
    return both[size:]


@kernel
def _add_products(products: Array, rows: Array, at: int, others: Array, start: int, length: int) -> None:
    """products += rows[:, at : at + length] @ others[:, start : start + length].T, two by three at a time."""
    last = len(others) - 1
    for i in range(0, len(rows), 2):
        for j in range(0, len(others), 3):
            a, b = rows[i, at:], rows[min(i + 1, len(rows) - 1), at:]
            c, d, e = others[j, start:], others[min(j + 1, last), start:], others[min(j + 2, last), start:]
            ac = ad = ae = bc = bd = be = 0.0
            for k in range(length):
                ac, ad, ae = ac + a[k] * c[k], ad + a[k] * d[k], ae + a[k] * e[k]
                bc, bd, be = bc + b[k] * c[k], bd + b[k] * d[k], be + b[k] * e[k]
            for n, total in enumerate((ac, ad, ae, bc, bd, be)):
                if i + n // 3 < len(rows) and j + n % 3 <= last:
                    products[i + n // 3, j + n % 3] += total


@kernel
def _add_mixed(target: Array, at: int, mix: Array, source: Array, start: int, length: int) -> None:
    """target[:, at : at + length] += mix @ source[:, start : start + length], six rows of `source` at a time."""
    last = len(source) - 1
    for j in range(0, len(source), 6):
        a, b, c = source[j, start:], source[min(j + 1, last), start:], source[min(j + 2, last), start:]
        d, e, f = source[min(j + 3, last), start:], source[min(j + 4, last), start:], source[min(j + 5, last), start:]
        for i in range(len(mix)):
            total, of_a, of_b, of_c = target[i, at:], mix[i, j], _or_zero(mix, i, j + 1), _or_zero(mix, i, j + 2)
            of_d, of_e, of_f = _or_zero(mix, i, j + 3), _or_zero(mix, i, j + 4), _or_zero(mix, i, j + 5)
            for k in range(length):
                total[k] += of_a * a[k] + of_b * b[k] + of_c * c[k] + of_d * d[k] + of_e * e[k] + of_f * f[k]


@kernel
def _or_zero(matrix: Array, row: int, column: int) -> float:
    return matrix[row, column] if column < matrix.shape[1] else 0.0
