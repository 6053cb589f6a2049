"""Short clips, lively rooms, wind, own voice, and unknown numbers of talkers."""

import numpy as np
import pytest
import scipy

import hearsim
from hearsim.io.audio import read_audio
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.separation.array.wind import RecordingWind
from hearsim.separation.bss import full_rank
from hearsim.separation.bss.checks import harmonic_correlation
from hearsim.separation.bss.counting import count_talkers
from hearsim.separation.localisation.doa import estimate_doas
from hearsim.signals import decibels, energy

VOICES = ("builtin:john", "builtin:cori", "builtin:ljspeech")


def described(azimuths_deg, duration_s, **more):
    talkers = [{"audio": voice, "azimuth_deg": deg} for voice, deg in zip(VOICES, azimuths_deg, strict=False)]
    return {"duration_s": duration_s, "talkers": talkers} | more


def heard(*arguments, **more):
    field = synthesise(Acoustics.model_validate(described(*arguments, **more)), np.random.default_rng(0))
    return field.mics, list(field.stems.values())[:-1]


@pytest.fixture(scope="module")
def lively():
    mics, stems = heard((-60, 60), 8, room={"rt60_s": 0.8}, head_channels=[1, 2, 3, 4])
    return mics, stems, hearsim.OfflineSeparator().separate(mics, 2)


def test_a_short_clip_in_a_lively_room_keeps_both_talkers(lively, si_sdr_db):
    mics, stems, separation = lively
    assert si_sdr_db(separation.apply(mics), stems).min() > 6


def test_full_rank_filters_can_be_replayed_on_stems(lively):
    mics, stems, separation = lively
    parts = [separation.apply(each)[0].data for each in (stems[0], mics.with_data(mics.data - stems[0].data))]
    whole = separation.apply(mics)[0].data
    assert decibels(energy(sum(parts) - whole) / energy(whole)).max() < -70


def test_a_model_learnt_from_some_frames_follows_all(lively, si_sdr_db, monkeypatch):
    monkeypatch.setattr(full_rank, "MAX_VALUES", 3 * 2**16)
    mics, stems, _ = lively
    assert si_sdr_db(full_rank.full_rank_filters(mics.data, [0, 1, 2, 3], 2).apply(mics), stems).min() > 4


def test_one_voice_in_a_room_is_not_split_in_two(lively, si_sdr_db, caplog):
    mics, stems, _ = lively
    alone = mics.with_data(mics.data - stems[1].data)
    streams = hearsim.OfflineSeparator(model="full-rank").separate(alone, 2).apply(alone)
    assert si_sdr_db(streams[:1], stems[:1])[0] > 15
    assert "seem to hold the same sound" in caplog.text


def test_harmonics_tell_a_voice_and_its_echo_from_two_voices_that_pause_together(lively):
    one, other = (each.pick([0, 1]) for each in lively[1])
    gate = np.arange(one.n_samples) % 32000 < 16000
    assert harmonic_correlation([one.with_data(one.data * gate), other.with_data(other.data * gate)])[0, 1] < 0.25
    assert harmonic_correlation([one, lively[1][0].pick([3, 3])])[0, 1] > 0.5


def test_both_talkers_come_out_of_wind(si_sdr_db):
    mics, stems = heard((-60, 60), 12, room={"rt60_s": 0.3}, wind={"level_db": 0})
    for audio, is_windy in ((mics.data, True), (stems[0].data + stems[1].data, False)):
        estimate_doas(audio, [*range(6)], wind := RecordingWind(mics.n_samples, [*range(6)]))
        assert wind.meter.is_windy == is_windy
    before_db = si_sdr_db([mics.pick([0, 1])] * 2, stems)
    for separator, least_db in ((hearsim.OfflineSeparator(), 5), (hearsim.RealtimeSeparator(), 0)):
        assert (si_sdr_db(separator.separate(mics, 2).apply(mics), stems) - before_db).min() > least_db


def test_wind_louder_than_the_talkers_takes_no_stream_and_is_named(si_sdr_db, caplog):
    mics, stems = heard((-60, 60), 12, room={"rt60_s": 0.3})
    rng = np.random.default_rng(1)
    rumble = scipy.signal.sosfilt(scipy.signal.butter(2, 200, fs=16000, output="sos"), rng.normal(size=mics.data.shape))
    wind = rumble * np.exp(scipy.signal.resample(rng.normal(size=24), mics.n_samples))
    mics = mics.with_data(mics.data + np.float32(2 * stems[0].data.std() / wind.std() * wind))
    gains_db = si_sdr_db(hearsim.enhance(mics).talkers, stems) - si_sdr_db([mics.pick([0, 1])] * 2, stems)
    assert gains_db.min() > 5
    assert "wind on the microphones" in caplog.text


def test_the_wearers_voice_is_kept_out_of_the_streams(si_sdr_db, caplog):
    mics, stems = heard((-60, 50), 20, own_voice={"audio": VOICES[2], "share": 0.3})
    assert si_sdr_db(hearsim.enhance(mics).talkers, stems).min() > 15
    assert "own voice" in caplog.text
    caplog.clear()
    hearsim.enhance(mics, overrides={"aid.preset": "realtime"})
    assert "--talkers 3" in caplog.text


def test_talkers_are_counted_and_too_small_a_number_is_warned_of(caplog):
    mics, stems = heard((-70, -10, 45), 10)
    result = hearsim.enhance(mics, talkers="auto")
    assert result.metrics["n_talkers"] == len(result.talkers) == 3
    assert count_talkers(mics.with_data(mics.data - stems[0].data - stems[1].data)) == 1
    hearsim.enhance(mics)
    assert "3 talkers were heard, not 2" in caplog.text


def test_an_array_of_unknown_shape_is_counted_by_trial():
    mics, stems = heard((-60, 40), 6)
    assert [count_talkers(each.pick([4, 0, 3])) for each in (mics, mics.with_data(mics.data - stems[0].data))] == [2, 1]


def test_a_turning_head_adds_no_talkers():
    yaw = [{"at_s": at_s, "deg": deg} for at_s, deg in ((6, 0), (7, -35), (15, -35), (16, 25))]
    assert count_talkers(heard((-50, 40), 24, motion={"yaw": yaw})[0]) == 2


@pytest.mark.parametrize(("azimuths_deg", "n_talkers"), [((-60, 0, 60), 3), ((-60, 40, 40), 2)])
def test_the_aid_in_a_scene_can_count_for_itself(azimuths_deg, n_talkers, caplog):
    scene = described(azimuths_deg, 10, aid={"talkers": "auto"}, listener={"subject": "ideal"})
    assert hearsim.render(scene).metrics["n_talkers"] == n_talkers
    assert ("counted 2 of 3" in caplog.text) == (n_talkers == 2)


def test_the_low_band_is_separated_at_close_microphones(data, si_sdr_db):
    folder = data / "recordings" / "sisec-130ms"
    mics, *images = (read_audio(folder / f"{name}.flac") for name in ("mics", "talker-1", "talker-2"))
    assert si_sdr_db(hearsim.enhance(mics).talkers, images).min() > 7


@pytest.mark.parametrize("name", ["shared-pauses", "five-seconds"])
def test_reverberation_and_a_part_of_a_voice_are_not_counted_as_talkers(data, name):
    assert count_talkers(read_audio(data / "recordings" / name / "mics.flac")) == 2
