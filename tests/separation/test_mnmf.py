"""The full-rank model, where its input has fewer dimensions than microphones."""

import numpy as np
import pytest

from hearsim.separation.bss.full_rank import full_rank_filters

RNG = np.random.default_rng(0)
LACKING = {
    "one click": np.ones((6, 1)) * (np.arange(32000) == 5000),
    "one noise": RNG.standard_normal((6, 1)) * RNG.standard_normal(32000),
    "two frames of sound": np.pad(RNG.standard_normal((6, 100)), [(0, 0), (9000, 22900)]),
}


@pytest.mark.filterwarnings("ignore:.*could hardly be told apart")
@pytest.mark.parametrize("case", LACKING)
def test_the_demixer_stays_invertible(case):
    filters = full_rank_filters(LACKING[case].astype(np.float32), [*range(6)], 2)
    assert np.linalg.cond(filters.demixer).max() < 1e12  # double precision can invert up to about 1e15
