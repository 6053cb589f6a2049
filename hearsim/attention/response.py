"""The forward response: what the EEG does after a rise of a talker's envelope (Crosse and others, 2016)."""

from collections.abc import Sequence

import numpy as np
import scipy

from hearsim.attention.decoders.lagged import lag_range, lagged_products
from hearsim.attention.trials import Trial
from hearsim.signals import TINY, Array

SPAN_MS = (-125, 500)
RIDGE = 0.3  # of the envelope's variance; its band is narrow, so less would ring


def response_lags_s(rate_hz: float) -> Array:
    return np.array(lag_range(*SPAN_MS, rate_hz)) / rate_hz


def forward_response(trials: Sequence[Trial]) -> Array:
    """To the attended talker and to the first ignored one, by ridge regression; shape (2, n_channels, n_lags).

    The trials are standardised, so it is in units of the EEG's RMS for one SD of the envelope.
    """
    lags = lag_range(*SPAN_MS, trials[0].eeg.rate_hz)
    crosses = sum(lagged_products(each.eeg.data, lags, each.envelopes.data[:2]) for each in trials)
    responses = []
    for row, cross in enumerate(np.asarray(crosses)):
        envelopes = [each.envelopes.data[row : row + 1] for each in trials]
        auto = np.sum([lagged_products(each, range(len(lags)), each)[0] for each in envelopes], axis=0)
        covariance = scipy.linalg.toeplitz(auto) + (RIDGE * auto[0] + TINY) * np.eye(len(lags))
        responses.append(np.linalg.solve(covariance, cross.reshape(len(lags), -1)).T)
    return np.array(responses)
