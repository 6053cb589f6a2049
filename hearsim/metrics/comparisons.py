"""Paired comparisons of conditions over listeners."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import scipy

LEAST_LISTENERS = 3

ByListener: TypeAlias = Mapping[str, float]


def compared(values: Mapping[str, ByListener]) -> list[dict[str, Any]]:
    """A row for each two conditions, `paired` and `corrected`."""
    pairs = combinations(values, 2)
    return corrected([{"first": one, "second": other} | paired(values[one], values[other]) for one, other in pairs])


def paired(first: ByListener, second: ByListener) -> dict[str, Any]:
    """`difference` is the mean of the second less the first, from `low` to `high` with 95% confidence.

    `p` is that of the paired t-test. Too few listeners, or the same difference in all, give none.
    """
    changes = np.array([second[who] - value for who, value in first.items() if who in second])
    row: dict[str, Any] = {"n": len(changes), "difference": float(changes.mean()) if len(changes) else None}
    if len(changes) < LEAST_LISTENERS or np.ptp(changes) <= 1e-9 * np.abs(changes).max():
        return row | dict.fromkeys(("low", "high", "p"))
    test = scipy.stats.ttest_1samp(changes, 0)
    return row | dict(zip(("low", "high", "p"), map(float, (*test.confidence_interval(), test.pvalue)), strict=True))


def corrected(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """With each `p` corrected for the number of tests by Holm's (1979) method, and the old one as `p_uncorrected`."""
    rows = [row | {"p_uncorrected": row["p"]} for row in rows]
    tested, highest = sorted((row for row in rows if row["p"] is not None), key=lambda row: row["p"]), 0.0
    for rank, row in enumerate(tested):
        row["p"] = highest = min(max((len(tested) - rank) * row["p"], highest), 1.0)
    return rows
