"""Scenes of built-in speech around the built-in head, and a score that is independent of hearsim's own."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.scene.voices import VOICES


@pytest.fixture(scope="session")
def scene():
    """Make the microphones and the talkers' stems. They are shared between tests, so copy before changing them."""

    @cache
    def make(*azimuths_deg, last_level_db=0, babble=False, duration_s=20, seed=0):
        talkers = [
            {"audio": f"builtin:{voice}", "azimuth_deg": deg} for voice, deg in zip(VOICES, azimuths_deg, strict=False)
        ]
        talkers[-1]["level_db"] = last_level_db
        acoustics = Acoustics(talkers=talkers, babble=babble, duration_s=duration_s)
        field = synthesise(acoustics, np.random.default_rng(seed))
        return field.mics, [field.stems[name] for name in acoustics.names]

    return make


@pytest.fixture(scope="session")
def si_sdr_db():
    """Each talker's SI-SDR at its nearer front microphone, with every talker given a stream of its own."""

    def one(stream, stem):
        ear = np.sum(stem.data[:2] ** 2, axis=1).argmax()
        estimate, truth = stream.data[ear].astype(float), stem.data[ear].astype(float)
        target = (estimate @ truth) ** 2 / (truth @ truth)
        return 10 * np.log10(target / (estimate @ estimate - target)) if target > 0 else -1000.0

    def score(streams, stems):
        table = np.array([[one(stream, stem) for stream in streams] for stem in stems])
        return table[linear_sum_assignment(-table)]

    return score
