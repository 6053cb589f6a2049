import numpy as np
import pytest
import scipy.signal

from hearsim.dsp.sphere import CENTRE_TAP, MICROPHONES, RADIUS_M, scattered
from hearsim.scene.heads.sphere import SphereHead

CROSSING_S = RADIUS_M / 343


def spectrum(taps, frequency_hz):
    """With time zero at the moment when the wave would pass the centre."""
    return taps @ np.exp(-2j * np.pi * frequency_hz * (np.arange(taps.shape[-1]) - CENTRE_TAP) / 16000)


def at_angle(degrees):
    """The first microphone's response to a source that lies this far from its axis."""
    across = np.cross(MICROPHONES[0], [0, 0, 1])
    angle = np.radians(degrees)
    return scattered(np.cos(angle) * MICROPHONES[0] + np.sin(angle) * across / np.linalg.norm(across))[0]


@pytest.mark.parametrize("degrees", [0, 45, 90, 135, 180])
def test_long_waves_keep_their_level_and_arrive_by_rayleighs_three_halves(degrees):
    response = spectrum(at_angle(degrees), 40)
    assert abs(response) == pytest.approx(1, abs=0.01)
    lead = np.angle(response) / (2 * np.pi * 40) / CROSSING_S
    assert lead == pytest.approx(1.5 * np.cos(np.radians(degrees)), abs=0.02)


def test_short_waves_double_in_pressure_on_the_facing_side():
    assert abs(spectrum(at_angle(0), 7000)) == pytest.approx(2, abs=0.06)


@pytest.mark.parametrize("degrees", [0, 60, 90, 120, 140])
def test_the_pulse_arrives_as_woodworths_rays_do(degrees):
    angle = np.radians(degrees)
    expected_s = CROSSING_S * (-np.cos(angle) if degrees < 90 else angle - np.pi / 2)
    arrival_s = (scipy.signal.resample_poly(at_angle(degrees), 16, 1).argmax() / 16 - CENTRE_TAP) / 16000
    assert arrival_s == pytest.approx(expected_s, abs=30e-6)


def test_there_is_a_bright_spot_in_the_middle_of_the_shadow():
    assert abs(spectrum(at_angle(180), 4000)) > 2 * abs(spectrum(at_angle(155), 4000))


def test_the_head_is_symmetric():
    np.testing.assert_allclose(SphereHead().responses(-37), SphereHead().responses(37)[[1, 0, 3, 2, 5, 4]], atol=1e-12)


def test_microphones_run_from_front_to_rear_at_the_spacings_of_kaysers_devices():
    for side in (MICROPHONES[0::2], MICROPHONES[1::2]):
        steps_mm = 1000 * RADIUS_M * np.diff(side, axis=0)
        np.testing.assert_allclose(np.linalg.norm(steps_mm, axis=1), [7.6, 7.3], atol=0.1)
        assert (steps_mm[:, 0] < 0).all()
    widths_mm = 1000 * RADIUS_M * np.linalg.norm(MICROPHONES[0::2] - MICROPHONES[1::2], axis=1)
    np.testing.assert_allclose(widths_mm, 164, rtol=0.05)
