import numpy as np
import pytest

from hearsim.dsp.fft import plan_for, restored, transform, workspace


@pytest.mark.parametrize("length", [4, 8, 64, 256, 512, 4096])
def test_both_ways_agree_with_numpy(length):
    rng, plan = np.random.default_rng(length), plan_for(length)
    samples, window = rng.standard_normal((2, length), np.float32)
    transform(samples, window, plan, workspace(plan), spectrum := np.empty((2, length // 2 + 1), np.float32))
    np.testing.assert_allclose(spectrum[0] + 1j * spectrum[1], np.fft.rfft(samples * window), atol=2e-6 * length**0.5)
    spectrum = rng.standard_normal(spectrum.shape, np.float32)
    expected = np.fft.irfft(spectrum[0] + 1j * spectrum[1])
    np.testing.assert_allclose(restored(spectrum, plan, workspace(plan)), expected, atol=1e-6)
