import numpy as np
import pystoi
import pytest

from hearsim.metrics import Span, Undefined, base
from hearsim.metrics.intelligibility import stoi_and_estoi
from hearsim.scene.voices import read_speech, speech_files
from hearsim.signals import Signal

RATE_HZ = 16000
ALWAYS = [Span(0, 8, 0)]


@pytest.fixture(scope="module")
def talkers():
    """One talker on the left and one on the right."""
    one, other = (read_speech(path, duration_s=8) for path in speech_files(["builtin"], "story")[:2])
    return [Signal(np.stack([one, 0.3 * one]), RATE_HZ), Signal(np.stack([0.3 * other, other]), RATE_HZ)]


@pytest.fixture(scope="module")
def mixture(talkers):
    return Signal(talkers[0].data + talkers[1].data, RATE_HZ)


@pytest.fixture(scope="module")
def peer(talkers, mixture):
    return [pystoi.stoi(talkers[0].data[0], mixture.data[0], RATE_HZ, extended) for extended in (False, True)]


@pytest.mark.parametrize("delay", [0, 300])
def test_agrees_with_pystoi_on_aligned_audio_at_the_nearer_ear(talkers, mixture, peer, delay):
    late = mixture.with_data(np.roll(mixture.data, delay, axis=1))
    assert stoi_and_estoi(late, talkers, ALWAYS) == pytest.approx(peer, abs=0.005)


def test_stretches_agree_with_the_whole(talkers, mixture, peer, monkeypatch):
    monkeypatch.setattr(base, "STRETCH_S", 4.0)
    assert stoi_and_estoi(mixture, talkers, ALWAYS) == pytest.approx(peer, abs=0.02)


def test_follows_a_switch(talkers):
    steered = Signal(np.hstack([talkers[0].between(0, 4).data, talkers[1].between(4, 8).data]), RATE_HZ)
    assert stoi_and_estoi(steered, talkers, [Span(0, 4, 0), Span(4, 8, 1)]) == pytest.approx((1, 1), abs=1e-6)
    assert max(stoi_and_estoi(steered, talkers, [Span(0, 4, 1), Span(4, 8, 0)])) < 0.4


def test_a_long_pause_is_not_scored(talkers):
    floor, hiss = np.random.default_rng(0).standard_normal((2, 2, 4 * RATE_HZ))
    speech = talkers[0].between(0, 4).data
    clean, heard = Signal(np.hstack([speech, 1e-5 * floor]), RATE_HZ), Signal(np.hstack([speech, hiss / 99]), RATE_HZ)
    assert stoi_and_estoi(heard, [clean], [Span(0, 4, 0), Span(4, 8, 0)]) == pytest.approx((1, 1), abs=1e-6)


def test_a_muted_output_scores_nothing_and_always_the_same(talkers):
    muted = Signal(np.zeros_like(talkers[0].data), RATE_HZ)
    state = np.random.get_state()[1:3]  # noqa: NPY002
    first = stoi_and_estoi(muted, talkers, ALWAYS)
    np.testing.assert_equal(np.random.get_state()[1:3], state)  # noqa: NPY002
    np.random.random()  # noqa: NPY002
    assert stoi_and_estoi(muted, talkers, ALWAYS) == first == pytest.approx((0, 0), abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_samples", [1, 1600, 6560])
def test_too_little_speech_has_no_score(n_samples):
    sound = Signal(np.random.default_rng(0).standard_normal((2, n_samples)), RATE_HZ)
    with pytest.raises(Undefined, match="too little"):
        stoi_and_estoi(sound, [sound], [Span(0, 0.4, 0)])


@pytest.mark.parametrize("every_s", [0.9, 1.3, 2.0])
def test_agrees_with_pystoi_on_an_output_that_is_muted_now_and_then(talkers, every_s):
    is_on = np.arange(talkers[0].data.shape[1]) / RATE_HZ % every_s < every_s / 2
    heard = talkers[0].with_data(talkers[0].data * is_on)
    peer = pystoi.stoi(talkers[0].data[0], heard.data[0], RATE_HZ, extended=True)
    assert stoi_and_estoi(heard, talkers, ALWAYS)[1] == pytest.approx(peer, abs=0.02)
