"""Montages, references and what is said about them, from end to end."""

import csv

import numpy as np
import pytest

import hearsim
from hearsim import HearsimError, Signal
from hearsim.attention.response import response_lags_s
from tests.scenes import scene

NAMES = ("Cz", "T7", "T8", "Oz", "M1")


def planted(subjects=1, names=NAMES):
    """Only the first channel follows the attended envelope, by 94 ms."""
    rng, trials = np.random.default_rng(0), []
    for subject in np.repeat(range(subjects), 4):
        attended, ignored, *eeg = rng.normal(size=(2 + len(names or NAMES), 3840))
        eeg[0] += 0.5 * np.roll(attended, 6)
        eeg = Signal(np.array(eeg), 64, names)
        trials.append({"subject": f"s{subject}", "eeg": eeg, "attended": attended, "unattended": ignored})
    return trials


def at(rows, window_s):
    return [row for row in rows if row["window_s"] == window_s]


def test_a_swept_montage_selects_recorded_channels_and_the_difference_is_found(tmp_path):
    sweep = {"sweep.listener.montage": [64, ["t7", "T8"]]}
    result = hearsim.evaluate(dataset=planted(3), overrides=sweep, workers=1, out=tmp_path)
    whole, ears = np.reshape([row["accuracy"] for row in at(result.decoding, 2)], (2, 3)).mean(axis=1)
    assert whole > 0.9
    assert ears == pytest.approx(0.5, abs=0.08)
    assert {row["source"] for row in result.decoding} == {"data set"}
    with (tmp_path / "comparisons.csv").open() as file:
        (row,) = (row for row in csv.DictReader(file) if row["window_s"] == "2")
    assert float(row["difference"]) == pytest.approx(ears - whole, abs=1e-3)
    assert float(row["low"]) < float(row["high"]) < -0.2
    page = (tmp_path / "report.html").read_text()
    assert "with listener.montage 64" in page
    assert page.count("Right in 60 s windows") == 2
    assert not [row["warnings"] for row in result.results if row["warnings"]]
    assert (tmp_path / "plots" / "response.pdf").exists()


@pytest.mark.parametrize(("montage", "message"), [(["Cz", "Fz"], "channel Fz,.*It has Cz, T7"), ("ceegrid", "L1, L2")])
def test_a_missing_channel_is_refused_by_name(montage, message):
    with pytest.raises(HearsimError, match=message):
        hearsim.train(planted(), overrides={"listener.montage": montage})


@pytest.mark.parametrize(
    ("names", "montage", "taken"),
    [
        (NAMES, 64, NAMES[:4]),
        (None, [3, 1], ("#3", "#1")),
        (("E17", "E2", "E3"), ["e17", "E3"], ("E17", "E3")),
        (
            (*(grid := tuple(f"{side}0{n}" for side in "LR" for n in range(1, 9))), "Cz", "L04a"),
            "ceegrid",
            (*grid, "L04a"),
        ),
    ],
)
def test_the_channels_that_a_montage_takes(names, montage, taken):
    trained = hearsim.train(planted(names=names), overrides={"listener.montage": montage}).decoder
    assert trained.calibration.channels == taken


def test_a_saved_decoder_keeps_its_reference_and_reads_the_mastoid(tmp_path):
    trials, overrides = planted(), {"listener.montage": ["Cz"], "aid.features.reference": "M1"}
    hearsim.train(trials, overrides=overrides, out=tmp_path)
    decoder, eeg = hearsim.load_decoder(tmp_path / "decoder.npz"), trials[0]["eeg"]
    assert (decoder.calibration.features.reference, decoder.calibration.channels) == (("M1",), ("Cz", "M1"))
    np.testing.assert_allclose(
        decoder.predict(eeg.with_data(eeg.data + eeg.data[2])).data, decoder.predict(eeg).data, atol=1e-4
    )


def test_the_forward_response_has_the_planted_channel_and_lag():
    attended, ignored = hearsim.train(planted()).decoder.calibration.response
    channel, lag = np.unravel_index(attended.argmax(), attended.shape)
    assert (channel, response_lags_s(32)[lag]) == (0, 6 / 64)
    assert np.abs(ignored).max() < 0.2 * attended.max()


@pytest.mark.parametrize("decoder", ["backward", "cca"])
def test_r_is_the_plain_correlation_with_the_envelope_whatever_the_decoder_scores(decoder):
    trials = planted()
    training = hearsim.train(trials, overrides={"aid.decoder": decoder, "aid.features.reference": "none"})
    (row,) = at(training.decoding, 60)
    assert row["r_attended"] == pytest.approx(0.5 / np.hypot(1, 0.5), abs=0.06)
    assert row["score_attended"] != row["r_attended"]


def test_an_eighth_simulated_electrode_does_no_harm_and_an_ideal_reference_is_warned_of(caplog):
    def r(montage, **more):
        return at(hearsim.train(overrides={"listener.montage": montage} | more).decoding, 60)[0]

    ring = ["FT7", "T7", "TP7", "P9", "FT8", "T8", "TP8", "P10"]
    assert r(ring)["r_attended"] > r(ring[:7])["r_attended"] - 0.005 > 0.06
    assert not caplog.text.count("ideal reference")
    assert "an ideal reference" in r(["Cz"])["uncalibrated"]
    assert "ideal reference" in caplog.text


def test_the_simulated_eeg_goes_to_mne(tmp_path):
    mne = pytest.importorskip("mne")
    listener = {"subject": 1, "montage": "ceegrid", "artefacts": ["movement"]}
    content = scene(duration_s=6, listener=listener, aid="directional", motion={"yaw": TURN})
    result = hearsim.render(content, eeg=True, out=tmp_path, report=False)
    raw = mne.io.read_raw(tmp_path / "eeg_raw.fif", verbose=False)
    np.testing.assert_allclose(raw.get_data(units="uV"), result.eeg.data, atol=1e-3)
    assert (raw.ch_names[0], raw.times[-1]) == ("L1", pytest.approx(6, abs=0.02))
    assert raw.info["chs"][0]["loc"][0] < -0.07  # on the left
    assert list(raw.annotations.description) == [f"attends/{content['talkers'][0]['name']}"]
    assert result.eeg.between(3, 4).data.std() > 2 * result.eeg.between(0, 3).data.std()


TURN = [{"at_s": 3, "deg": 0}, {"at_s": 4, "deg": 90}]


def test_a_run_says_where_it_leaves_the_calibrated_conditions():
    def departures(**fields):
        return hearsim.render(scene(duration_s=4, listener={"subject": 1, "montage": 16}, **fields)).metrics

    assert departures()["uncalibrated"] == ["other electrodes"]
    assert departures(room={"rt60_s": 0.2}, motion={"yaw": TURN})["uncalibrated"][1:] == ["a room", "movement"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"listener.montage": ["Cz", "Q3"]}, "'Q3'"),
        ({"listener": "ideal"}, "no EEG"),
        ({"listener.artefacts": "x"}, "blinks"),
    ],
)
def test_render_refuses_at_once(overrides, message):
    with pytest.raises(HearsimError, match=message):
        hearsim.render(overrides=overrides, eeg=True)


SHORT = scene(duration_s=3, listener="ideal")
NOISE = np.random.default_rng(0).normal(size=(2, 48000)) / 100
COMMANDS = {
    "render": lambda overrides: hearsim.render(SHORT, overrides=overrides),
    "evaluate": lambda overrides: hearsim.evaluate(SHORT, overrides=overrides, workers=1),
    "data set": lambda overrides: hearsim.evaluate(dataset=planted(), overrides=overrides, workers=1),
    "train": lambda overrides: hearsim.train(planted(), overrides=overrides),
    "enhance": lambda overrides: hearsim.enhance(NOISE, rate_hz=16000, overrides={"aid.preset": "omni"} | overrides),
}


@pytest.mark.parametrize(
    ("command", "overrides"),
    [
        ("render", {"listener.artefacts": "muscle", "aid.prior": "others", "sweep": {"seed": [1, 2]}}),
        ("evaluate", {"listener.montage": 16}),
        ("data set", {"listener.blinks": True, "listener.cohort": "patches", "listener.calibration_signal": "clean"}),
        ("data set", {"room": {"rt60_s": 0.3}, "duration_s": 9, "listener.audiogram": "N3"}),
        ("train", {"room": {"rt60_s": 0.3}, "aid.tracker": "glm", "listener.audiogram": "N3"}),
        ("enhance", {"aid.decoder": "cca", "aid.window_s": 5}),
    ],
)
def test_a_field_that_has_no_effect_is_named(command, overrides, caplog):
    COMMANDS[command]({})
    assert "no effect" not in caplog.text
    COMMANDS[command](overrides)
    defaults = ["listener.calibration_signal"]
    assert [key for key in overrides if f"`{key}`" not in caplog.text] == [key for key in overrides if key in defaults]


def test_a_swept_field_is_idle_only_if_no_condition_uses_it(caplog):
    sweep = {"aid.prior": ["none", "others"], "aid.preset": ["omni", "offline"]}
    hearsim.evaluate(SHORT | {"sweep": sweep}, overrides={"aid.window_s": 2}, workers=1)
    assert ("`aid.prior`" in caplog.text, "`aid.window_s`" in caplog.text) == (True, False)
