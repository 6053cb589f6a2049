"""Blind matching of a device's microphones."""

import numpy as np

from hearsim.separation.array.matching import MATCHED_BINS, MicrophoneMatcher


def test_a_mismatch_is_learnt_from_sound_and_wind_leaves_it_as_it_is():
    rng, matcher = np.random.default_rng(0), MicrophoneMatcher(range(4), MATCHED_BINS)
    gains, gusts = np.float32([[1, 1, 1.2, 0.9], [1, 8, 3, 1]])[..., None, None]
    for _ in range(50):
        matcher.hear(gains * rng.standard_normal((2, 513), np.float32))
    for _ in range(200):
        matcher.hear(gusts * rng.standard_normal((4, 2, 513), np.float32))
    np.testing.assert_allclose(matcher.responses / gains[:, 0], 1, atol=0.01)
