import numpy as np
import pytest
import scipy.io
import soundfile

from hearsim.dsp.sphere import unit_vectors
from hearsim.errors import HearsimError
from hearsim.scene.heads import known_azimuth_deg, open_head
from hearsim.scene.heads.base import speech_gain


def measure(folder, azimuth_deg, first_tap, *, suffix="mat", distance_cm=300, n_channels=8):
    """A file of the database, in which column c is a pulse at tap `first_tap` + c of the scenes' rate."""
    data = np.zeros((900, n_channels))
    data[3 * (first_tap + np.arange(n_channels)), np.arange(n_channels)] = 0.5
    path = folder / f"anechoic_distcm_{distance_cm}_el_0_az_{azimuth_deg}.{suffix}"
    if suffix == "mat":
        scipy.io.savemat(path, {"data": data, "fs": np.uint16(48000)})
    else:
        soundfile.write(path, data, 48000)


def arrivals(folder, azimuth_deg):
    return open_head(str(folder)).responses(azimuth_deg).argmax(axis=1).tolist()


@pytest.mark.parametrize("suffix", ["mat", "wav"])
def test_the_in_ear_pair_is_dropped_and_a_missing_side_is_mirrored(tmp_path, suffix):
    measure(tmp_path, -90, 100, suffix=suffix)
    assert arrivals(tmp_path, -90) == [102, 103, 104, 105, 106, 107]
    assert arrivals(tmp_path, 90) == [103, 102, 105, 104, 107, 106]
    measure(tmp_path, 90, 200, suffix=suffix)
    assert arrivals(tmp_path, 90) == [202, 203, 204, 205, 206, 207]


def test_the_nearest_azimuth_at_the_greatest_distance_is_used_and_noted(tmp_path, caplog):
    caplog.set_level("INFO", "hearsim")
    measure(tmp_path, -45, 100)
    measure(tmp_path, -50, 150)
    measure(tmp_path, -45, 50, distance_cm=80)
    assert arrivals(tmp_path, -47)[0] == 102
    assert "not measured at -47°, so its response at -45° is used" in caplog.text
    with pytest.raises(HearsimError, match="no response near -70°; the nearest is at -50°"):
        arrivals(tmp_path, -70)


def test_what_is_not_the_database_is_named(tmp_path):
    with pytest.raises(HearsimError, match="nowhere does not exist"):
        arrivals(tmp_path / "nowhere", 0)
    with pytest.raises(HearsimError, match="not a folder of the Kayser database"):
        arrivals(tmp_path, 0)
    measure(tmp_path, 0, 100, n_channels=2)
    with pytest.raises(HearsimError, match="has 2 channels"):
        arrivals(tmp_path, 0)
    scipy.io.savemat(next(tmp_path.iterdir()), {"other": 1})
    with pytest.raises(HearsimError, match="lacks the variables"):
        arrivals(tmp_path, 0)


@pytest.mark.parametrize(("azimuth_deg", "sign"), [(0, 1), (180, -1)])
def test_both_heads_agree_on_the_delay_from_front_to_rear_microphone(data, azimuth_deg, sign):
    for source in (str(data / "kayser"), "builtin"):
        spectra = np.fft.rfft(open_head(source).responses(azimuth_deg), 1600)[:, 50:200]  # 500 to 2000 Hz
        delays_s = np.angle(spectra[:2] / spectra[4:]) / (2 * np.pi * 10 * np.arange(50, 200))
        # 14.9 mm apart, and sound bends round a head by a path that seems up to half as long again.
        assert sign * 343 * np.median(delays_s) == pytest.approx(1.5 * 0.0149, rel=0.35)


def test_a_folder_of_rooms_gives_positions_with_one_gain_for_each_room(tmp_path):
    for name, size, n_channels in [("cafeteria_1_A", 0.1, 8), ("cafeteria_1_B", 0.3, 8), ("office_I_az_0", 0.01, 6)]:
        soundfile.write(tmp_path / f"{name}.wav", size * np.eye(50, n_channels), 16000, "FLOAT")
    head = open_head(str(tmp_path))
    names = ["CAFETERIA_1_a", "cafeteria_1_B", "office_i_az_0"]
    assert [speech_gain(head.at_position(name)) for name in names] == pytest.approx([0.5, 1.5, 1])
    assert head.at_position("cafeteria_1_A").argmax(axis=1).tolist() == [2, 3, 4, 5, 6, 7]
    with pytest.raises(HearsimError, match="Choose from: cafeteria_1_A, cafeteria_1_B, office_I_az_0"):
        head.at_position("kitchen")
    for use in (lambda: head.responses(0), lambda: head.toward(np.eye(3)), lambda: head.centre_tap):
        with pytest.raises(HearsimError, match="holds only rooms"):
            use()


@pytest.mark.parametrize("position", ["cafeteria_1_A", "cafeteria_1_B", "cafeteria_1_C", "cafeteria_1_D"])
def test_the_cafeterias_positions_have_the_interaural_delay_of_their_azimuth(data, position):
    head = open_head(str(data / "kayser"))

    def lead(responses):
        left, right = responses[:2, : np.abs(responses).max(axis=0).argmax() + 40]
        return np.correlate(right, left, "full").argmax() - len(left)

    anechoic = head.toward(unit_vectors(known_azimuth_deg(position))[None])[0]
    assert lead(head.at_position(position)) == pytest.approx(lead(anechoic), abs=2)
