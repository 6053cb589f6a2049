from itertools import pairwise

import numpy as np
import pytest
import scipy.signal

from hearsim.errors import HearsimError
from hearsim.listener import EEG_RATE_HZ, SUBJECTS, Listener, montage
from hearsim.listener.artefacts import Conduct
from hearsim.listener.brain import Focus
from tools.calibrate_cohort import unsteadiness

ROW = {name: row for row, name in enumerate(montage(64))}
DRIVE, ATTENTION = np.random.default_rng(0).random((2, 3, 2500))
FRONTO_CENTRAL = [row + place for row in ("F", "FC", "C") for place in "z123456"]
ARTEFACTS = ["blinks", "muscle", "movement"]


def record(listener, drive=DRIVE, attention=ATTENTION, seed=0):
    return listener.start(np.random.default_rng(seed)).respond(drive, attention)


def at_rest(listener, n_frames, seed=0):
    return record(listener, np.zeros((1, n_frames)), np.zeros((1, n_frames)), seed)


def evoked(subject, attention, seed=0):
    """The response to one frame of drive: the same seed gives the same background, which cancels."""
    drive, listener = scipy.signal.unit_impulse(64)[None], Listener(subject)
    return record(listener, drive, np.full_like(drive, attention), seed) - at_rest(listener, 64, seed)


@pytest.fixture(scope="module")
def rest():
    return at_rest(Listener(1), 300 * EEG_RATE_HZ)


def test_any_block_size_gives_the_same_eeg():
    listener = Listener(2, artefacts=ARTEFACTS, conduct=Conduct(DRIVE[0, :2000], 50 * DRIVE[1, :900]))
    brain = listener.start(np.random.default_rng(0))
    edges = [0, 0, 1, 2, 30, 1300, 2500]
    blocks = [brain.respond(DRIVE[:, start:stop], ATTENTION[:, start:stop]) for start, stop in pairwise(edges)]
    np.testing.assert_allclose(np.hstack(blocks), record(listener), atol=1e-9)


def test_later_input_changes_no_earlier_eeg():
    earlier = np.arange(2500) < 700
    before, after = record(Listener(1)), record(Listener(1), DRIVE * earlier, ATTENTION * earlier)
    np.testing.assert_array_equal(before[:, :700], after[:, :700])
    assert np.abs(before - after)[:, 700:].max() > 0.1


def test_the_seed_decides_the_eeg():
    np.testing.assert_array_equal(record(Listener(3)), record(Listener(3)))
    assert np.std(record(Listener(3)) - record(Listener(3), seed=1)) > 10


def test_two_recordings_from_one_generator_differ():
    rng = np.random.default_rng(0)
    one, other = (Listener(1).start(rng).respond(DRIVE, ATTENTION) for _ in range(2))
    assert np.std(one - other) > 10


def test_a_montage_gives_the_full_caps_rows():
    listener = Listener(4, channels=["oz", "Fp1"], artefacts=ARTEFACTS)
    assert listener.channels == ("Oz", "Fp1")
    whole = record(Listener(4, artefacts=ARTEFACTS))
    np.testing.assert_allclose(record(listener), whole[[ROW["Oz"], ROW["Fp1"]]], atol=1e-9)


@pytest.mark.parametrize("subject", SUBJECTS)
def test_the_response_peaks_fronto_centrally_near_60_120_and_200_ms(subject):
    response = np.mean([evoked(subject, 1, seed) for seed in range(4)], axis=0)
    trough = response[ROW["FCz"]].argmin()
    peaks = [response[ROW["FCz"], :trough].argmax(), trough, trough + response[ROW["FCz"], trough:].argmax()]
    np.testing.assert_allclose(np.array(peaks) / EEG_RATE_HZ, [0.06, 0.12, 0.2], rtol=0.22)
    assert montage(64)[response[:, trough].argmin()] in {*FRONTO_CENTRAL}
    assert response[ROW["P9"], trough] > 0


def test_attention_enlarges_the_later_peaks_alone():
    attended, half, ignored = (np.mean([evoked(1, a, s)[ROW["FCz"]] for s in range(8)], axis=0) for a in (1, 0.5, 0))
    p1, n1, p2 = ignored[:12].argmax(), attended.argmin(), 20 + attended[20:].argmax()
    assert attended[p1] == pytest.approx(ignored[p1], rel=0.15)
    assert np.all(attended[[n1, p2]] / ignored[[n1, p2]] > 2)
    np.testing.assert_allclose(half, (attended + ignored) / 2, atol=1e-9)


def test_no_two_listeners_respond_alike():
    similarity = np.corrcoef([evoked(subject, 0).ravel() for subject in SUBJECTS])
    assert similarity[np.triu_indices(len(SUBJECTS), 1)].max() < 0.995


def test_focus_averages_one_and_varies_as_much_at_the_start_as_later():
    focus = np.stack([Focus(np.random.default_rng(seed)).draw(30 * EEG_RATE_HZ) for seed in range(400)])
    assert focus.mean() == pytest.approx(1, abs=0.06)
    assert focus[:, 0].std() == pytest.approx(focus[:, -1].std(), rel=0.1)


def test_background_power_falls_as_one_over_f(rest):
    hz, power = scipy.signal.welch(rest[ROW["Fz"]], EEG_RATE_HZ, nperseg=512)
    band = (hz >= 0.5) & (hz <= 30)
    assert np.polyfit(np.log(hz[band]), np.log(power[band]), 1)[0] == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize(("cohort", "behind"), [("patches", "Oz"), ("dipoles", "POz")])
def test_alpha_is_posterior(cohort, behind):
    rest = at_rest(Listener(1, channels=[behind, "Fz"], cohort=cohort), 300 * EEG_RATE_HZ)
    hz, (back, front) = scipy.signal.welch(rest, EEG_RATE_HZ, nperseg=256)
    peak = np.argmax(back * (hz >= 4))
    assert 8 <= hz[peak] <= 12
    assert back[peak] > 4 * front[peak]


def test_correlation_falls_with_distance(rest):
    with_fz = np.corrcoef(rest)[ROW["Fz"], [ROW[name] for name in ("FCz", "Cz", "Pz", "Oz")]]
    assert with_fz[0] > 0.6
    assert with_fz[-1] < 0.3
    assert np.all(np.diff(with_fz) < 0)


def test_the_background_is_stationary_from_the_first_sample(rest):
    first = np.hstack([at_rest(Listener(1, channels=montage(16)), 1, seed) for seed in range(150)])
    assert first.std() == pytest.approx(rest[[ROW[name] for name in montage(16)]].std(), rel=0.08)


def test_blinks_are_large_frontal_and_brief(rest):
    blinks = at_rest(Listener(1, blinks=True), rest.shape[1]) - rest
    heights = blinks.max(axis=1)
    assert heights[ROW["Fp1"]] > 80
    assert heights[ROW["Fp1"]] > 10 * heights[ROW["Cz"]] > 100 * heights[ROW["Oz"]]
    assert 0.03 < np.mean(blinks[ROW["Fp1"]] > 1) < 0.12


@pytest.mark.parametrize("subject", [0, 17, 1.5, "ideal", True])
def test_an_unknown_subject_is_told_what_there_is(subject):
    with pytest.raises(HearsimError, match=f"{subject}.*1 to 16"):
        Listener(subject)


def test_an_unknown_channel_is_told_what_there_is():
    with pytest.raises(HearsimError, match=r"'Q3'.*10-10.*cEEGrid"):
        Listener(1, channels=["Cz", "Q3"])


@pytest.mark.parametrize(
    ("attention", "message"),
    [(ATTENTION[:2], "one shape"), (2 * ATTENTION, "between 0"), (np.nan * ATTENTION, "between 0")],
)
def test_bad_attention_is_refused(attention, message):
    with pytest.raises(HearsimError, match=message):
        record(Listener(1), DRIVE, attention)


def test_the_cohort_patches_is_the_released_one():
    eeg = record(Listener(5, blinks=True, cohort="patches"), seed=1)
    assert eeg[[0, 20, 63], [5, 1000, 2400]] == pytest.approx([4.189635930, 7.931697386, 2.630451637])
    with pytest.raises(HearsimError, match=r"patches.*not L1"):
        Listener(1, channels=["Cz", "L1"], cohort="patches")


@pytest.mark.parametrize("subject", [1, 6, 11, 16])
def test_kurtosis_and_the_wander_of_power_are_those_of_recorded_listeners(subject):
    kurtosis, wander_db = unsteadiness(subject)
    assert 0.2 < kurtosis < 1.1
    assert 1.0 < wander_db < 1.5


def added(artefact, conduct, channels):
    plain, disturbed = (Listener(1, channels=channels, artefacts=each, conduct=conduct) for each in ([], [artefact]))
    return at_rest(disturbed, 600 * EEG_RATE_HZ) - at_rest(plain, 600 * EEG_RATE_HZ)


def test_the_jaw_works_at_the_temples_while_the_wearer_speaks_and_now_and_then_chews():
    speech = np.arange(600 * EEG_RATE_HZ) < 100 * EEG_RATE_HZ
    temple, top = added("muscle", Conduct(speech=1.0 * speech), ["T7", "Cz"])
    assert temple[speech].std() > 10 * top[speech].std() > 0
    hz, power = scipy.signal.welch(temple[speech], EEG_RATE_HZ)
    assert power[hz > 20].sum() > 3 * power[hz <= 20].sum()
    assert 0.03 < np.mean(np.abs(temple[~speech]) > 0.01) < 0.25


def test_a_turn_of_the_head_tugs_at_each_electrode_alone():
    turning = np.arange(600 * EEG_RATE_HZ) < 100 * EEG_RATE_HZ
    tugs = added("movement", Conduct(turning_deg_per_s=100.0 * turning), ["P1", "Pz"])
    assert tugs[:, turning].std(axis=1) == pytest.approx(40, rel=0.2)
    assert abs(np.corrcoef(tugs[:, turning])[0, 1]) < 0.2
    assert 0 < np.mean(np.abs(tugs[:, ~turning]) > 1) < 0.06
