"""Products of time-lagged signals, without ever forming the lagged matrix.

Row t of that matrix would hold `data[c, t + lag]` for each lag and, innermost, each channel c; zero outside the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearsim.dsp.filters import excerpt
from hearsim.signals import Array


def lag_range(first_ms: float, last_ms: float, rate_hz: float) -> range:
    """The lags in samples that cover this span, both ends included."""
    return range(int(np.floor(first_ms * rate_hz / 1000 + 1e-9)), int(np.ceil(last_ms * rate_hz / 1000 - 1e-9)) + 1)


def lagged_rows(data: Array, lags: range, start: int, stop: int) -> Array:
    """Rows `start` to `stop` of the lagged matrix; shape (n_rows, n_lags * n_channels)."""
    return np.concatenate([excerpt(data, start + lag, max(stop, start) + lag) for lag in lags]).T


def apply_lagged(weights: Array, data: Array, lags: range) -> Array:
    """The lagged matrix times `weights` (..., n_lags, n_channels); shape (..., n_samples)."""
    by_lag = weights @ data
    total, n_samples = np.zeros_like(by_lag[..., 0, :]), data.shape[1]
    for n, lag in enumerate(lags):
        if (start := max(-lag, 0)) < (stop := min(n_samples - lag, n_samples)):
            total[..., start:stop] += by_lag[..., n, start + lag : stop + lag]
    return total


def lagged_products(data: Array, lags: range, others: Array) -> Array:
    """The lagged matrix's columns times each of `others` (n_others, n_samples); shape (n_others, n_columns)."""
    n_samples = data.shape[1]
    shifted = np.stack([excerpt(others, -lag, n_samples - lag) for lag in lags], axis=1)
    return (shifted.reshape(-1, n_samples) @ data.T).reshape(len(others), -1)


def toeplitz_product(by_shift: Array, vectors: Array) -> Array:
    """Symmetric block-Toeplitz matrices times vectors.

    Parameters
    ----------
    by_shift : shape (n_matrices, n_lags, n_channels, n_channels)
        Each matrix's first row of blocks.
    vectors : shape (n_matrices, n_vectors, n_lags * n_channels)
    """
    _, n_lags, n_channels, _ = by_shift.shape
    n_vectors, products = vectors.shape[1], np.empty_like(vectors)
    for blocks, some, product in zip(by_shift, vectors, products, strict=True):
        # With lags outermost, all that one block multiplies lies together.
        rows = some.reshape(n_vectors, n_lags, n_channels).swapaxes(0, 1).reshape(-1, n_channels)
        total = rows @ blocks[0]
        for shift in range(1, n_lags):
            total[: -shift * n_vectors] += rows[shift * n_vectors :] @ blocks[shift].T
            total[shift * n_vectors :] += rows[: -shift * n_vectors] @ blocks[shift]
        product[:] = total.reshape(n_lags, n_vectors, n_channels).swapaxes(0, 1).reshape(n_vectors, -1)
    return products


@dataclass(frozen=True)
class Gram:
    """The lagged matrix times itself, in a compact form that adds up over trials.

    Over all rows that touch the data the product is block Toeplitz. The rows outside the trial are then taken off.
    """

    by_shift: Array  # (n_lags, n_channels, n_channels)
    outside: Array  # (n_rows, n_columns)
    sums: Array  # of each column
    n_samples: int

    @classmethod
    def of(cls, data: Array, lags: range) -> "Gram":
        n_samples = data.shape[1]
        by_shift = np.stack([data[:, : max(n_samples - shift, 0)] @ data[:, shift:].T for shift in range(len(lags))])
        before = lagged_rows(data, lags, -lags[-1], 0)
        after = lagged_rows(data, lags, n_samples, n_samples - lags[0])
        outside = np.concatenate([before, after])
        return cls(by_shift, outside, np.tile(data.sum(axis=1), len(lags)) - outside.sum(axis=0), n_samples)

    @classmethod
    def total(cls, grams: Sequence["Gram"]) -> "Gram":
        return cls(
            np.sum([gram.by_shift for gram in grams], axis=0),
            np.concatenate([gram.outside for gram in grams]),
            np.sum([gram.sums for gram in grams], axis=0),
            sum(gram.n_samples for gram in grams),
        )

    def part(self, first: int, n_lags: int) -> "Gram":
        """For some adjacent lags only, from the one with the index `first`."""
        columns = slice(first * self.by_shift.shape[1], (first + n_lags) * self.by_shift.shape[1])
        return Gram(self.by_shift[:n_lags], self.outside[:, columns], self.sums[columns], self.n_samples)

    def variances(self, weights: Array) -> Array:
        """Of the lagged matrix times each row of `weights` (n_rows, n_columns)."""
        squares = np.vecdot(weights, toeplitz_product(self.by_shift[None], weights[None])[0])
        squares -= np.sum((weights @ self.outside.T) ** 2, axis=1)
        return squares / self.n_samples - (weights @ self.sums / self.n_samples) ** 2

    def covariance(self) -> Array:
        """Of the columns, with their means removed; shape (n_columns, n_columns)."""
        n_lags, n_channels, _ = self.by_shift.shape
        blocks = np.empty((n_lags, n_channels, n_lags, n_channels))
        for row in range(n_lags):
            for column in range(row, n_lags):
                blocks[column, :, row] = self.by_shift[column - row].T
                blocks[row, :, column] = self.by_shift[column - row]
        excess = np.concatenate([self.outside, self.sums[None] / np.sqrt(self.n_samples)])
        return (blocks.reshape(len(self.sums), -1) - excess.T @ excess) / self.n_samples
