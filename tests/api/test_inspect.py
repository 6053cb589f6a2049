import numpy as np
import pytest

from hearsim.aid import Aid
from hearsim.aid.storage import TrainedDecoder, save_decoder
from hearsim.api.inspect import inspect
from hearsim.attention import BackwardDecoder, Features, calibrate
from hearsim.config.loading import BUILTIN_SCENE
from hearsim.errors import HearsimError
from hearsim.io.audio import write_audio
from hearsim.signals import Signal
from tests.attention.planted import planted_trials


def test_the_built_in_scene_and_head():
    assert sum(label.startswith("Talker") for label in inspect(BUILTIN_SCENE)) == 2
    head = inspect("builtin")
    assert head["Microphones"] == "6"
    assert 0.55 < float(head["Left ear's lead at -90°"].split()[0]) < 0.8


def test_audio(tmp_path):
    write_audio(tmp_path / "a.WAV", Signal(np.outer([0.1, 0.01], np.ones(4000)), 8000))
    facts = inspect(tmp_path / "a.WAV")
    assert (facts["Duration"], facts["Levels"]) == ("0.50 s", "-20.0, -40.0 dB re full scale")


def test_eeg_needs_no_rate_and_a_data_set_lists_its_listeners(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(100, 3)) * [1, 0, 1])
    assert inspect(tmp_path / "a.npy") == {
        "Kind": "EEG",
        "Channels": "2: #1, #3",
        "Rate": "not stated",
        "Samples": "100",
    }
    (tmp_path / "trials.csv").write_text("subject,eeg,attended,rate_hz\nS10,a.npy,a.npy:(1),64\nS9,a.npy,a.npy:(1),64")
    facts = inspect(tmp_path)
    assert (facts["Listeners"], facts["EEG"]) == ("2: S9, S10", "2 channels at 64 Hz")


def test_a_decoder_is_told_from_eeg_with_the_same_suffix(tmp_path):
    calibration = calibrate(BackwardDecoder(), Features(), planted_trials())
    save_decoder(tmp_path / "a.npz", TrainedDecoder(Aid.model_validate({}).decoder, calibration, "S1", "recorded"))
    facts = inspect(tmp_path / "a.npz")
    assert (facts["Listener"], facts["Accuracy at 30 s"]) == ("S1 (recorded EEG)", "100.0% of 6 held-out windows")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(HearsimError, match="does not exist"):
        inspect(tmp_path / "nothing")


def test_yaw_records_audiograms_and_files_of_several_arrays(tmp_path):
    (tmp_path / "yaw.csv").write_text("time_s,yaw_deg\n0,-10\n4,35\n")
    assert inspect(tmp_path / "yaw.csv") == {"Kind": "head yaw", "Rows": "2", "Time": "0 to 4 s", "Yaw": "-10° to 35°"}
    (tmp_path / "ears.csv").write_text("frequency_hz,left,right\n500,20,25\n4000,50,60\n")
    assert inspect(tmp_path / "ears.csv")["Right ear"] == "25 dB at 500 Hz, 60 dB at 4000 Hz"
    np.savez(tmp_path / "two.npz", before=np.ones((2, 99)), after=np.ones((2, 99)))
    assert inspect(tmp_path / "two.npz")["Arrays"] == "before, after"
