"""Whatever is written in a known way is read back, and whatever else is read or refused, but never crashes."""

import csv
import io
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings, strategies as st

from hearsim import HearsimError
from hearsim.config.loading import Draft
from hearsim.config.spec import Scene
from hearsim.io.audio import read_audio, write_audio
from hearsim.io.tables import read_table
from hearsim.io.yaml_files import read_yaml, write_yaml
from hearsim.signals import Signal
from tests.scenes import scene

QUICK = settings(max_examples=60, derandomize=True, deadline=None, database=None)
WORDS = st.sampled_from(["no", "1e3", "null", "1.10", "007", "é ü", "a: b", "-", "", "#", "true"]) | st.text(
    "abc 01.-_", max_size=6
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(-1e30, 1e30) | WORDS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "audio", "talker", "rt60_s"]), inner)
    ),
    max_leaves=6,
)
KEYS = [*Scene.model_fields, "talkers.0", "talkers.0.audio", "talkers.0.name", "listener.attends", "listener.montage"]
KEYS += [
    "aid.preset",
    "aid.decoder",
    "aid.features",
    "aid.tracker.name",
    "room.size_m",
    "babble.audio",
    "talkers.a.partners",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


@QUICK
@given(value=VALUES)
def test_yaml_comes_back_as_it_was_written(folder, value):
    write_yaml(folder / "any.yaml", {"key": value})
    assert read_yaml(folder / "any.yaml").content == {"key": value}


@settings(QUICK, max_examples=600)
@given(key=st.sampled_from(KEYS), value=VALUES)
def test_any_value_in_any_field_gives_a_scene_or_a_message(key, value):
    with suppress(HearsimError):
        stored = Draft.of(scene(), {key: value}).scene().filled_in()
        assert Draft.of(stored).scene().filled_in() == stored


@QUICK
@given(
    rows=st.lists(st.tuples(*[st.floats(-9, 9).map(lambda value: round(value, 4))] * 2), min_size=2, max_size=8),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_tables_in_any_dialect(folder, rows, marks, encoding, ending):
    cells = [[f"{value:.4f}".replace(".", marks[1]) for value in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=marks[0], lineterminator=ending).writerows([["Zoë", "B"], *cells])
    (folder / "any.csv").write_bytes(text.getvalue().encode(encoding))
    table = read_table(folder / "any.csv")
    np.testing.assert_array_equal([table.numbers("zoë"), table.numbers("b")], np.transpose(rows))


@QUICK
@given(n_channels=st.integers(1, 8), n_samples=st.integers(1, 40_000), rate_hz=st.sampled_from([8000, 16000, 44100]))
def test_audio_comes_back_as_it_was_written(folder, n_channels, n_samples, rate_hz):
    data = np.random.default_rng(n_samples).normal(size=(n_channels, n_samples)).astype(np.float32)
    write_audio(folder / "any.wav", Signal(data, rate_hz))
    np.testing.assert_array_equal(read_audio(folder / "any.wav").data, data)
    assert (soundfile.info(folder / "any.wav").samplerate, soundfile.info(folder / "any.wav").subtype) == (
        rate_hz,
        "FLOAT",
    )
