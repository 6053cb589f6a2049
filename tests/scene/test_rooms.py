import numpy as np
import pyroomacoustics
import pytest
import scipy.signal

from hearsim import HearsimError
from hearsim.config.loading import Draft
from hearsim.scene.decay import direct_to_reverberant_db, t30_s
from hearsim.scene.heads import open_head
from hearsim.scene.paths import Paths
from hearsim.scene.room_spec import Place, Room
from hearsim.scene.rooms import SimulatedRoom
from tests.scenes import scene

RATE_HZ = 16000
SAMPLES_PER_M = RATE_HZ / 343


class Compass:
    """Four microphones in one spot, which hear only what comes from the left, the right, ahead and behind."""

    centre_tap = 3.0

    def toward(self, directions):
        ahead, right = directions[:, 0], directions[:, 1]
        return np.maximum(np.stack([-right, right, ahead, -ahead], axis=1), 0)[..., None] * np.eye(8)[3]


def responses(head, azimuth_deg=-45, distance_m=1.5, **room):
    return SimulatedRoom(Room(**room), head).responses(Place(azimuth_deg, distance_m), np.random.default_rng(0))[:2]


@pytest.mark.parametrize("rt60_s", [0.2, 0.5, 1.2])
@pytest.mark.parametrize("size_m", [(3.5, 3, 2.4), (20, 3.2, 2.8), (20, 15, 6)])
def test_t30_meets_the_request_by_a_peers_measure(size_m, rt60_s):
    whole, _ = responses(open_head("builtin"), size_m=size_m, rt60_s=rt60_s)
    for ear in whole[:2]:
        assert pyroomacoustics.experimental.measure_rt60(ear, RATE_HZ, decay_db=30) == pytest.approx(rt60_s, rel=0.1)


def test_t30_of_an_exponential():
    assert t30_s(np.tile(10 ** (-3 * np.arange(RATE_HZ) / RATE_HZ / 0.4), (2, 1))) == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize(("facing_deg", "azimuth_deg", "channels"), [(0, 0, (2, 0, 3)), (90, -90, (0, 3, 1))])
def test_direct_sound_and_first_reflections_follow_the_geometry(facing_deg, azimuth_deg, channels):
    """The talker is 2 m along x. The nearest walls are 1.5 m away at high y, and 2.5 m away at low x."""
    room = {"size_m": (30, 30, 30), "listener_m": (2.5, 28.5, 15), "facing_deg": facing_deg, "rt60_s": 2}
    whole, _ = responses(Compass(), azimuth_deg, 2, **room)
    for channel, path_m in zip(channels, (2, np.hypot(2, 3), 7), strict=True):
        assert np.abs(whole[channel, :400]).argmax() == pytest.approx(path_m * SAMPLES_PER_M, abs=1)


def test_the_direct_sound_reaches_the_nearer_ear_first_and_on_time():
    _, direct = responses(open_head("builtin"), -90, 2, rt60_s=0.4)
    left, right = np.abs(scipy.signal.hilbert(direct[:2])).argmax(axis=1)
    assert left == pytest.approx((2 - 0.0875) * SAMPLES_PER_M, abs=1)
    assert right - left > 9


def test_reverberation_equals_the_direct_sound_near_the_critical_distance():
    critical_m = 0.057 * np.sqrt(10 * 8 * 4 / 1.0)
    whole, direct = responses(open_head("builtin"), 0, critical_m, size_m=(10, 8, 4), rt60_s=1.0)
    assert direct_to_reverberant_db(whole, direct) == pytest.approx(0, abs=2)


def test_the_tail_is_coherent_between_neighbours_but_not_between_ears():
    whole, _ = responses(open_head("builtin"), rt60_s=3)
    hz, coherence = scipy.signal.coherence(whole[0, 2000:], whole[[2, 1], 2000:], RATE_HZ, nperseg=128)
    neighbour, other_ear = coherence[:, (hz > 1000) & (hz < 3000)].mean(axis=1)
    assert neighbour > 0.9
    assert other_ear < 0.05


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"room.rt60_s": 0.01}, r"7 × 6 × 3 m can have an RT60 from 0.06 to 6.19 s, not 0.01 s"),
        ({"talkers.a.distance_m": 9}, r"'a' is outside the room. At -60°, `distance_m` can be from 0.5 to 3.21 m"),
        ({"room.listener_m": [1, 7, 1]}, r"y is 7 m, but must be from 0.1 to 5.9 m"),
        ({"room.size_m": [7, 6]}, r"room.size_m: expected x, y and z in metres"),
        ({"room.size_m": "7x6x3"}, r"as in \[7, 6, 3\], not '7x6x3'"),
        ({"talkers.a.position": "cafeteria_1_A"}, "so leave `room` out"),
    ],
)
def test_the_possible_range_is_named(overrides, message):
    with pytest.raises(HearsimError, match=message):
        Draft.of(scene(room={"rt60_s": 0.5}), overrides).scene()


def test_babble_is_no_louder_for_a_wall_beside_the_listener():
    acoustics = Draft.of(scene((30, 60), room={"rt60_s": 0.3, "listener_m": [3, 5.7, 1.2]})).scene()
    paths = Paths(acoustics, np.random.default_rng(0))
    left, right = (np.sum((gain * path.direct) ** 2) for path, gain in map(paths.of_babble, (-90, 90)))
    assert 10 * np.log10(left / right) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("zero", [0, -0.0, "0,00"])
def test_an_rt60_of_zero_is_no_room(zero):
    assert Draft.of(scene(room={"size_m": [5, 4, 3], "rt60_s": zero})).scene().room is None
