from itertools import combinations

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from hearsim.attention.repeats import find_repeats
from hearsim.attention.stimuli import held_out_segments
from hearsim.dsp.filters import resample
from hearsim.io.matlab import read_mat
from hearsim.signals import Signal

RATE_HZ = 128
SPEECH = np.abs(gaussian_filter1d(np.random.default_rng(0).normal(size=3000 * RATE_HZ), 5))


def trial(duration_s, *starts_s):
    """Indices into one long story, a row for each talker."""
    return np.round(RATE_HZ * np.array(starts_s)).astype(int)[:, None] + np.arange(duration_s * RATE_HZ)


def stretches_of(trials):
    stretches = held_out_segments([Signal(SPEECH[indices], RATE_HZ) for indices in trials], "x")
    heard = {}
    for each in stretches:
        part = trials[each.trial][:, round(each.start_s * RATE_HZ) : round(each.stop_s * RATE_HZ)]
        heard.setdefault(each.stimulus, set()).update(part.ravel().tolist())
    for one, other in combinations(heard.values(), 2):
        assert len(one & other) < 0.25 * RATE_HZ, "speech is on both sides"
    return stretches


@pytest.mark.parametrize(
    "again",
    [trial(60, 0, 900), trial(20, 17.015, 900), trial(60, 47.3, 900), trial(60, 900, 0), trial(5, 33.01, 900)],
    ids=["identical", "excerpt", "overlap", "ignored this time", "short"],
)
def test_trials_that_share_speech_are_held_out_together(again):
    stretches = stretches_of([trial(60, 0, 500), trial(60, 200, 600), again, trial(60, 300, 700)])
    assert [each.stimulus for each in stretches] == [0, 1, 0, 2]


def test_scale_offset_and_rate_do_not_hide_a_repeat():
    one = Signal(SPEECH[trial(30, 0)], RATE_HZ)
    other = resample(one.between(3.3, 30), 50)
    repeats = find_repeats([other.with_data(1e-5 * other.data + 1), one])
    assert repeats
    assert all(repeat.shift_s == pytest.approx(3.3, abs=0.04) for repeat in repeats)


@pytest.mark.parametrize(
    ("trials", "n_stimuli"),
    [
        ([trial(50, 0)] * 6, 5),
        ([trial(300, 0, 500)], 5),
        ([trial(120, 0), trial(100, 13.4), trial(60, 55.55)], 4),
        ([trial(50, 0)] * 9 + [trial(50, 100)], 6),
        ([np.tile(trial(47, 0), 4)], 4),
        ([trial(60, 100 * n, 2000) for n in range(4)], 6),
    ],
    ids=["repeats", "one long trial", "excerpts", "nearly all", "loop", "one masker"],
)
def test_one_stimulus_is_cut_into_stretches(trials, n_stimuli):
    stretches = stretches_of(trials)
    assert len({each.stimulus for each in stretches}) == n_stimuli
    kept_s = sum(each.stop_s - each.start_s for each in stretches)
    assert kept_s == pytest.approx(sum(indices.shape[1] for indices in trials) / RATE_HZ, abs=1)


def test_talkers_that_were_shifted_against_each_other_do_not_leak():
    assert stretches_of([trial(120, 0, 500), trial(120, 0, 507)])


def test_silence_is_not_shared_speech():
    envelopes = [
        Signal(np.pad(SPEECH[trial(20, start_s)], ((0, 0), (0, 30 * RATE_HZ))), RATE_HZ) for start_s in (0, 99)
    ]
    assert find_repeats(envelopes) == []


def test_in_80_minutes_of_real_speech_only_the_planted_excerpt_is_found(data):
    stories = [read_mat(data / "eeg" / "two-talker" / f"{sex}_env.mat")["stim1"] for sex in "FM"]
    envelopes = [Signal(envelope[None], 128) for story in stories for envelope in story]
    excerpts = [envelopes[index].between(20 + 2 / 128, 32) for index in (7, 50)]  # half a compared sample off
    found = {(repeat.one, repeat.other) for repeat in find_repeats(envelopes + excerpts)}
    assert found == {(80, 7), (81, 50)}
