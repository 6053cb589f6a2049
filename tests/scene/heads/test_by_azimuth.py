from pathlib import Path

import numpy as np
import pytest
import soundfile

import hearsim
from hearsim.errors import HearsimError
from hearsim.scene.heads import open_head
from hearsim.scene.heads.by_azimuth import azimuth_in_name

BUILTIN = open_head("builtin")
AZIMUTHS_DEG = (-90, -45, 0, 45, 90)


def write_responses(folder, name="az{}.wav", sign=1):
    for azimuth_deg in AZIMUTHS_DEG:
        soundfile.write(folder / name.format(sign * azimuth_deg), BUILTIN.responses(azimuth_deg).T, 16000, "DOUBLE")


@pytest.mark.parametrize(
    ("name", "azimuth_deg"),
    [
        ("az-30.wav", -30),
        ("room2_AZ_-7.5_el_10.WAV", -7.5),
        ("azimuth270.flac", 270),
        ("hrir_m30.wav", -30),
        ("-45.wav", -45),
        ("room30.wav", 30),
        ("CortexBRIR_0_32s_-90deg_16k.wav", -90),
        ("take20240101.wav", None),
        ("._az30.wav", None),
        ("az30.txt", None),
    ],
)
def test_azimuths_are_read_from_names(name, azimuth_deg):
    assert azimuth_in_name(Path(name)) == azimuth_deg


@pytest.mark.parametrize("sign", [1, -1])
def test_a_folder_gives_each_side_its_responses_whichever_way_it_counts(tmp_path, caplog, sign):
    write_responses(tmp_path, sign=sign)
    np.testing.assert_allclose(open_head(str(tmp_path)).responses(-45), BUILTIN.responses(-45), atol=1e-6)
    assert ("taken to lie on the left" in caplog.text) == (sign < 0)
    assert hearsim.inspect(tmp_path)["Directions"].startswith("5; azimuth -90° to 90°")


@pytest.mark.parametrize(
    "head",
    [
        "[az-45.wav, az0.wav, az45.wav]",
        "{-45: az-45.wav, 0: az0.wav, 45: az45.wav}",
        "[{audio: az-45.wav, azimuth_deg: 315}, az0.wav, az45.wav]",
    ],
)
def test_a_scene_may_list_the_responses(tmp_path, head):
    write_responses(tmp_path)
    rest = (
        "duration_s: 2\ntalkers: [{audio: 'builtin:john', azimuth_deg: -45}, {audio: 'builtin:cori', azimuth_deg: 45}]"
    )
    (tmp_path / "listed.yaml").write_text(f"head: {head}\n{rest}")
    (tmp_path / "builtin.yaml").write_text(rest)
    listed, builtin = (hearsim.synthesise(tmp_path / name).mics.data for name in ("listed.yaml", "builtin.yaml"))
    np.testing.assert_allclose(listed, builtin, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "message"),
    [
        ("az20.wav", (99, 2), 16000, "has 2 channels"),
        ("az20.wav", (99, 6), 48000, "at 48000 Hz"),
        ("az315.wav", (99, 6), 16000, "both for -45°"),
        ("az20.wav", (200000, 6), 16000, "no impulse response"),
    ],
)
def test_a_file_that_does_not_fit_is_named(tmp_path, name, shape, rate_hz, message):
    write_responses(tmp_path)
    soundfile.write(tmp_path / name, np.full(shape, 0.1), rate_hz)
    with pytest.raises(HearsimError, match=message):
        open_head(str(tmp_path))
