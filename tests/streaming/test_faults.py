"""Live runs that go wrong, against real outlets which tests/conftest.py confines to this machine."""

import csv
import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
import soxr

import hearsim
from hearsim.aid.storage import save_decoder
from hearsim.io import growing
from hearsim.io.audio import write_audio
from hearsim.streaming.lsl import now_s, outlet
from hearsim.streaming.stamps import StampGuard
from tests.streaming.stand_in import sounddevice


@contextmanager
def sender(eeg, name, *, clock=lambda time_s: 0.0, hangs_s=np.inf):
    """In real time, with `clock` added to its stamps. At `hangs_s` it falls silent, and a second outlet takes over."""
    done = threading.Event()

    def send():
        outlets = [outlet(name, "EEG", eeg.channels, rate_hz=eeg.rate_hz)]
        while not outlets[0].wait_for_consumers(0.1) and not done.is_set():
            pass
        origin_s = now_s()
        for start in range(0, eeg.n_samples - 8, 8):
            time_s = (start + 7) / eeg.rate_hz
            if done.wait(max(origin_s + time_s - now_s(), 0)):
                return
            if time_s > hangs_s and len(outlets) == 1:
                outlets.append(outlet(name, "EEG", eeg.channels, rate_hz=eeg.rate_hz))
            chunk = np.ascontiguousarray(eeg.data[:, start : start + 8].T, np.float32)
            outlets[-1].push_chunk(chunk, origin_s + time_s + clock(time_s))

    (thread := threading.Thread(target=send)).start()
    try:
        yield name
    finally:
        done.set()
        thread.join()


def repeated(folder, wearer):
    """The record's metrics and scores, once `enhance` has made the same decisions from its audio and EEG."""
    rows = list(csv.DictReader((folder / "attention.csv").read_text().splitlines()))
    again = hearsim.enhance(
        folder / "mics.wav", eeg=folder / "eeg.npy", decoder=wearer.decoder, overrides={"aid.preset": "realtime"}
    ).attention
    n_rows = min(len(rows), len(again["time_s"]) - 1)
    assert n_rows >= max(len(again["time_s"]) - 2, 1)
    for name, column in again.items():
        np.testing.assert_allclose([float(row[name] or "nan") for row in rows[:n_rows]], column[:n_rows], atol=2e-3)
    assert abs(soundfile.info(folder / "enhanced.wav").duration - soundfile.info(folder / "mics.wav").duration) < 1.1
    return json.loads((folder / "metrics.json").read_text()), again["score_talker-1"]


def live(wearer, name, out, duration_s, **options):
    options = options or {"mics": wearer.mics}
    return hearsim.live(decoder=wearer.decoder, eeg_stream=name, duration_s=duration_s, out=out, **options)


def test_a_hung_sender_is_replaced_by_a_new_outlet_of_its_name(wearer, tmp_path):
    with sender(wearer.eeg, "hanging", hangs_s=2) as name:
        live(wearer, name, tmp_path, 11)
    metrics, scores = repeated(tmp_path, wearer)
    assert metrics["ended_cleanly"]
    assert np.isnan(scores[3])
    assert np.isfinite(scores[-2:]).all()


def test_stamps_in_unix_time_that_jump_either_way_lose_no_eeg(wearer, tmp_path):
    def clock(time_s):
        return 1.7e9 + 600 * (1 < time_s < 1.07) - 30 * (time_s > 2) + 40 * (time_s > 3)

    with sender(wearer.eeg, "jumping", clock=clock) as name:
        live(wearer, name, tmp_path, 5)
    assert repeated(tmp_path, wearer)[0]["eeg_stamp_jumps"] == 5
    np.testing.assert_allclose(np.load(tmp_path / "eeg.npz")["eeg"][:, :600], wearer.eeg.data[:, :600], rtol=1e-6)


def test_a_true_gap_is_kept_and_a_restart_on_another_clock_is_placed_by_its_arrival():
    guard, chunk_s = StampGuard(100), np.arange(10) / 100
    assert guard.corrected(50 + chunk_s, 50.1)[0] == 50
    assert guard.corrected(53 + chunk_s, 53.1)[0] == 53
    guard.reconnected()
    assert guard.corrected(7 + chunk_s, 60.1)[0] == pytest.approx(60)


def test_a_late_old_chunk_does_not_hide_a_gap_and_stamps_that_stick_lose_nothing():
    guard, chunk_s = StampGuard(100), np.arange(10) / 100
    times_s = [guard.corrected(first_s + chunk_s, at_s)[0] for first_s, at_s in ((50, 50.1), (50.1, 53.1), (53, 53.1))]
    times_s += [guard.corrected(53 + chunk_s, 53.2 + step / 10)[0] for step in range(2)]
    assert times_s == pytest.approx([50, 50.1, 53, 53.1, 53.2])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("fault", ["kill", "full disk"])
def test_the_record_outlives_the_process_and_the_disk(wearer, tmp_path, fault):
    write_audio(tmp_path / "in.wav", wearer.mics)
    save_decoder(tmp_path / "decoder.npz", wearer.decoder.decoder)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1700000, 1700000)); " * (fault != "kill")
    with sender(wearer.eeg, fault) as name:
        arguments = ["live", "--mics", "in.wav", "--decoder", "decoder.npz", "--eeg-stream", name, "-o", "out"]
        command = [sys.executable, "-c", f"{limit}from hearsim.cli import main; main()", *arguments]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
            table = tmp_path / "out" / "attention.csv"
            while fault == "kill" and process.poll() is None:
                time.sleep(0.1)
                if table.exists() and table.read_text().count("\n") > 3:
                    process.kill()
    metrics = repeated(tmp_path / "out", wearer)[0]
    assert not metrics["ended_cleanly"]
    assert metrics["ended_by"] is None if fault == "kill" else "File too large" in metrics["ended_by"]


def test_an_unplugged_duplex_device_ends_the_run_and_keeps_it(wearer, tmp_path, monkeypatch, caplog):
    mics = soxr.resample(wearer.mics.between(0, 5).data.T, 16000, 48000).T
    monkeypatch.setitem(sys.modules, "sounddevice", library := sounddevice(mics, unplugged_s=3.5))
    with sender(wearer.eeg, "unplugged") as name:
        live(wearer, name, tmp_path, 9, input_device="default", output_device="3")
    (stream,), metrics = library.streams, repeated(tmp_path, wearer)[0]
    assert (stream.samplerate, stream.channels, stream.closed) == (48000, (6, 2), True)
    assert (metrics["ended_cleanly"], metrics["duration_s"], metrics["audio_underruns"]) == (False, 3.5, 1)
    assert "Unanticipated host error" in caplog.text
    played = np.vstack(stream.played)[:, 0]
    assert played[:12000].std() < 0.05 * played[96000:].std()  # it rises slowly


def test_a_recording_is_played_at_a_rate_that_the_device_takes(wearer, monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", library := sounddevice(np.zeros((0, 0))))
    with sender(wearer.eeg, "resampled") as name:
        assert live(wearer, name, None, 1, mics=wearer.mics, output_device="default").metrics["ended_cleanly"]
    assert sum(map(len, library.streams[0].played)) == pytest.approx(48000, abs=100)


def test_a_wav_file_grows_past_its_limit_as_rf64(tmp_path, monkeypatch):
    monkeypatch.setattr(growing, "WAV_LIMIT_BYTES", 100)
    file, block = growing.GrowingWav(tmp_path / "a.wav", 2, 8000), np.arange(20, dtype=np.float32).reshape(2, 10)
    for n_blocks, kind in ((1, "WAV"), (2, "RF64")):
        file.extend(block)
        assert soundfile.info(tmp_path / "a.wav").format == kind
        np.testing.assert_array_equal(soundfile.read(tmp_path / "a.wav")[0].T, np.tile(block, n_blocks))
    file.close()


NOTHING_COMPILES = """
import numpy as np, hearsim, sys
from numba.core import event
class Alarm(event.Listener):
    def on_start(self, started): raise RuntimeError("A kernel was compiled or loaded.")
    def on_end(self, ended): pass
mics, eeg = np.load("mics.npy"), np.load("eeg.npz")
others = ({"overrides": each} for each in ({"aid.controller": "probabilistic"}, {"aid.preset": "conversation"}))
for options in ({"audiogram": "N3", "full_scale_db_spl": 91}, *others):
    aid = hearsim.RealtimeAid("decoder.npz", rate_hz=48000, **options)
    with event.install_listener("numba:compiler_lock", Alarm()):
        aid.feed_eeg(hearsim.Signal(eeg["data"], 128, tuple(eeg["channels"].tolist())))
        loaded = set(sys.modules)
        for start in range(0, mics.shape[1], 480):
            aid.process(mics[:, start : start + 480])
        assert not set(sys.modules) - loaded, set(sys.modules) - loaded
"""


def test_no_kernel_is_compiled_or_loaded_once_the_aid_runs(wearer, tmp_path):
    moving = hearsim.synthesise(wearer.scene | {"duration_s": 8, "motion": {"sway_deg": 15}}).mics
    moving.data[:, 6 * 16000 :] += 0.1 * np.sin(np.arange(2 * 16000))  # an alarm opens the floor
    moving.data[2, 7 * 16000 :] = 0  # and a microphone dies
    np.save(tmp_path / "mics.npy", soxr.resample(moving.data.T, 16000, 48000).T)
    np.savez(tmp_path / "eeg.npz", data=wearer.eeg.data, channels=wearer.eeg.channels)
    save_decoder(tmp_path / "decoder.npz", wearer.decoder.decoder)
    assert subprocess.run([sys.executable, "-c", NOTHING_COMPILES], cwd=tmp_path).returncode == 0
