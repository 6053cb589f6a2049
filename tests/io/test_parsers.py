"""Whatever our own parsers are given, they give a result or a `HearsimError`. HEARSIM_EXAMPLES makes this a fuzzer."""

import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st
from scipy.io import savemat

from hearsim import HearsimError, read_audiogram
from hearsim.config.loading import Draft
from hearsim.datasets import open_dataset
from hearsim.io.eeg import take_eeg
from hearsim.io.scores import read_scores
from hearsim.io.yaml_files import parse_yaml

N_EXAMPLES = int(os.environ.get("HEARSIM_EXAMPLES", "60"))
seeded = settings(max_examples=N_EXAMPLES, derandomize=True, deadline=None, database=None)
ODD = ["", " ", "0", "1", "2", "-1", "0,5", "1e400", "nan", "²", "9" * 5000, '"', "\0", "NR", "#1", "1-3", "n/a"]


def words(*known):
    return st.sampled_from(known) | st.sampled_from(ODD) | st.text(max_size=3)


def joined(parts, between="", most=5):
    return st.lists(parts, max_size=most).map(between.join)


def tables(headers, cells):
    rows = st.lists(joined(cells, ",", 6), min_size=1, max_size=6)
    return st.tuples(headers, rows).map(lambda parts: "\n".join([parts[0], *parts[1]]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("parsers"), np.random.default_rng(0)
    cells = np.empty(2, object)
    cells[:] = list(rng.normal(size=(2, 3, 300)))
    savemat(folder / "e.mat", {"s": {"cells": cells, "stack": rng.normal(size=(3, 300, 2)), "fs": 64}, "x": "text"})
    np.savez(folder / "a.npz", envelope=rng.normal(size=200), fs=64)
    return folder


@seeded
@given(
    joined(
        words("s", ".cells", ".stack", ".fs", "x", "{1}", "{3}", "(1)", "(2)", "(0)", "{", ".", "s.cells", "s.stack")
    )
)
@example("9" * 5000)
def test_places_in_files(folder, place):
    with suppress(HearsimError):
        assert take_eeg(f"{folder}/e.mat:{place}").n_samples == 300


COLUMNS = words(
    "onset_s", "onset_event", "duration_s", "audio_start_s", "true_rate_hz", "channels", "drop_channels", "unattended2"
)


@seeded
@given(st.lists(st.tuples(COLUMNS, words("a.npz", "e.mat:(1)", "0.5", "64", "1e-9", "1e30")), max_size=3))
@example([("true_rate_hz", "1e30")])
def test_tables_of_trials(folder, more):
    header, row = (
        ",".join([first, *(each[n] for each in more)])
        for n, first in enumerate(("subject,eeg,attended", "1,e.mat:s.cells{1},a.npz"))
    )
    (folder / "trials.csv").write_text(f"{header}\n{row}", encoding="utf-8")
    with suppress(HearsimError):
        assert len(list(open_dataset(folder / "trials.csv").trials("1"))) == 1


@seeded
@given(tables(joined(words("a", "b", "attended", "time_s", "score_a"), ","), words("a", "0.3", "-0.1")))
@example("a,b\na,1e400\na,1e400")
def test_tables_of_scores(folder, text):
    (folder / "scores.csv").write_text(text, encoding="utf-8")
    with suppress(HearsimError):
        assert len(read_scores(folder / "scores.csv").names) >= 2


@seeded
@given(
    tables(joined(words("hz", "left", "right", "ear", "db", "500", "4k"), ","), words("500", "4000", "40", "L", "R"))
)
def test_audiograms(folder, text):
    (folder / "ears.csv").write_text(text, encoding="utf-8")
    with suppress(HearsimError):
        assert np.isfinite(read_audiogram(folder / "ears.csv").levels_db([1000])).all()


KEYS = words(
    "aid",
    "listener",
    "talkers",
    "audiogram",
    "fitting",
    "controller",
    "decoder",
    "name",
    "n",
    "preset",
    "room",
    "metrics",
    "sweep",
    "motion",
    "yaw",
    "head",
)


@seeded
@given(joined(KEYS, ".", 3), joined(words("[", "]", "{", "}", ": ", ",", "null", "N3", "none", "left", "true", "500")))
@example("audiogram", "a" * 400)
@example("talkers." + "9" * 5000, "")
def test_overrides(key, text):
    with suppress(HearsimError):
        assert Draft.of(None, {key: parse_yaml(text, name="The value").content}).scene().talkers
