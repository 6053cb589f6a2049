"""Statistical tests for designs in which every listener meets every condition."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.stats

from hearsim import HearsimError
from hearsim.signals import Array

ROUNDING = 1e-24
"""Of the data's sum of squares. An error term below this is the arithmetic's, not the listeners'."""


class Effect(NamedTuple):
    """One line of an ANOVA table. Where all listeners show the very same effect, the statistics are NaN.

    Attributes
    ----------
    epsilon, p_corrected
        Greenhouse and Geisser's measure of sphericity, and p with both degrees of freedom multiplied by it.
    """

    name: str
    df: int
    df_error: int
    f: float
    p: float
    epsilon: float
    p_corrected: float
    partial_eta_squared: float


def repeated_measures_anova(values: Array, factors: Sequence[str]) -> list[Effect]:
    """Every main effect and then every interaction, each against its own interaction with the listeners.

    Parameters
    ----------
    values : shape (n_listeners, n_levels of the first factor, n_levels of the second, ...)
    factors
        A name for each axis after the first.
    """
    if values.ndim != len(factors) + 1 or min(values.shape) < 2:
        raise HearsimError(
            f"The ANOVA needs two or more listeners, and as many levels of {' and '.join(factors)}, "
            f"but its table has the shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise HearsimError("The ANOVA needs a finite value for every listener in every condition.")
    axes = range(len(factors))
    return [
        _effect(" × ".join(factors[axis] for axis in tested), values, tested)
        for order in axes
        for tested in combinations(axes, order + 1)
    ]


def _effect(name: str, values: Array, tested: tuple[int, ...]) -> Effect:
    """From each listener's orthonormal contrasts along the tested factors, averaged over the other factors."""
    bases = [
        scipy.linalg.helmert(n_levels) if axis in tested else np.full((1, n_levels), n_levels**-0.5)
        for axis, n_levels in enumerate(values.shape[1:])
    ]
    contrasts = values.reshape(len(values), -1) @ reduce(np.kron, bases).T
    n_listeners, df = contrasts.shape
    df_error = df * (n_listeners - 1)
    residuals = contrasts - contrasts.mean(axis=0)
    scatter = residuals.T @ residuals
    explained, error = n_listeners * np.sum(contrasts.mean(axis=0) ** 2), np.trace(scatter)
    if error <= ROUNDING * np.sum(values**2):
        return Effect(name, df, df_error, np.nan, np.nan, np.nan, np.nan, np.nan)
    f = float((explained / df) / (error / df_error))
    epsilon = float(error**2 / (df * np.sum(scatter**2)))
    p, p_corrected = (float(scipy.stats.f.sf(f, scale * df, scale * df_error)) for scale in (1, epsilon))
    return Effect(name, df, df_error, f, p, epsilon, p_corrected, float(explained / (explained + error)))
