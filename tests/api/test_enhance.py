import numpy as np
import pytest
import soundfile
import soxr

import hearsim
from hearsim import HearsimError, Signal
from hearsim.io.microphones import Recording
from tests.scenes import scene


@pytest.fixture(scope="module")
def rendered():
    return hearsim.render(scene(duration_s=25))


def worst_sdr_db(streams, rendered):
    """Of the worse talker, against the best stream, with no change of scale or delay."""
    references = [rendered.mic_stems[name].data[:2] for name in "ab"]
    return min(max(10 * np.log10(np.sum(ref**2) / np.sum((each - ref) ** 2)) for each in streams) for ref in references)


def test_a_recording_by_ear_at_48_khz(rendered, tmp_path):
    by_ear = soxr.resample(rendered.mics.data[[0, 2, 4, 1, 3, 5]].T, 16000, 48000)
    soundfile.write(tmp_path / "mics.flac", by_ear, 48000, "PCM_24")
    hearsim.enhance(tmp_path / "mics.flac", order="ears", out=tmp_path)
    streams = [soundfile.read(tmp_path / f"talker-{n}.wav")[0] for n in (1, 2)]
    assert [stream.shape for stream in streams] == [(len(by_ear), 2)] * 2
    assert worst_sdr_db([soxr.resample(stream, 48000, 16000).T for stream in streams], rendered) > 12


@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        (lambda data: 0, "Channel 4 is silent"),
        (lambda data: data[2], "Channels 3 and 4 are identical"),
        (lambda data: data[3].clip(-0.1, 0.1), "Channel 4 is clipped"),
        (lambda data: data[3] + 0.2, "Channel 4 has an offset"),
    ],
)
def test_a_faulty_microphone_is_named_and_survived(rendered, fault, warning, caplog):
    data = rendered.mics.data.copy()
    data[3] = fault(data)
    result = hearsim.enhance(Signal(data, 16000))
    assert warning in caplog.text
    assert worst_sdr_db([talker.data for talker in result.talkers], rendered) > 10


@pytest.mark.parametrize("floor", [0, 1e-3])
def test_ten_seconds_in_which_nobody_is_heard_cost_little(rendered, floor):
    heard = np.ones(rendered.mics.n_samples, np.float32)
    heard[80_000:240_000] = 0
    noise = floor * np.random.default_rng(0).normal(size=rendered.mics.data.shape)
    result = hearsim.enhance(Signal(heard * rendered.mics.data + noise + 1e-3, 16000))
    restored = [
        talker.data + (1 - heard) * rendered.mic_stems[name].data[:2] for talker in result.talkers for name in "ab"
    ]
    assert worst_sdr_db(restored, rendered) > 15
    assert result.metrics["doubtful_talkers"] == {}


def test_clipping_is_recognised_before_resampling(rendered):
    data = soxr.resample(rendered.mics.data.T, 16000, 44100).T
    result = hearsim.enhance(Signal(data.clip(*np.quantile(data[0], [0.001, 0.999])), 44100))
    assert worst_sdr_db([soxr.resample(talker.data.T, 44100, 16000).T for talker in result.talkers], rendered) > 18


@pytest.mark.parametrize("preset", ["offline", "realtime", "van-eyndhoven"])
def test_a_second_talker_is_not_invented(rendered, preset, caplog):
    alone = rendered.mics.with_data(rendered.mics.data - rendered.mic_stems["b"].data).between(0, 10)
    (doubt,) = hearsim.enhance(alone, overrides={"aid.preset": preset}).metrics["doubtful_talkers"].values()
    assert caplog.text.count(doubt) == 1


def test_the_causal_aid_loses_a_gross_offset(rendered):
    mics = Signal(rendered.mics.data[:2, :32000] + 0.3, 16000)
    talkers = hearsim.enhance(mics, overrides={"aid.preset": "realtime"}).talkers
    assert max(abs(talker.data.mean()) for talker in talkers) < 1e-3


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.zeros((6, 48000)), {}, "is silent"),
        (np.ones((1, 48000)), {}, "gives 1 microphones"),
        (np.ones((6, 100)), {}, "lasts 0.00625 s"),
        (np.full((6, 48000), np.nan), {}, "channel 1 at 0.000 s"),
        (np.ones((6, 48000)), {"order": "1,7"}, "channels from 1 to 6"),
        (np.ones((6, 48000)), {"talkers": 0}, "1 to 6 talkers"),
    ],
)
def test_bad_recordings_are_refused(data, options, message):
    with pytest.raises(HearsimError, match=message):
        hearsim.enhance(Signal(data, 16000), **options)


def test_a_late_nan_is_placed_in_its_file_when_read_in_blocks(tmp_path):
    data = np.zeros((32 * 8000, 4))
    data[31 * 8000, 2] = np.nan
    soundfile.write(tmp_path / "mics.wav", data, 8000, "FLOAT")
    with pytest.raises(HearsimError, match=r"mics\.wav has a NaN .* channel 3 at 31\.000 s"):
        list(Recording(tmp_path / "mics.wav", "ears").blocks())


def test_the_figures_say_what_was_amplified_for(rendered, caplog):
    result = hearsim.enhance(rendered.mics.between(0, 4), audiogram="N3", full_scale_db_spl=20)
    assert result.metrics["fitting"] == "camfit"
    assert hearsim.read_audiogram(result.metrics["audiogram"]) == hearsim.read_audiogram("N3")
    assert "softer than a conversation" in caplog.text
