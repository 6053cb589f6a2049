"""Noises, wind, the wearer's voice, and talkers who come and go."""

import numpy as np
import pytest
import scipy.signal

from hearsim import synthesise
from hearsim.scene.spec import NOMINAL_RMS
from hearsim.signals import decibels, power
from tests.scenes import scene


def noise(**fields):
    return synthesise(scene(duration_s=20, sensor_noise_db=None, **fields)).stems["noise"].data


def level_db(samples):
    return decibels(power(samples) / NOMINAL_RMS**2)


def test_a_noise_sounds_like_a_talker_at_its_place():
    described = scene(duration_s=4, sensor_noise_db=None)
    described["noises"] = [{"audio": described["talkers"][0]["audio"], "azimuth_deg": -60, "level_db": -20}]
    stems = synthesise(described).stems
    np.testing.assert_allclose(10 * stems["noise"].data, stems["a"].data, atol=1e-5)


def test_wind_is_low_gusty_and_unrelated_between_microphones():
    wind = noise(wind={"level_db": 5})
    hz, powers = scipy.signal.welch(wind, 16000)
    gusts_db = level_db(wind.reshape(6, -1, 4000))
    np.testing.assert_allclose(level_db(wind), 5, atol=0.01)
    assert powers[:, hz > 500].sum() < 0.03 * powers.sum()
    assert np.abs(np.corrcoef(wind) - np.eye(6)).max() < 0.1
    assert gusts_db.std(axis=1).min() > 4
    assert np.std(gusts_db[0] - gusts_db[2]) > 3


@pytest.mark.parametrize("room", [None, {"rt60_s": 0.3}])
def test_the_wearer_speaks_loudly_for_their_share_and_turns_with_the_head(room):
    own_voice = {"audio": "builtin:ljspeech", "share": 0.3}
    heard = noise(own_voice=own_voice, room=room)
    np.testing.assert_allclose(level_db(heard[:2]) - decibels(0.3), 12, atol=1.5)
    if room is None:
        assert np.mean(power(heard[0].reshape(-1, 800)) > 1e-12) == pytest.approx(0.3, abs=0.02)
        np.testing.assert_allclose(heard[0], heard[1], atol=1e-5)
        assert np.array_equal(heard, noise(own_voice=own_voice, motion={"sway_deg": 20}))
        lags = scipy.signal.correlate(*scipy.signal.resample(heard[[4, 0]], 8 * heard.shape[1], axis=1))
        assert 2 <= lags.argmax() - len(lags) // 2 <= 8  # the rear microphone is 15 mm further from the mouth


def test_a_talker_starts_their_recording_when_they_join_and_is_silent_after_leaving():
    described, short = scene(duration_s=8), scene(duration_s=3)
    described["talkers"][1] |= {"joins_s": 2, "leaves_s": 5}
    visit, alone = synthesise(described).stems["b"].data, synthesise(short).stems["b"].data
    assert np.abs(visit[:, :32000]).max() < 1e-6 > np.abs(visit[:, 80200:]).max()
    np.testing.assert_allclose(visit[:, 33000:79000], alone[:, 1000:47000], atol=1e-5)
