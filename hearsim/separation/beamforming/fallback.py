"""What the conversation aid gives while it has no voice to follow: a directional aid, fitted to the learnt noise."""

import numpy as np

from hearsim.separation.array.head import LearntHead
from hearsim.separation.beamforming.weights import mvdr_weights
from hearsim.separation.filtering.packed import packed, unpacked
from hearsim.signals import Array

LOADING = 0.0001


def directional_weights(head: LearntHead, mics: list[int]) -> Array:
    """The weights (2, n_mics, 2, N_BINS) of each ear's best beam ahead, on its own microphones if it has any."""
    weights = np.zeros((2, *head.vectors.shape[1:]), np.float32)
    for ear in (0, 1):
        rows = [row for row, mic in enumerate(mics) if mic % 2 == ear] or [*range(len(mics))]
        ahead, noise = unpacked(head.sought[0, rows]), head.doubted_noise[np.ix_(rows, rows)]
        weights[ear, rows] = mvdr_weights(noise, packed(ahead / ahead[0]), LOADING)
    return weights
