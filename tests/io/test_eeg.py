import sys

import numpy as np
import pytest

from hearsim.errors import HearsimError
from hearsim.io.eeg import eeg_files, fit_lengths, take_eeg
from hearsim.signals import Signal
from tests.datasets.matlab_files import VERSIONS, write_mat

EEG = np.random.default_rng(0).normal(size=(4, 500))
NAMES = ("Fz", "Cz", "TP9", "A1")


@pytest.mark.parametrize("stored", [EEG, EEG.T, EEG[None]])
def test_orientation_does_not_matter(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    eeg = take_eeg(tmp_path / "a.npy", rate_hz=499.98)
    np.testing.assert_equal((eeg.data, eeg.rate_hz, eeg.channels), (EEG, 499.98, ("#1", "#2", "#3", "#4")))


@pytest.mark.parametrize("version", VERSIONS)
def test_array_rate_and_names_are_found_in_a_struct(tmp_path, version):
    struct = {"data": EEG.T, "times": np.arange(500.0), "srate": 250.0, "chanlocs": {"labels": list(NAMES)}}
    write_mat(tmp_path / "a.mat", {"EEG": struct, "mastoids": EEG[:2]}, version)
    eeg = take_eeg(tmp_path / "a.mat")
    np.testing.assert_equal((eeg.data, eeg.rate_hz, eeg.channels), (EEG, 250, NAMES))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_cell_must_be_named_and_counts_from_one(tmp_path, version):
    write_mat(tmp_path / "a.mat", {"runs": [EEG, 2 * EEG], "fs": 100.0}, version)
    np.testing.assert_equal(take_eeg(tmp_path / "a.mat:runs{2}").data, 2 * EEG)
    for place, message in {"": r"as in a.mat:runs\{1\}", ":runs{0}": "from 1 to 2", ":run{1}": "mean 'runs'"}.items():
        with pytest.raises(HearsimError, match=message):
            take_eeg(tmp_path / f"a.mat{place}")


def test_the_files_own_rate_wins_and_a_missing_one_is_asked_for(tmp_path, caplog):
    np.savez(tmp_path / "a.npz", eeg=EEG, fs=128, channels=NAMES)
    eeg = take_eeg(tmp_path / "a.npz", rate_hz=64)
    assert (eeg.rate_hz, eeg.channels) == (128, NAMES)
    assert "instead of 64 Hz" in caplog.text
    np.save(tmp_path / "a.npy", EEG)
    with pytest.raises(HearsimError, match="does not state its sampling rate"):
        take_eeg(tmp_path / "a.npy")


def test_rows_that_are_no_eeg_leave_without_renumbering_the_rest(caplog):
    caplog.set_level("INFO")
    trigger, clock = 254.0 * (np.arange(500) % 100 < 5), np.arange(500) / 100
    rows = np.stack([clock, EEG[0], np.full(500, 3.0), EEG[1], trigger, np.full(500, np.nan), EEG[2]])
    rows[1, 100:150] = np.inf
    eeg = take_eeg(Signal(1e-6 * rows, 100), "x")
    assert eeg.channels == ("#2", "#4", "#7")
    assert np.isnan(eeg.data).sum(axis=1).tolist() == [50, 0, 0]
    assert "#3 (flat); #5 (like a trigger)" in caplog.text
    assert "0.5 s of EEG" in caplog.text


def test_types_names_and_marks_of_an_mne_file_count(tmp_path):
    mne = pytest.importorskip("mne")
    info = mne.create_info(["Fz", "Cz", "VEOG", "belt"], 100, ["eeg", "eeg", "eeg", "misc"])
    info["bads"] = ["Cz"]
    raw = mne.io.RawArray(EEG, info, verbose="error").set_annotations(mne.Annotations([1], [0.5], ["BAD_cough"]))
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    eeg = take_eeg(tmp_path / "a_raw.fif")
    assert eeg.channels == ("Fz",)
    np.testing.assert_equal(eeg.data[0], np.where((np.arange(500) // 50) == 2, np.nan, EEG[0]))


def test_objects_are_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array({"eeg": EEG}))
    with pytest.raises(HearsimError, match="Python objects"):
        take_eeg(tmp_path / "a.npy", rate_hz=100)


@pytest.mark.parametrize(("name", "message"), [("a.bdf", r"pip install 'hearsim\[eeg\]'"), ("a.csv", "not an EEG")])
def test_without_mne_the_remedy_is_named(tmp_path, monkeypatch, name, message):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / name).write_text("x")
    with pytest.raises(HearsimError, match=message):
        take_eeg(tmp_path / name)


def test_lengths_are_cut_only_if_they_are_close(caplog):
    caplog.set_level("INFO")
    assert fit_lengths(Signal(EEG, 10), 49.0, "x") == 49
    assert "was cut" in caplog.text
    with pytest.raises(HearsimError, match=r"50\.00 s .* 25\.00 s"):
        fit_lengths(Signal(EEG, 10), 25.0, "x")


def test_a_brainvision_recording_is_three_files(tmp_path):
    files = [tmp_path / f"a.{suffix}" for suffix in ("vhdr", "eeg", "vmrk")]
    for file in files:
        file.touch()
    assert eeg_files(files[0]) == eeg_files(files[1]) == files


@pytest.mark.parametrize(
    ("name", "n_channels", "rate_hz"),
    [
        ("test.bdf", 64, 2048),
        ("test.edf", 136, 512),
        ("test_bdf_stim_channel.bdf", 3, 500),
        ("bv_dig_test.vhdr", 64, 5000),
        ("bv_dig_test.eeg", 64, 5000),
        ("bv_dig_raw.fif", 64, 5000),
        ("test_raw_hdf5.set", 256, 1024),
    ],
)
def test_real_files_give_their_take_eeg(data, name, n_channels, rate_hz):
    eeg = take_eeg(data / "eeg" / "formats" / name)
    assert (eeg.n_channels, eeg.rate_hz) == (n_channels, rate_hz)


@pytest.mark.parametrize(
    ("n_rows", "flat", "n_returned"),
    [(20, [3, 7], 20), (20, [3, 7, 9], 17), (21, [0], 20)],
    ids=["few", "too many", "an idle trigger"],
)
def test_the_mean_stands_in_for_a_few_failed_electrodes(n_rows, flat, n_returned, tmp_path, caplog):
    data = np.random.default_rng(0).normal(size=(n_rows, 200))
    data[flat] = 0
    np.save(tmp_path / "eeg.npy", data)
    eeg = take_eeg(tmp_path / "eeg.npy", rate_hz=64, needed=[f"#{row + 1}" for row in range(20)])
    assert eeg.n_channels == n_returned
    assert ("stands in" in caplog.text) == (n_returned == n_rows)
    if n_returned == n_rows:
        data[flat] = np.delete(data, flat, axis=0).mean(axis=0)
        np.testing.assert_allclose(eeg.data, data, atol=1e-6)
