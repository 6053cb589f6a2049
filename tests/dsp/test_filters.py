import numpy as np
import pytest

from hearsim.dsp import filters
from hearsim.dsp.filters import add_convolved, band_pass, excerpt, resample
from hearsim.errors import HearsimError
from hearsim.signals import Signal

DESIGNS = ["butterworth", "equiripple"]


def tone(frequency_hz, rate_hz, duration_s=40):
    return Signal(np.sin(2 * np.pi * frequency_hz * np.arange(round(duration_s * rate_hz)) / rate_hz)[None], rate_hz)


def middle(signal):
    return signal.between(10, 30).data


@pytest.mark.parametrize(("from_hz", "to_hz"), [(512, 64), (499.98, 64), (20, 128), (441, 160)])
def test_resampling_keeps_amplitude_and_phase(from_hz, to_hz):
    np.testing.assert_allclose(middle(resample(tone(3, from_hz), to_hz)), middle(tone(3, to_hz)), atol=1e-3)


def test_resampling_does_not_alias():
    assert np.abs(middle(resample(tone(50, 512), 64))).max() < 1e-4


def test_resampling_takes_integers_and_pads_to_a_length():
    output = resample(Signal(np.full((1, 4000), 3), 100, ("Cz",)), 50, n_samples=2010)
    np.testing.assert_allclose(middle(output), 3, atol=1e-4)
    assert output.data[0, 2000:].tolist() == [0] * 10
    assert output.channels == ("Cz",)


@pytest.mark.parametrize(("start", "stop"), [(0, 3), (-2, 2), (1, 5), (-1, 4), (-4, -1), (4, 6), (2, 2)])
def test_an_excerpt_is_zero_outside_the_data(start, stop):
    assert excerpt(np.array([1, 2, 3]), start, stop).tolist() == [
        n + 1 if 0 <= n < 3 else 0 for n in range(start, stop)
    ]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("rate_hz", "band_hz"), [(64, (2, 8)), (20, (1, 9.5)), (64, (1, 32)), (64, (1, 31.99))])
def test_the_pass_band_is_neither_delayed_nor_scaled(design, rate_hz, band_hz):
    passed = band_pass(tone(4, rate_hz), band_hz, design=design)
    np.testing.assert_allclose(middle(passed), middle(tone(4, rate_hz)), atol=0.01)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("frequency_hz", [0.1, 20])
def test_the_stop_bands_are_40_db_down(design, frequency_hz):
    assert np.abs(middle(band_pass(tone(frequency_hz, 64), (2, 8), design=design))).max() < 0.01


def test_butterworth_run_both_ways_halves_the_amplitude_at_its_corners():
    for corner_hz in (2, 8):
        np.testing.assert_allclose(
            middle(band_pass(tone(corner_hz, 64), (2, 8))), middle(tone(corner_hz, 64)) / 2, atol=1e-6
        )


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("n_samples", [1, 5, 640])
def test_an_electrode_offset_leaves_no_trace_even_at_the_ends(design, n_samples):
    output = band_pass(Signal(np.full((2, n_samples), 1e4), 64), (1, 8), design=design)
    np.testing.assert_allclose(output.data, np.zeros((2, n_samples)), atol=1e-6)


@pytest.mark.parametrize("band_hz", [(0, 8), (8, 2), (32, 40)])
def test_an_impossible_band_is_refused(band_hz):
    with pytest.raises(HearsimError, match="between 0 and 32 Hz"):
        band_pass(tone(4, 64), band_hz)


@pytest.mark.parametrize(("rate_hz", "band_hz"), [(500, (0.1, 8)), (128, (0.1, 8)), (64, (0.1, 8)), (64, (4, 31))])
def test_an_equiripple_filter_is_sound_or_refused(rate_hz, band_hz):
    impulse = Signal(np.eye(1, 30000, 15000), rate_hz)
    try:
        response = band_pass(impulse, band_hz, design="equiripple").data
    except HearsimError:
        response = band_pass(impulse, band_hz).data
    assert np.abs(np.fft.rfft(response)).max() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("n_taps", "advance"), [(1, 0), (33, 0), (33, 10), (250, 249)])
def test_convolution_in_blocks_agrees_with_numpy(monkeypatch, n_taps, advance):
    monkeypatch.setattr(filters, "BLOCK", 100)
    monkeypatch.setattr(filters, "MIN_CONVOLUTION_FFT", 8)
    rng = np.random.default_rng(0)
    source, responses, total = rng.standard_normal(401), rng.standard_normal((3, n_taps)), np.ones((3, 401))
    add_convolved(total, source, responses, advance=advance)
    expected = [1 + np.convolve(source, response)[advance : advance + 401] for response in responses]
    np.testing.assert_allclose(total, expected, atol=1e-10)
