import numpy as np
import pytest
import soundfile

from hearsim.errors import HearsimError
from hearsim.io.audio import audio_duration_s, read_audio
from hearsim.io.microphones import Recording

SAMPLES = 0.1 * np.random.default_rng(0).standard_normal((6, 100000)).astype(np.float32)
SAMPLES -= SAMPLES.mean(axis=1, keepdims=True)


def written(folder, parts, rates_hz=(16000,) * 6):
    paths = [folder / f"CH{number}.wav" for number in range(1, len(parts) + 1)]
    for path, part, rate_hz in zip(paths, parts, rates_hz, strict=False):
        soundfile.write(path, part.T, rate_hz, "FLOAT")
    return paths


@pytest.mark.parametrize(("n_files", "order", "rows"), [(3, "pairs", range(6)), (2, "ears", [0, 3, 1, 4, 2, 5])])
def test_several_files_are_one_recording(tmp_path, n_files, order, rows):
    recording = Recording(written(tmp_path, np.split(SAMPLES, n_files)), order)
    for data in recording.whole().data, np.hstack(list(recording.blocks())):
        np.testing.assert_allclose(data, SAMPLES[list(rows)], atol=1e-6)


def test_files_of_nearly_one_length_are_cut_and_others_are_refused(tmp_path, caplog):
    caplog.set_level("INFO", "hearsim")
    recording = Recording(written(tmp_path, [SAMPLES[:1], SAMPLES[1:2, :98304]]), "pairs")
    assert recording.whole().data.shape == np.hstack(list(recording.blocks())).shape == (2, 98304)
    assert "CH2.wav lasts 6.144 s and CH1.wav 6.250 s" in caplog.text
    with pytest.raises(HearsimError, match="do not seem to be of one recording"):
        Recording(written(tmp_path, [SAMPLES[:2], SAMPLES[2:, :40000]]), "pairs")
    with pytest.raises(HearsimError, match=r"CH2\.wav has a rate of 15000 Hz"):
        Recording(written(tmp_path, np.split(SAMPLES, 2), (16000, 15000)), "pairs")
    with pytest.raises(HearsimError, match=r"CH1\.wav is given twice"):
        Recording([tmp_path / "CH1.wav"] * 2, "pairs")


@pytest.mark.parametrize("encoder", ["Lavc59 libopus", None])
def test_the_order_of_ogg_is_undone_where_the_encoder_is_known_to_use_it(tmp_path, caplog, encoder):
    tones = 0.2 * np.sin(2 * np.pi * np.outer([1, 3, 2, 5, 6, 4], np.arange(48000) / 16000) * 20)
    with soundfile.SoundFile(tmp_path / "a.ogg", "w", 16000, 6, "OPUS") as file:
        if encoder:
            file.software = encoder
        file.write(tones.T)

    def numbers(order):
        return (np.abs(np.fft.rfft(Recording(tmp_path / "a.ogg", order).whole().data)).argmax(axis=1) / 60).tolist()

    assert numbers("1,3,2,6,4,5") == [1, 2, 3, 4, 5, 6]
    assert "uncertain" not in caplog.text
    assert numbers("pairs") == ([1, 2, 3, 4, 5, 6] if encoder else [1, 3, 2, 5, 6, 4])
    assert ("try `--order 1,3,2,6,4,5`" in caplog.text) == (encoder is None)


@pytest.mark.parametrize("suffix", ["flac", "wav"])
def test_a_file_that_was_written_through_a_pipe_is_read_whole(tmp_path, caplog, suffix):
    soundfile.write(path := tmp_path / f"a.{suffix}", SAMPLES.T, 16000, "PCM_16")
    content = bytearray(path.read_bytes())
    if suffix == "flac":
        content[22:42] = bytes(20)  # the count of samples, and their checksum
    else:
        content[4:8] = content[40:44] = b"\xff" * 4
    path.write_bytes(content)
    assert audio_duration_s(path) == 6.25
    np.testing.assert_allclose(read_audio(path, start_s=3).data, SAMPLES[:, 48000:], atol=1e-4)
    np.testing.assert_allclose(np.hstack(list(Recording(path, "pairs").blocks())), SAMPLES, atol=1e-4)
    assert not caplog.text
