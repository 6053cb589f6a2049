import numpy as np
import pytest
import scipy.signal
import soxr

import hearsim
from hearsim.aid.high_band import HighBand
from tests.scenes import scene


def above_9_khz(audio, rate_hz):
    return scipy.signal.sosfiltfilt(scipy.signal.butter(10, 9000, "high", fs=rate_hz, output="sos"), audio)


@pytest.mark.parametrize(("preset", "rate_hz"), [("offline", 48000), ("realtime", 44100)])
def test_each_talker_keeps_their_sound_above_8_khz(preset, rate_hz):
    field = hearsim.synthesise(scene(duration_s=16))
    narrow = np.stack([soxr.resample(field.stems[name].data.T, 16000, rate_hz).T for name in "ab"])
    hiss = scipy.signal.sosfiltfilt(scipy.signal.butter(6, 4500, "high", fs=rate_hz, output="sos"), narrow)
    wide = narrow + hiss * (np.cos(2 * np.pi * 4500 * np.arange(narrow.shape[-1]) / rate_hz))
    talkers = hearsim.enhance(wide.sum(axis=0), rate_hz=rate_hz, overrides={"aid.preset": preset}).talkers
    late = slice(8 * rate_hz, None)
    streams = np.stack([above_9_khz(talker.data, rate_hz)[:, late] for talker in talkers])
    for truth in above_9_khz(wide[:, :2], rate_hz)[..., late]:
        assert np.sum((streams - truth) ** 2, axis=(1, 2)).min() < 0.1 * np.sum(truth**2)


def test_an_output_gets_the_gain_that_it_has_below_in_blocks_of_any_size():
    front = np.random.default_rng(0).standard_normal((2, 4800))
    narrow = front - above_9_khz(front, 48000)
    outputs, high_band = np.stack([0.25 * narrow, 0 * narrow]), HighBand(2, 48000)
    for block in slice(0, 7), slice(7, 7), slice(7, None):
        high_band.add(outputs[..., block], narrow[:, block], front[:, block])
    np.testing.assert_allclose(outputs[..., 100:], np.stack([0.25 * front, 0 * front])[..., 100:], atol=2e-3)
