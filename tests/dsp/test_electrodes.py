import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hearsim.dsp.electrodes import ELECTRODES, position, positions, rows_of
from hearsim.errors import HearsimError
from hearsim.listener import montage


@pytest.mark.parametrize(
    ("name", "place"), [("Cz", [0, 0, 1]), ("Fpz", [1, 0, 0]), ("T7", [0, -1, 0]), ("C4", [0, 0.5**0.5, 0.5**0.5])]
)
def test_landmarks(name, place):
    np.testing.assert_allclose(position(name), place, atol=1e-12)


def test_electrodes_lie_on_the_sphere_about_one_step_apart():
    cosines = positions()[:64] @ positions()[:64].T
    np.testing.assert_allclose(np.diag(cosines), 1)
    nearest_deg = np.degrees(np.arccos(np.sort(cosines)[:, -2]))
    assert 11 < nearest_deg.min() < nearest_deg.max() < 23


def test_montages():
    assert montage(64) == montage("64")
    assert len(set(montage(64))) == 64
    assert len(set(montage("16")) & set(montage(64))) == 16
    assert montage(["FCZ", "fp1"]) == ("FCz", "Fp1")


@pytest.mark.parametrize(
    ("given", "message"),
    [(32, "no montage '32'. Use 64, 16, ceegrid"), (["Cz", "cz"], "twice"), ([], "one")],
)
def test_a_bad_montage_is_explained(given, message):
    with pytest.raises(HearsimError, match=message):
        montage(given)


def test_the_10_10_system_lies_where_mne_has_it():
    mne = pytest.importorskip("mne")
    kind = "colin27_1020" if "colin27_1020" in mne.channels.get_builtin_montages() else "standard_1020"
    theirs = mne.channels.make_standard_montage(kind).get_positions()["ch_pos"]
    names = [name for name in theirs if name not in ("T3", "T4", "T5", "T6")]
    places = np.array([theirs[name] for name in names])[:, [1, 0, 2]]
    centre = np.linalg.lstsq(np.c_[2 * places, np.ones(len(places))], np.sum(places**2, axis=1))[0][:3]
    directions = (places - centre) / np.linalg.norm(places - centre, axis=1, keepdims=True)
    ours = positions()[rows_of(names)]
    turned = Rotation.align_vectors(directions, ours)[0].apply(ours.copy())
    errors_deg = np.degrees(np.arccos(np.sum(turned * directions, axis=1).clip(max=1)))
    assert len(names) > 85
    assert np.median(errors_deg) < 7
    assert errors_deg.max() < 20  # theirs is a real head's shape


def test_ceegrid_is_a_c_behind_each_ear_with_a_centimetre_or_two_between_electrodes():
    left, right = positions()[rows_of(montage("cEEGrid"))].reshape(2, 10, 3)
    np.testing.assert_allclose(left * [1, -1, 1], right)
    assert np.all(np.abs(90 * np.linalg.norm(np.diff(left, axis=0), axis=1) - 16) < 4)  # mm
    assert left[:, 0].argmin() in (4, 5)
    assert left[0, 2] > position("T9")[2] > left[-1, 2]


def test_other_names_for_the_same_places():
    def places(*names):
        return [ELECTRODES[row] for row in rows_of(names)]

    assert places("T3", "l01", "R04A", "L5") == ["T7", "L1", "R4a", "L5"]
    assert places("L04", "L05", "R10") == ["L4", "L4a", "R8"]
