from dataclasses import replace

import h5py
import numpy as np
import pytest

import hearsim
from hearsim.dsp.sphere import unit_vectors
from hearsim.errors import HearsimError
from hearsim.io.sofa import Sofa, write_sofa
from hearsim.scene.heads import open_head
from hearsim.scene.heads.base import speech_gain

BUILTIN = open_head("builtin")
CIRCLE_DEG = np.arange(-180, 180, 15)


def ring(rows=(0, 1), azimuths_deg=CIRCLE_DEG, head=BUILTIN):
    """Some microphones of a head, as a file would hold them."""
    directions = unit_vectors(np.array(azimuths_deg))
    responses = head.toward(directions)[:, list(rows)]
    return Sofa(responses, 16000, np.zeros(responses.shape[:2]), 2 * directions, np.zeros((len(rows), 3)))


@pytest.fixture
def opened(tmp_path, caplog):
    caplog.set_level("INFO", "hearsim")

    def write_and_open(sofa, channels=None):
        path = tmp_path / f"head-{len(list(tmp_path.iterdir()))}.sofa"
        write_sofa(path, sofa)
        return open_head(str(path), channels)

    return write_and_open


def test_the_built_in_head_reads_back_the_same(tmp_path, caplog):
    hearsim.write_head(tmp_path / "new" / "head.sofa")
    head = open_head(str(tmp_path / "new" / "head.sofa"))
    for azimuth_deg in (-61, 0, 45, 180):
        np.testing.assert_allclose(head.responses(azimuth_deg), BUILTIN.responses(azimuth_deg), atol=1e-9)
    assert not caplog.text


@pytest.mark.parametrize("rate_hz", [8000, 16000, 44100, 96000])
def test_fractional_delays_apply_at_any_rate_without_changing_the_level(opened, rate_hz):
    sofa = ring()
    delays_s = 0.0004 * (1 + np.outer(sofa.sources_m[:, 1] / 2, [1, -1]))
    head = opened(replace(sofa, responses=np.ones((24, 2, 1)), rate_hz=rate_hz, delays=delays_s * rate_hz))
    left, right = np.fft.rfft(head.responses(-60), 1600)[:, 10:300]
    lead_s = 0.0008 * np.sin(np.radians(60))
    np.testing.assert_allclose(left / right, np.exp(2j * np.pi * 10 * np.arange(10, 300) * lead_s), atol=0.02)
    np.testing.assert_allclose(np.abs(left), 1, atol=0.02)


@pytest.mark.parametrize("azimuths_deg", [CIRCLE_DEG, np.arange(-90, 91, 15)])
def test_shuffled_receivers_are_paired_from_front_to_rear(opened, caplog, azimuths_deg):
    head = opened(ring([4, 1, 5, 0, 2, 3], azimuths_deg))
    np.testing.assert_allclose(head.responses(-60), BUILTIN.responses(-60), atol=1e-9)
    assert "[4, 2, 5, 6, 1, 3]" in caplog.text


def test_a_microphones_own_delay_does_not_move_it_to_the_rear(opened):
    sofa = ring(range(6))
    assert opened(replace(sofa, delays=sofa.delays + np.array([2, 2, 0, 0, 0, 0]))).rows == [0, 1, 2, 3, 4, 5]


def test_a_receiver_without_a_partner_is_left_out(opened, caplog):
    assert opened(ring([4, 0, 1])).rows == [1, 2]
    assert "left out: [1]" in caplog.text


def test_reversed_sides_are_put_right_with_a_warning_on_each_open(opened, caplog):
    head = opened(ring([1, 0]))
    np.testing.assert_allclose(head.responses(-60), BUILTIN.responses(-60)[:2], atol=1e-9)
    assert open_head(str(head.path)) is head
    assert caplog.text.count("left and right reversed") == 2


def test_receiver_positions_are_checked_against_the_responses(opened, caplog):
    right_first_m = np.array([[0, 0.09, 0], [0, -0.09, 0]])
    assert opened(replace(ring([1, 0]), receivers_m=right_first_m)).rows == [1, 0]
    assert not caplog.text
    assert opened(replace(ring(), receivers_m=right_first_m)).rows == [0, 1]
    assert "ReceiverPosition contradicts" in caplog.text


def test_a_channel_map_is_obeyed_and_checked(opened, caplog):
    assert opened(ring([1, 0]), [2, 1]).rows == [1, 0]
    assert not caplog.text
    np.testing.assert_allclose(opened(ring(), [2, 1]).responses(-60), BUILTIN.responses(60)[:2], atol=1e-9)
    assert "receiver 2 is on the right" in caplog.text


def test_the_greatest_well_covered_distance_is_used(opened, caplog):
    sofa = ring(azimuths_deg=[*CIRCLE_DEG, *CIRCLE_DEG, 0])
    scale = np.repeat([0.25, 1, 2], [24, 24, 1])[:, None]
    head = opened(replace(sofa, sources_m=sofa.sources_m * scale, delays=sofa.delays + 20 * scale))
    assert head.responses(0)[0].argmax() == BUILTIN.responses(0)[0].argmax() + 20
    assert "3 distances, of which 2 m is used" in caplog.text


def test_a_missing_azimuth_is_noted_or_refused(opened, caplog):
    head = opened(ring(azimuths_deg=np.arange(-90, 91, 15)))
    assert np.array_equal(head.responses(-50), head.responses(-45))
    assert "not measured at -50°, so its response at -45° is used" in caplog.text
    with pytest.raises(HearsimError, match="no response near 130°; the nearest is at 90°"):
        head.responses(130)


@pytest.mark.parametrize(
    ("sofa", "message"),
    [
        (ring([0]), "it has one receiver"),
        (ring([0, 2]), "2 of its 2 receivers are on the left and 0 on the right"),
        (ring(azimuths_deg=[0, 0, 180]), "do not come from different sides"),
        (replace(ring(), responses=np.zeros((24, 2, 8))), "silent"),
        (replace(ring(), responses=np.ones((24, 2, 8))), "0 of its 2 receivers are on the left"),
    ],
)
def test_what_is_no_head_is_refused(opened, sofa, message):
    with pytest.raises(HearsimError, match=f"head-0.sofa .*{message}"):
        opened(sofa)


@pytest.mark.parametrize(
    ("pattern", "warning"),
    [("MIT*", ""), ("3DTI*", ""), ("LISTEN*", "ReceiverPosition contradicts"), ("UniS*", "left and right reversed")],
)
def test_published_heads_put_a_talker_at_minus_60_on_the_left(data, caplog, pattern, warning):
    head = open_head(str(next((data / "sofa").glob(pattern))))
    for left, right in (head.responses(-60), head.toward(unit_vectors(-60.0)[None])[0]):
        assert 0.35 < (np.correlate(right, left, "full").argmax() - len(left) + 1) / 16 < 0.75
        assert left @ left > 4 * right @ right
    assert speech_gain(head.toward(unit_vectors(0.0)[None])[0]) == pytest.approx(1, abs=0.05)
    assert warning in caplog.text if warning else not caplog.text


def test_published_decoding_filters_are_refused(data):
    with pytest.raises(HearsimError, match=r"AmbiHOA3_magLS\.sofa is not a head"):
        open_head(str(data / "sofa" / "AmbiHOA3_magLS.sofa"))


def test_the_microphones_of_measured_hearing_aids_are_put_back_in_order(data, opened):
    assert opened(ring([4, 1, 5, 0, 2, 3], head=open_head(str(data / "kayser")))).rows == [3, 1, 4, 5, 0, 2]


def test_inspect_shows_receivers_sides_directions_and_rate(opened):
    facts = hearsim.inspect(opened(ring([1, 0], np.arange(-90, 91, 15))).path)
    assert (facts["Receivers"], facts["Sides, as measured"]) == ("2", "right, left")
    assert facts["Directions"].startswith("13 at 2 m; azimuth -90° to 90°")
    assert facts["Rate"].startswith("16000 Hz")


def test_responses_that_were_each_cut_at_their_own_place_keep_their_sides(opened, caplog):
    sofa = ring()
    head = opened(replace(sofa, delays=np.round(10 - 5 * sofa.sources_m[:, [1, 1]])))
    assert head.rows == [0, 1]
    assert "reversed" not in caplog.text


def test_a_lone_loudspeaker_may_be_placed_by_its_emitter(tmp_path):
    sofa = ring(azimuths_deg=range(-90, 91, 5))
    write_sofa(path := tmp_path / "turning.sofa", sofa)
    with h5py.File(path, "r+") as file:
        file["SourcePosition"][:] = 0
        file["EmitterPosition"][0, 0] = 1.5
        file["ListenerView"] = sofa.sources_m  # to the left in SOFA's axes, which leaves the loudspeaker to the right
    head = open_head(str(path))
    assert (len(head.directions), head.distance_m) == (37, pytest.approx(1.5))
    np.testing.assert_allclose(head.responses(-60), BUILTIN.responses(-60)[:2], atol=1e-6)
