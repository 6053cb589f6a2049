"""Against real Lab Streaming Layer outlets, which tests/conftest.py confines to this machine."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hearsim
from hearsim import HearsimError
from hearsim.datasets import open_dataset
from hearsim.streaming.lsl import library, now_s, outlet
from tests.api.test_stream_counts import FrontPair

REALTIME = {"aid.preset": "realtime"}


def publish(eeg, name, stretches_s, done):
    """Each stretch from an outlet of its own, stamped by the first's clock, with the channels in reverse order."""
    origin_s = None
    for start_s, stop_s in stretches_s:
        source = outlet(name, "EEG", eeg.channels[::-1], rate_hz=eeg.rate_hz)
        assert source.wait_for_consumers(30)
        origin_s = origin_s or now_s()
        data = np.ascontiguousarray(eeg.between(start_s, stop_s).data[::-1].T, np.float32)
        source.push_chunk(data, origin_s + stop_s - 1 / eeg.rate_hz)
        done.wait(30 if (start_s, stop_s) == stretches_s[-1] else 1)
        del source


def run_against(wearer, name, stretches_s, **options):
    done = threading.Event()
    with ThreadPoolExecutor() as pool:
        publisher = pool.submit(publish, wearer.eeg, name, stretches_s, done)
        try:
            return hearsim.live(decoder=wearer.decoder, eeg_stream=name, **options)
        finally:
            done.set()
            publisher.result()


def test_live_decides_as_a_file_does_through_a_restart(wearer, tmp_path):
    mics = wearer.mics.between(0, 10)
    result = run_against(wearer, "restarting", [(0, 4), (7, 10)], mics=mics, out=tmp_path)
    assert np.isnan(result.attention["score_talker-1"]).tolist() == [False] * 4 + [True] * 4 + [False] * 2
    assert "eeg lost" in (tmp_path / "markers.csv").read_text()
    assert not library().resolve_byprop("name", "hearsim-gains", timeout=0.5)

    from_file = hearsim.enhance(mics, eeg=wearer.eeg.between(0, 10), decoder=wearer.decoder, overrides=REALTIME)
    replayed = hearsim.enhance(
        tmp_path / "mics.wav", eeg=tmp_path / "eeg.npz", decoder=wearer.decoder, overrides=REALTIME
    )
    for column, values in result.attention.items():
        np.testing.assert_allclose(values[:4], from_file.attention[column][:4], atol=1e-3)
        np.testing.assert_allclose(values, replayed.attention[column], atol=1e-3)


def test_the_simulated_listener_steers_it_and_decisions_are_published(wearer):
    short = wearer.scene | {"duration_s": 5}
    with ThreadPoolExecutor() as pool:
        running = pool.submit(hearsim.live, short, eeg_stream="simulated", wait_s=60)
        gains = library().StreamInlet(library().resolve_byprop("name", "hearsim-gains", timeout=60)[0], recover=False)
        gains.open_stream(60)
        streaming = pool.submit(hearsim.stream, short, name="simulated")
        published = gains.pull_sample(60)[0]
        result = running.result()
        streaming.result()
    assert (result.metrics["eeg"], result.metrics["n_decisions_with_eeg"]) == ("simulated", 5)
    assert np.abs(result.attention["gain_db_talker-1"] - published[0]).min() < 1e-4
    rendered = hearsim.render(short).attention
    ours, theirs = (
        np.sort([each[key] for key in each if key.startswith("score")], axis=0) for each in (result.attention, rendered)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_the_record_of_a_scene_names_its_talkers_and_is_a_data_set(wearer, tmp_path, caplog):
    listener = wearer.scene["listener"] | {"loop": "open", "attends": "b"}
    scene = wearer.scene | {"duration_s": 6, "listener": listener, "aid": {"separator": "clean"}}
    result = run_against(wearer, "named", [(0, 6)], scene=scene, out=tmp_path)
    assert "controller: none" in caplog.text
    scored = np.genfromtxt(tmp_path / "scored.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert scored["attended"].tolist() == ["b"] * 6
    np.testing.assert_allclose(scored["score_b"], result.attention["score_talker-2"], atol=1e-6)
    is_right = scored["score_b"] > scored["score_a"]
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["decoding_accuracy"] == pytest.approx(is_right.mean(), abs=1e-3)
    assert (metrics["decoder"]["subject"], metrics["oracle"][0]) == ("1", "clean talkers")
    (trial,) = open_dataset(tmp_path).trials("live")
    assert (trial.talkers[0].name, trial.eeg.duration_s) == ("b.flac", pytest.approx(6, abs=0.02))
    assert hearsim.synthesise(tmp_path / "scene.yaml").mics.duration_s == 6


def test_an_aid_of_one_stream_records_the_eeg_that_it_is_given(wearer, tmp_path):
    overrides = {"aid.separator": FrontPair}
    result = run_against(wearer, "unused", [(0, 2)], mics=wearer.mics.between(0, 2), overrides=overrides, out=tmp_path)
    assert (result.metrics["ended_cleanly"], len(result.attention["time_s"])) == (True, 0)
    np.testing.assert_allclose(
        np.load(tmp_path / "eeg.npz")["eeg"].std(), wearer.eeg.between(0, 2).data.std(), rtol=1e-4
    )


def test_a_missing_stream_lists_those_that_are_there(wearer):
    other = outlet("someone-else", "EEG", ["Cz"], rate_hz=100)
    with pytest.raises(HearsimError, match=r"No stream called 'absent' .* 'someone-else' \(EEG, 1 channels\)"):
        hearsim.live(mics=wearer.mics, decoder=wearer.decoder, eeg_stream="absent", wait_s=1)
    del other
