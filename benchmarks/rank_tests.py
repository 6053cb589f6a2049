"""Tests and intervals that assume no distribution. They suit accuracies, which pile up at 100%."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.stats

from hearsim import HearsimError
from hearsim.signals import Array

SIGNIFICANCE = 0.05
N_RESAMPLES = 2000
DECIMALS = 12
"""Values are ranked after rounding, so that 0.7 − 0.6 ties with 0.9 − 0.8."""


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


class Comparison(NamedTuple):
    """Of two groups. `z` is positive where `one` ranks higher, and `p` allows for the number of pairs."""

    one: str
    other: str
    z: float
    p: float


class KruskalWallis(NamedTuple):
    chi_squared: float
    df: int
    p: float
    pairs: list[Comparison]


class SignedRank(NamedTuple):
    """`n` counts the pairs that differ, and `w` is the smaller of the two rank sums."""

    n: int
    w: float
    p: float


def bootstrap_interval(values: Array, rng: np.random.Generator) -> Interval:
    """The mean of independent values, with its 95% percentile interval. A single value has NaN for its limits."""
    values = _checked(values, "A bootstrap interval")
    if len(values) == 1:
        return Interval(float(values[0]), np.nan, np.nan)
    means = rng.choice(values, (N_RESAMPLES, len(values))).mean(axis=1)
    low, high = np.quantile(means, [SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2])
    return Interval(float(values.mean()), float(low), float(high))


def kruskal_wallis(groups: Mapping[str, Array]) -> KruskalWallis:
    """Whether the groups differ, and Dunn's test of each pair with Šidák's correction. Both allow for ties."""
    if len(groups) < 2:
        raise HearsimError(f"The Kruskal-Wallis test needs two groups or more, not {len(groups)}.")
    samples = [_checked(values, f"The group '{name}'") for name, values in groups.items()]
    sizes = np.array([len(values) for values in samples])
    ranks = scipy.stats.rankdata(np.concatenate(samples).round(DECIMALS))
    variance = ranks.var(ddof=1) or np.inf  # where all values tie, nothing differs
    means = np.add.reduceat(ranks, np.cumsum(sizes) - sizes) / sizes
    chi_squared, df = float(sizes @ (means - ranks.mean()) ** 2 / variance), len(groups) - 1

    names, pairs, n_pairs = list(groups), [], len(groups) * df // 2
    for one, other in combinations(range(len(groups)), 2):
        z = float((means[one] - means[other]) / np.sqrt(variance * (1 / sizes[one] + 1 / sizes[other])))
        p = scipy.stats.binom.sf(0, n_pairs, 2 * scipy.stats.norm.sf(abs(z)))  # 1 − (1 − p)ⁿ, also for tiny p
        pairs.append(Comparison(names[one], names[other], z, float(p)))
    return KruskalWallis(chi_squared, df, float(scipy.stats.chi2.sf(chi_squared, df)), pairs)


def wilcoxon(one: Array, other: Array) -> SignedRank:
    """The two-sided signed-rank test of paired values. Equal pairs are dropped, and p is exact even with ties."""
    if len(one) != len(other):
        raise HearsimError(f"The Wilcoxon test needs pairs, but has {len(one)} and {len(other)} values.")
    differences = (_checked(one, "The Wilcoxon test") - _checked(other, "The Wilcoxon test")).round(DECIMALS)
    differences = differences[differences != 0]
    doubled = np.rint(2 * scipy.stats.rankdata(np.abs(differences))).astype(int)  # tied ranks end in a half
    smaller = min(doubled[differences > 0].sum(), doubled[differences < 0].sum())
    chances = np.ones(1)  # of each sum, if every sign is tossed
    for rank in doubled:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0)))[: smaller + 1] / 2
    return SignedRank(len(differences), float(smaller / 2), min(2 * float(chances.sum()), 1.0))


def _checked(values: Array, who: str) -> Array:
    values = np.asarray(values, float)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise HearsimError(f"{who} needs a list of one or more finite values.")
    return values
