import pickle

import numpy as np
import pytest

from hearsim.datasets import open_dataset
from hearsim.errors import HearsimError
from tests.datasets.matlab_files import VERSIONS, write_mat

RNG = np.random.default_rng(0)
EEG = RNG.normal(size=(3, 200, 66))
SPEECH = RNG.random((2, 3, 200, 1))
NAMES = [f"E{number}" for number in range(1, 67)]


@pytest.mark.parametrize("version", VERSIONS)
def test_ku_leuven_chooses_by_ear_and_takes_the_dry_audio(tmp_path, version):
    (tmp_path / "stimuli").mkdir()
    one, two = (tmp_path / "stimuli" / f"part1_track{track}_dry.wav" for track in (1, 2))
    one.touch()
    two.touch()
    trials = [
        {
            "RawData": {"EegData": EEG[index, :, :64]},
            "FileHeader": {"SampleRate": 128.0, "Channels": {"Label": NAMES[:64]}},
            "attended_ear": ear,
            "attended_track": 1.0,
            "stimuli": [f"part1_track2_{condition}.wav", f"part1_track1_{condition}.wav"],
            "condition": condition,
        }
        for index, (ear, condition) in enumerate([("R", "hrtf"), ("L", "dry")])
    ]
    write_mat(tmp_path / "S2.mat", {"trials": trials}, version)
    (tmp_path / "S10.mat").write_text("not opened")
    dataset = pickle.loads(pickle.dumps(open_dataset(tmp_path)))
    assert (dataset.layout, dataset.subjects) == ("KU Leuven", ["S2", "S10"])
    assert dataset.files("2") == [tmp_path / "S2.mat", one, two]
    first, second = dataset.trials("S2")
    assert (first.talkers, first.condition, second.talkers) == ((one, two), "hrtf", (two, one))
    np.testing.assert_equal((second.eeg.data, second.eeg.rate_hz), (EEG[1, :, :64].T, 128))
    assert second.eeg.channels == tuple(NAMES[:64])


@pytest.mark.parametrize("version", VERSIONS)
def test_dtu_attends_to_wav_a_and_has_64_take_eeg(tmp_path, version):
    data = {"eeg": list(EEG), "wavA": list(SPEECH[0]), "wavB": list(SPEECH[1]), "fsample": {"eeg": 64.0}}
    write_mat(tmp_path / "S1_data_preproc.mat", {"data": data | {"dim": {"chan": {"eeg": [NAMES] * 3}}}}, version)
    *_, last = open_dataset(tmp_path).trials("S1")
    np.testing.assert_equal([talker.data.T for talker in last.talkers], SPEECH[:, 2])
    np.testing.assert_equal(last.eeg.data, EEG[2, :, :64].T)
    assert last.eeg.channels == tuple(NAMES[:64])


def write_cnd(folder, version, n_features, n_trials):
    neural = {"data": list(EEG[:n_trials]), "fs": 64.0, "paddingStartSample": 10.0, "chanlocs": {"labels": NAMES}}
    write_mat(folder / "dataSub1.mat", {"eeg": neural}, version)
    cells = tuple(list(feature[:n_trials]) for feature in SPEECH[:n_features])
    stim = {"data": cells, "names": ["Story", "Other story"][:n_features], "fs": 32.0}
    write_mat(folder / "dataStim.mat", {"stim": stim}, version)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("n_features", "n_trials"), [(2, 3), (2, 2), (1, 3), (2, 1), (1, 1)])
def test_cnd_pairs_features_with_trials_and_drops_the_padding(tmp_path, version, n_features, n_trials):
    write_cnd(tmp_path, version, n_features, n_trials)
    dataset = open_dataset(tmp_path, attended_feature="other story, story" if n_features == 2 else None)
    recordings = list(dataset.trials("S1"))
    np.testing.assert_equal([each.eeg.data.T for each in recordings], EEG[:n_trials, 10:])
    heard = [[talker.data.T for talker in each.talkers] for each in recordings]
    np.testing.assert_equal(heard, SPEECH[:n_features][::-1, :n_trials].swapaxes(0, 1))
    assert (recordings[0].eeg.channels, recordings[0].talkers[0].rate_hz) == (tuple(NAMES), 32)


@pytest.mark.parametrize("feature", [None, "pitch"])
def test_cnd_lists_its_features(tmp_path, feature):
    write_cnd(tmp_path, "5", 2, 2)
    with pytest.raises(HearsimError, match="Choose from: Story, Other story"):
        list(open_dataset(tmp_path, attended_feature=feature).trials("1"))


def test_other_folders_and_files_get_a_message(tmp_path):
    with pytest.raises(HearsimError, match=r"should hold trials.csv"):
        open_dataset(tmp_path)
    write_mat(tmp_path / "S1.mat", {"x": 1.0})
    with pytest.raises(HearsimError, match="not in the KU Leuven layout: it lacks 'trials'"):
        list(open_dataset(tmp_path).trials("S1"))
    with pytest.raises(HearsimError, match=r"no listener '7'. It has: S1"):
        open_dataset(tmp_path).subject_named("7")


def open_table(folder, text):
    (folder / "in").mkdir()
    np.save(folder / "in" / "eeg.npy", EEG[0])
    np.save(folder / "both.npy", SPEECH[:, 0, :, 0])
    write_mat(folder / "env.mat", {"stim": list(SPEECH[0])})
    (folder / "Trials.csv").write_text(text)
    return open_dataset(folder)


def test_a_table_names_places_in_files(tmp_path):
    header = "Subject;EEG;Attended;Unattended;Rate_Hz;onset_s;envelope_rate_hz\n"
    dataset = open_table(tmp_path, header + "01;in\\eeg.npy;env.mat:stim{3};both.npy:(2);64;0,5;32")
    (recording,) = dataset.trials("1")
    np.testing.assert_equal(recording.eeg.data, EEG[0, 32:].T)
    np.testing.assert_equal([talker.data.T for talker in recording.talkers], [SPEECH[0, 2], SPEECH[1, 0]])
    assert (recording.eeg.rate_hz, recording.talkers[0].rate_hz) == (64, 32)
    assert [file.name for file in dataset.files("01")] == ["Trials.csv", "eeg.npy", "env.mat", "both.npy"]


@pytest.mark.parametrize(
    ("column", "row", "message"),
    [
        ("rate_hz", "1,in/eg.npy,both.npy,64", "line 2: .* Did you mean eeg.npy"),
        ("rate_hz", "1,in/eeg.npy,both.npy,64", "line 2: .* holds 2 signals"),
        ("rate_hz", ",in/eeg.npy,both.npy,64", "'subject' is empty"),
        ("rate_hz", "1,in/eeg.npy,both.npy,0", "rate_hz cannot be 0"),
        ("onset", "1,in/eeg.npy,both.npy,3", "Call it 'onset_s'"),
        ("unattended", "1,in/eeg.npy,both.npy,both.npy", "both attended and unattended"),
    ],
)
def test_a_faulty_table_is_explained(tmp_path, column, row, message):
    with pytest.raises(HearsimError, match=message):
        list(open_table(tmp_path, f"subject,eeg,attended,{column}\n{row}").trials("1"))
