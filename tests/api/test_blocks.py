"""The public building blocks, and what researchers hold in memory."""

import json

import mne
import numpy as np
import pytest
import soundfile

import hearsim
import hearsim.study
from hearsim import HearsimError, Signal
from hearsim.datasets import open_dataset
from hearsim.datasets.trials import recorded_segments
from hearsim.gain.mixing import Mixer
from hearsim.metrics.steering import share_decoded
from tests.scenes import scene


def as_raw(eeg):
    return mne.io.RawArray(1e-6 * eeg.data, mne.create_info(list(eeg.channels), eeg.rate_hz, "eeg"), verbose="error")


def trials_of(n_trials, rng, noise=3):
    """The first channel follows the attended envelope by 125 ms."""
    for _ in range(n_trials):
        attended, unattended = rng.normal(size=(2, 64 * 60))
        eeg = noise * rng.normal(size=(4, 64 * 60))
        eeg[0] += np.roll(attended, 8)
        yield {"eeg": eeg, "attended": attended, "unattended": unattended, "rate_hz": 64}


def test_every_listed_name_loads_and_live_is_the_function():
    import hearsim.streaming.loop

    assert all(hasattr(hearsim.study, name) for name in hearsim.study.__all__)
    assert hearsim.live.__name__ == "live"
    assert callable(hearsim.live)


@pytest.mark.parametrize("n_samples", [1, 255, 256, 1000])
def test_the_stft_is_inverted(n_samples):
    audio = np.random.default_rng(0).normal(size=(2, 3, n_samples))
    np.testing.assert_allclose(hearsim.istft(hearsim.stft(audio), n_samples=n_samples), audio, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: hearsim.enhance([[0.0, 1.0]]), "`mics` must be .* not list"),
        (lambda: hearsim.enhance(np.zeros((6, 32000))), "states no rate"),
        (lambda: hearsim.enhance(np.zeros((6, 32000)), rate_hz="16k"), "`rate_hz` must be a number"),
        (lambda: hearsim.enhance(np.ones((6, 32000)), rate_hz=16), "Give it in Hz, not kHz"),
        (lambda: hearsim.enhance(Signal(np.ones((32000, 6)), 16000)), "Transpose it"),
        (lambda: hearsim.OfflineSeparator().separate(Signal(np.ones((32000, 6)), 16000), 2), "Transpose it"),
        (lambda: hearsim.enhance("mics.wav", talkers="2"), "a whole number or 'auto', not '2'"),
        (lambda: hearsim.snr_db(np.zeros((3, 9)), []), "Each of `stems` must be a Signal"),
        (lambda: hearsim.BackwardDecoder().fit([{"eeg": np.zeros((2, 99))}]), "Each of `trials` must be a Trial"),
        (lambda: hearsim.Steerer(hearsim.HmmTracker, hearsim.AgcController(), np.eye(2)), r"Write HmmTracker\(\)"),
        (lambda: hearsim.train({"eeg": np.zeros((2, 99))}), "not one dict"),
        (lambda: hearsim.evaluate("trials.csv"), "--dataset trials.csv"),
        (lambda: hearsim.render(overrides={"talkers.left.level_db": 65}), "`level_db_spl` sets the absolute"),
        (lambda: hearsim.mesd_s([1, 2], [60, 70]), "from 0 to 1"),
        (lambda: hearsim.render(3), "`scene` must be"),
        (lambda: hearsim.train([1, 2]), "Trial 1 of the list"),
        (lambda: hearsim.train([{"eeg": np.zeros((2, 99))}]), "'attended' is missing"),
        (lambda: hearsim.evaluate(dataset=3.5), "`dataset` must be"),
        (lambda: hearsim.load_decoder(None), "`path` must be"),
        (lambda: Signal.from_mne(np.zeros((2, 9))), "`raw` must be a Raw"),
        (lambda: hearsim.snr_db([np.zeros(9)], []), "Each of `stems` must be a Signal"),
        (lambda: hearsim.OfflineSeparator().separate(np.zeros((6, 99)), 2), "`mics` must be a Signal"),
        (lambda: hearsim.gevd_weights(np.eye(2)[None], np.eye(2)[None], reference=2), "from 0 to 1, not 2"),
    ],
)
def test_a_wrong_argument_is_named(call, said):
    with pytest.raises(HearsimError, match=said):
        call()


def test_an_array_and_a_raw_give_what_signals_do(wearer):
    options = {"decoder": wearer.decoder, "overrides": {"aid.preset": "realtime"}}
    plain = hearsim.enhance(wearer.mics.data.T, rate_hz=16000, eeg=as_raw(wearer.eeg), **options)
    usual = hearsim.enhance(wearer.mics, eeg=wearer.eeg, **options)
    np.testing.assert_allclose(plain.enhanced.data, usual.enhanced.data, atol=1e-5)


@pytest.mark.parametrize("decoder", ["backward", "cca"])
def test_a_list_of_trials_trains_a_decoder_that_predicts_unseen_envelopes(decoder):
    *trials, unseen = trials_of(6, np.random.default_rng(0), noise=1)
    trained = hearsim.train(trials, overrides={"aid.decoder": decoder}).decoder
    predicted = trained.predict(Signal(unseen["eeg"], 64)).data[0]
    envelopes = hearsim.Features().of_envelopes(Signal(np.stack([unseen["attended"], unseen["unattended"]]), 64))
    attended, ignored = np.corrcoef(predicted, envelopes.data)[0, 1:]
    assert attended > 0.6
    assert abs(ignored) < 0.1


def test_a_list_of_trials_is_evaluated():
    rng = np.random.default_rng(0)
    trials = [
        trial | {"subject": name} for name, noise in (("good", 3), ("poor", 300)) for trial in trials_of(4, rng, noise)
    ]
    rows = hearsim.evaluate(dataset=trials, workers=1).results
    accuracies = {row["subject"]: row["decoding_accuracy"] for row in rows}
    assert accuracies["good"] > 0.7 > 0.6 > accuracies["poor"]


def test_a_causal_decoder_is_trained_on_the_envelope_that_the_device_gives_it(tmp_path, wearer):
    speech = wearer.rendered.mic_stems["a"].pick([0])
    features, eeg = hearsim.Features(filter="causal"), np.random.default_rng(0).normal(size=(4, 20 * 64))
    dataset = open_dataset([{"eeg": eeg, "rate_hz": 64, "attended": speech}], scratch=tmp_path)
    trained_on = np.hstack([each.trial.envelopes.data[0] for each in recorded_segments(dataset, "1", features)])
    on_device = features.envelope_stream(1)(np.stack([speech.data[[0, 0]]]))[0]
    assert np.corrcoef(trained_on[32:600], on_device[32:600])[0, 1] > 0.999


class Ears:
    """A separator that only streams: each talker gets one ear, three samples late."""

    delay = 3

    def stream(self, n_mics, n_talkers):
        self.held = np.zeros((2, self.delay), np.float32)
        return self

    def process(self, block):
        late = np.hstack([self.held, block[:2]])
        self.held = late[:, block.shape[1] :]
        return np.stack([late[[ear, ear], : block.shape[1]] for ear in (0, 1)])


def test_a_users_streaming_separator_serves_everywhere(wearer):
    own = {"aid.preset": "realtime", "aid.separator": Ears()}
    rendered = hearsim.render(wearer.scene, overrides=own)
    assert rendered.metrics["latency_ms"] == pytest.approx(3 / 16)
    enhanced = hearsim.enhance(wearer.mics, eeg=wearer.eeg, decoder=wearer.decoder, overrides=own)
    np.testing.assert_array_equal(enhanced.talkers[1].data[0], wearer.mics.data[1])
    np.testing.assert_allclose(enhanced.enhanced.data, rendered.enhanced.data, atol=1e-5)
    assert hearsim.RealtimeAid(overrides=own).delay == 3


def test_a_rendering_has_the_gain_of_its_files(tmp_path):
    content = scene(duration_s=4)
    content["talkers"][0]["level_db"] = 30
    rendered = hearsim.render(content, out=tmp_path, report=False)
    assert json.loads((tmp_path / "metrics.json").read_text())["output_gain_db"] < -3
    for name in ("mics", "enhanced"):
        np.testing.assert_allclose(
            soundfile.read(tmp_path / f"{name}.wav")[0].T, getattr(rendered, name).data, atol=1e-6
        )
    np.testing.assert_allclose(sum(stem.data for stem in rendered.mic_stems.values()), rendered.mics.data, atol=1e-5)


def test_gaps_count_for_nobody_and_ties_for_both():
    scores, probabilities = np.array([[1, np.nan, 0], [0, np.nan, 0]]), np.array([[0.9, 0.9, 0.5], [0.1, 0.1, 0.5]])
    assert share_decoded(scores, probabilities).tolist() == [0.75, 0.25]


def test_the_mixer_does_not_depend_on_the_blocks():
    outputs = []
    for size in (600, 6):
        mixer = Mixer(np.zeros(2), 100, speed_db_per_s=10, rate_hz=120)
        mixer.schedule(33, np.array([-20.0, 6.0]))
        outputs.append(np.hstack([mixer.gains(size) for _ in range(600 // size)]))
    assert outputs[0][:, [32, -1]] == pytest.approx(np.array([[1, 0.1], [1, 2]]), rel=0.01)
    np.testing.assert_allclose(*outputs, atol=1e-6)
