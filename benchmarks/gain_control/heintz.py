"""One listener's share of the paper's figures. As there, comfort is the attended talker's own level above 0.65."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.gain_control.protocol import Run, aid_with, held_out_runs, median_time_s
from hearsim.dsp.markov_chain import COMFORT_LEVEL
from hearsim.gain.base import RANGE_DB
from hearsim.signals import Array
from hearsim.study import Aid, Row

SWITCH_EVERY_S = 180.0  # the paper switches in the middle of trials of 6 min
SWEEPS = {
    "probabilistic": np.geomspace(0.1, 5, 25).tolist(),
    "markov": [2, 3, 4, 5, 7, 10, 14, 20, 28, 40, 56, 80, 120],
}
SHARES = np.arange(60, 97, 2) / 100
SSM_WINDOWS = 15  # of 1 s


def levels(run: Run) -> Array:
    return run.gains_db / RANGE_DB + 1


def tuned_row(scores: Array, window_s: float) -> Row:
    """Figures 1 and 4: N is tuned for 80% of the time above the comfort level, on the other folds."""
    steady, switched = _runs(aid_with("gaussian", "probabilistic", window_s), scores)
    probabilities = np.concatenate([run.of_attended(run.probabilities) for run in steady])
    return _comfort(steady, switched, window_s) | {"p_mean": probabilities.mean(), "p_sd": probabilities.std()}


def example(scores: Array) -> Run:
    """Figure 2."""
    return _runs(aid_with("gaussian", "probabilistic"), scores)[1][0]


def trade_off_rows(scores: Array) -> Iterator[Row]:
    """Figure 3: each controller's switch duration, interpolated over N at the same shares of time for all listeners."""
    for controller, sizes in SWEEPS.items():
        if controller == "markov" and len(scores) > 2:
            continue
        points = [_comfort(*_runs(aid_with("gaussian", {"name": controller, "n": n}), scores), 1.0) for n in sizes]
        shares, durations_s = (np.array([each[key] for each in points]) for key in ("comfort_share", "duration_s"))
        # Past some N the start from neutral takes so long that the share falls again. Those points are of no use.
        best = shares >= np.maximum.accumulate(shares)
        found_s = np.interp(SHARES, shares[best], np.minimum(durations_s[best], SWITCH_EVERY_S), right=SWITCH_EVERY_S)
        for share, duration_s in zip(SHARES.tolist(), found_s.tolist(), strict=True):
            yield {"method": controller, "comfort_share": share, "duration_s": duration_s}
    yield {"method": "hmm"} | _comfort(*_runs(aid_with("hmm", "probabilistic"), scores), 1.0)
    if len(scores) == 2:
        yield {"method": "ssm"} | _state_space(scores)


def _state_space(scores: Array) -> Row:
    """Aroudi's LW-SSM, whose level is its probability. Means of 1 s correlations stand in for those over 15 s."""
    aid = aid_with({"name": "ssm", "past": 0, "ahead": 0}, "agc")
    steady, switched = (
        [Run(run.attended, run.probabilities, RANGE_DB * (run.probabilities - 1)) for run in runs]
        for runs in held_out_runs(aid, scores, [None, SWITCH_EVERY_S], average=SSM_WINDOWS)
    )
    return _comfort(steady, switched, 1.0)


def _runs(aid: Aid, scores: Array) -> tuple[list[Run], list[Run]]:
    steady, switched = held_out_runs(aid, scores, [None, SWITCH_EVERY_S])
    return steady, switched


def _comfort(steady: Sequence[Run], switched: Sequence[Run], step_s: float) -> Row:
    stays, returns = ([run.of_attended(levels(run)) > COMFORT_LEVEL for run in runs] for runs in (steady, switched))
    return {"comfort_share": np.concatenate(stays).mean(), "duration_s": median_time_s(switched, returns, step_s)}
