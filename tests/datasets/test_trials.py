import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from hearsim.attention import BackwardDecoder, Features, Windows, calibrate
from hearsim.datasets import open_dataset
from hearsim.datasets.trials import recorded_segments
from hearsim.errors import HearsimError
from hearsim.io.audio import write_audio
from hearsim.io.matlab import read_mat
from hearsim.signals import Signal


def pieces_of(folder, rows, columns="eeg,attended,unattended,rate_hz"):
    (folder / "trials.csv").write_text("\n".join([f"subject,{columns}", *(f"1,{row}" for row in rows)]))
    return recorded_segments(open_dataset(folder), "1", Features())


def correlations(pieces, **options):
    calibration = calibrate(BackwardDecoder(**options), Features(), [piece.trial for piece in pieces])
    return calibration.held_out[Windows(10.0, 10.0)].mean(axis=1)


def planted(seed, duration_s):
    """Two envelopes at 64 Hz, and ten channels that follow the first."""
    rng = np.random.default_rng(seed)
    envelopes = np.abs(gaussian_filter1d(rng.normal(size=(2, 64 * duration_s)), 2))
    response = np.linspace(-3, 3, 10)[:, None] * np.roll(envelopes[0], 6)
    return envelopes, response + rng.normal(size=response.shape)


def test_channels_are_the_same_in_all_trials_whatever_their_order_and_unit(tmp_path, caplog):
    caplog.set_level("INFO")
    names = np.array(list("abcdefghij"))
    for index in range(3):
        envelopes, eeg = planted(index, 20)
        eeg[4] *= index != 1
        order = np.roll(np.arange(10), 3 * index)
        np.savez(tmp_path / f"{index}.npz", eeg=eeg[order] * 1e-3**index, channels=names[order], env=envelopes)
    pieces = pieces_of(tmp_path, [f"{n}.npz,{n}.npz:env(1),{n}.npz:env(2),64" for n in range(3)])
    assert {piece.trial.eeg.channels for piece in pieces} == {tuple("abcdfghij")}
    assert "left out e from all trials" in caplog.text
    np.testing.assert_allclose([piece.trial.eeg.data.mean(axis=0) for piece in pieces], 0, atol=1e-9)
    attended, ignored = correlations(pieces)
    assert attended > 0.7 > 0.15 > abs(ignored)


def test_one_long_recording_with_audio_is_cut_from_its_onset(tmp_path):
    envelopes, eeg = planted(0, 40)
    np.save(tmp_path / "eeg.npy", np.hstack([planted(1, 7)[1], eeg, planted(2, 30)[1]]))
    for name, envelope in zip("ab", envelopes, strict=True):
        sound = np.repeat(envelope, 125) * np.random.default_rng(0).normal(size=40 * 8000)
        write_audio(tmp_path / f"{name}.wav", Signal(sound[None], 8000))
    pieces = pieces_of(tmp_path, ["eeg.npy,a.wav,b.wav,64,7,dry"], "eeg,attended,unattended,rate_hz,onset_s,condition")
    assert [(piece.start_s, piece.trial.stimulus) for piece in pieces] == [(0, 0), (10, 1), (20, 2), (30, 3)]
    assert {(piece.audio, piece.condition) for piece in pieces} == {((tmp_path / "a.wav", tmp_path / "b.wav"), "dry")}
    assert correlations(pieces)[0] > 0.6


def test_a_repeated_stimulus_cannot_be_learned_by_heart(tmp_path):
    """EEG that repeats with the stimulus but does not follow it can be decoded only through a leak."""
    rng = np.random.default_rng(0)
    np.save(tmp_path / "env.npy", planted(0, 40)[0][0])
    locked = rng.normal(size=(32, 64 * 40))
    for index in range(4):
        np.save(tmp_path / f"{index}.npy", locked + 0.3 * rng.normal(size=locked.shape))
    pieces = pieces_of(tmp_path, [f"{index}.npy,env.npy,,64" for index in range(4)])
    assert all(piece.mismatched and piece.audio is None for piece in pieces)
    assert np.abs(correlations(pieces)).max() < 0.15


@pytest.mark.parametrize(
    ("eeg_s", "scale", "message"),
    [(12, 1, "has 12 s of usable EEG in 1 trial.* needed"), (24, 1, "24.00 s .* 12.00 s"), (12, 0, "is silent")],
)
def test_unusable_data_are_explained(tmp_path, eeg_s, scale, message):
    np.savez(tmp_path / "a.npz", eeg=planted(0, eeg_s)[1], envelope=scale * planted(0, 12)[0][0])
    with pytest.raises(HearsimError, match=message):
        pieces_of(tmp_path, ["a.npz,a.npz,,64"])


@pytest.mark.parametrize(("subject", "expected"), [("S1", 0.129), ("S2", 0.148)])
def test_dtu_listeners_score_as_without_a_leak(data, tmp_path, caplog, subject, expected):
    caplog.set_level("INFO")
    files = sorted((data / "eeg" / "dtu-single-talker").glob(f"DTU_{subject}_*.npz"))
    attended, mismatched = correlations(pieces_of(tmp_path, [f"{file},{file},,64" for file in files]), penalty="ridge")
    assert attended == pytest.approx(expected, abs=0.012)
    assert abs(mismatched) < 0.03
    assert "10 of 10 trials share speech" in caplog.text


def test_the_attended_of_two_real_talkers_is_decoded(data, tmp_path):
    folder = data / "eeg" / "two-talker"
    order = read_mat(folder / "competing_speaker_order.mat")["blk1_M_Order"]
    rows = [
        f"{folder}/Subject1_sample/1_{n}.mat,{folder}/F_env.mat:stim1{{{n}}},{folder}/M_env.mat:stim1{{{ignored}}},128"
        for n, ignored in enumerate(order[:5], start=1)
    ]
    attended, ignored = correlations(pieces_of(tmp_path, rows), penalty="ridge", strength=1)
    assert attended > 0.08 > 0.05 > ignored
