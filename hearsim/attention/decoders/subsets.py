"""The normal equations of many overlapping subsets of trials, solved together.

Folds share most of their data. So one eigendecomposition of all trials' covariance nearly inverts every fold's, at
every strength of the penalty, and conjugate gradients make up the difference in a few steps.

Vectors have the shape (n_subsets, n_strengths, n_columns).
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from hearsim.attention.decoders.lagged import Gram, toeplitz_product
from hearsim.attention.decoders.penalties import LOADING, add_penalty, penalty_product
from hearsim.signals import TINY, Array

TOLERANCE = 1e-5
"""Of the error in the reconstruction, relative to the reconstruction. A correlation is then right to about 1e-6."""

MAX_STEPS = 40  # by then, factorising would have been as quick


class Subsets:
    """The covariance of each subset of trials, as something to multiply by.

    Parameters
    ----------
    members : shape (n_subsets, n_trials)
        True where a trial belongs to a subset.
    """

    def __init__(self, grams: Sequence[Gram], members: Array) -> None:
        self._total = Gram.total(grams)
        shares = members / (members @ [gram.n_samples for gram in grams])[:, None]
        self._by_shift = np.tensordot(shares, np.stack([gram.by_shift for gram in grams]), 1)
        self._outside_shares = np.repeat(shares, [len(gram.outside) for gram in grams], axis=1)
        self._means = shares @ np.stack([gram.sums for gram in grams])

        n_lags, self._n_channels, _ = self._total.by_shift.shape
        traces = n_lags * np.trace(self._by_shift[:, 0], axis1=1, axis2=2)
        traces -= self._outside_shares @ np.sum(self._total.outside**2, axis=1) + np.sum(self._means**2, axis=1)
        self._variances = np.maximum(traces / self._means.shape[1], TINY)[:, None, None]

    def times(self, vectors: Array) -> Array:
        outside, means = self._total.outside, self._means[:, None]
        excess = _by_matrix(_by_matrix(vectors, outside.T) * self._outside_shares[:, None], outside)
        return toeplitz_product(self._by_shift, vectors) - excess - (vectors @ means.mT) * means

    def solve(self, crosses: Array, strengths: Array, *, on_differences: bool) -> tuple[Array, Array]:
        """(Q + βD)⁻¹ q for each subset's row of `crosses` and each strength, and whether each has converged."""

        def system(vectors: Array) -> Array:
            penalised = penalty_product(vectors, self._n_channels, on_differences=on_differences)
            return self.times(vectors) + self._variances * (strengths[:, None] * penalised + LOADING * vectors)

        basis, diagonals = self._diagonalised(strengths, on_differences=on_differences)
        targets = np.repeat(crosses[:, None], len(strengths), axis=1)
        return _conjugate_gradients(system, targets, lambda x: _by_matrix(_by_matrix(x, basis) / diagonals, basis.T))

    def _diagonalised(self, strengths: Array, *, on_differences: bool) -> tuple[Array, Array]:
        """A basis in which the system of all trials is diagonal at any strength, and its diagonal at each."""
        covariance = self._total.covariance()
        covariance /= max(np.trace(covariance) / len(covariance), TINY)
        add_penalty(covariance, LOADING, self._n_channels, on_differences=False)
        if not on_differences:
            values, basis = scipy.linalg.eigh(covariance, driver="evd", check_finite=False)
            return basis, np.maximum(values, LOADING) + strengths[:, None]
        penalised = covariance.copy()
        add_penalty(penalised, 1.0, self._n_channels, on_differences=True)
        values, basis = scipy.linalg.eigh(covariance, penalised, check_finite=False)
        values = values.clip(LOADING, 1)
        return basis, values + strengths[:, None] * (1 - values)


def _conjugate_gradients(
    system: Callable[[Array], Array], targets: Array, nearly_inverse: Callable[[Array], Array]
) -> tuple[Array, Array]:
    solutions, residuals = np.zeros_like(targets), targets.copy()
    directions = nearly_inverse(residuals)
    errors = np.vecdot(residuals, directions)
    goals = TOLERANCE**2 * errors
    for _ in range(MAX_STEPS):
        if not (unsolved := errors > goals).any():
            break
        images = system(directions)
        curvatures = np.vecdot(directions, images)
        steps = np.divide(errors, curvatures, out=np.zeros_like(errors), where=unsolved & (curvatures > 0))[..., None]
        solutions += steps * directions
        residuals -= steps * images
        corrections = nearly_inverse(residuals)
        errors, earlier = np.vecdot(residuals, corrections), errors
        kept = np.divide(errors, earlier, out=np.zeros_like(errors), where=unsolved)
        directions = corrections + kept[..., None] * directions
    return solutions, errors <= goals


def _by_matrix(vectors: Array, matrix: Array) -> Array:
    """As one large product, which is several times faster than one per subset."""
    n_subsets, n_strengths, length = vectors.shape
    return (vectors.reshape(n_subsets * n_strengths, length) @ matrix).reshape(n_subsets, n_strengths, -1)
