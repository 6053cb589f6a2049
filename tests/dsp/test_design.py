import numpy as np
import pytest
import scipy

from hearsim import Signal
from hearsim.dsp.design import butterworth, hann, tukey
from hearsim.dsp.filters import band_pass
from hearsim.dsp.search import best_columns, circular_peaks


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("low_hz", "high_hz", "rate_hz"), [(0.5, 9, 32), (0.1, 9, 16000), (2, 3, 128), (1, None, 64)])
def test_butterworth_filters_are_scipys(order, low_hz, high_hz, rate_hz):
    corners_hz, kind = ((low_hz, high_hz), "bandpass") if high_hz else (low_hz, "highpass")
    theirs = scipy.signal.butter(order, corners_hz, kind, fs=rate_hz, output="sos")
    hz = np.geomspace(0.02, rate_hz / 2.01, 300)
    ours, theirs = (
        scipy.signal.sosfreqz(each, hz, fs=rate_hz)[1]
        for each in (butterworth(order, low_hz, high_hz, rate_hz), theirs)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("n_samples", [20, 500])
def test_the_zero_phase_filter_is_scipys_at_the_ends_too(n_samples):
    data = 5 + np.random.default_rng(0).normal(size=(3, n_samples))
    sections = scipy.signal.butter(3, (1, 9), "bandpass", fs=32, output="sos")
    theirs = scipy.signal.sosfiltfilt(sections, data, padtype="even", padlen=min(32, n_samples - 1))
    np.testing.assert_allclose(band_pass(Signal(data, 32), (1, 9)).data, theirs, atol=1e-9)


def test_windows_are_scipys():
    np.testing.assert_allclose(hann(64), scipy.signal.get_window("hann", 64), atol=1e-12)
    np.testing.assert_allclose(tukey(128, 0.2), scipy.signal.windows.tukey(128, 0.2), atol=1e-12)


@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (2, 5), (4, 4), (3, 9)])
def test_assignments_are_scipys(shape):
    for values in np.random.default_rng(0).normal(size=(20, *shape)):
        assert list(best_columns(values)) == list(scipy.optimize.linear_sum_assignment(values, maximize=True)[1])


def test_peaks_on_a_circle_are_scipys_on_three_turns():
    for counts in np.random.default_rng(0).exponential(size=(30, 360)) ** 3:
        curve = scipy.ndimage.gaussian_filter1d(counts, 4, mode="wrap")
        peaks, about = scipy.signal.find_peaks(np.tile(curve, 3), prominence=0, distance=14)
        ours, prominences = circular_peaks(curve, 14)
        assert list(ours) == list(peaks[peaks // 360 == 1] - 360)
        np.testing.assert_allclose(prominences, about["prominences"][peaks // 360 == 1])
