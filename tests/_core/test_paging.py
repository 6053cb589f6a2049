import os

import numpy as np
import pytest
import soundfile

import hearsim
from hearsim._core import paging
from hearsim.dsp.filters import resample
from tests.scenes import scene

pytestmark = pytest.mark.skipif(not hasattr(os, "posix_fallocate"), reason="arrays are paged on Linux alone")


@pytest.fixture
def all_is_long(monkeypatch):
    monkeypatch.setattr(paging, "LEAST_VALUES", 50_000)


def test_a_long_array_keeps_its_values_and_leaves_no_file(tmp_path, all_is_long):
    values = np.random.default_rng(0).standard_normal((3, 10**6), np.float32)
    with paging.paged_to(tmp_path):
        paged, short = paging.long_stack([*values]), paging.long_zeros((2, 9))
    assert (paged.flags.owndata, short.flags.owndata, paging.long_zeros((10**6,)).flags.owndata) == (False, True, True)
    assert np.array_equal(paged, values)
    assert not [*tmp_path.iterdir()]


def test_with_no_room_on_the_disk_it_stays_in_memory(tmp_path, all_is_long, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", refuse)
    with paging.paged_to(tmp_path):
        assert paging.long_zeros((10**6,)).flags.owndata


@pytest.mark.parametrize(("rate_hz", "model"), [(16000, "full-rank"), (44100, "fixed")])
def test_enhance_gives_the_same_from_the_disk(tmp_path, monkeypatch, rate_hz, model):
    """The recording is too loud and has an inverted microphone, so that every step makes its copy."""
    mics = resample(hearsim.synthesise(scene(duration_s=5)).mics, rate_hz).data * 20
    mics[3] *= -1
    soundfile.write(path := tmp_path / "mics.wav", mics.T, rate_hz, "FLOAT")
    options = {"audiogram": "N3", "overrides": {"aid.separator": {"name": "offline", "model": model}}, "report": False}
    held = hearsim.enhance(path, out=tmp_path / "held", **options)
    monkeypatch.setattr(paging, "LEAST_VALUES", 50_000)
    paged = hearsim.enhance(path, out=tmp_path / "paged", **options)
    for one, other in zip([*held.talkers, held.enhanced], [*paged.talkers, paged.enhanced], strict=True):
        assert np.abs(one.data - other.data).max() < 1e-3 * np.abs(one.data).max()
    assert (held.enhanced.data.flags.owndata, paged.enhanced.data.flags.owndata) == (True, False)
