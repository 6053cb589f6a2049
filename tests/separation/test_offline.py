import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from hearsim.dsp.envelopes import energy_envelopes
from hearsim.dsp.filters import add_convolved
from hearsim.scene.heads.kayser import read_responses
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.scene.voices import read_speech
from hearsim.separation import offline
from hearsim.separation.bss import checks, fixed, sample
from hearsim.separation.offline import OfflineSeparator
from hearsim.signals import Signal, decibels, energy


def separated(mics, n_talkers=2, **options):
    return OfflineSeparator(**options).separate(mics, n_talkers).apply(mics)


@pytest.mark.parametrize(
    ("azimuths_deg", "options", "least_db"),
    [
        ((-60, 40), {}, 25),
        ((50, 80), {}, 20),
        ((-60, 40), {"last_level_db": -10}, 20),
        ((-70, -10, 45), {}, 20),
        ((-60, 40), {"babble": True, "duration_s": 60}, 6),
    ],
)
def test_every_talker_comes_out_clean_and_unremarked(scene, si_sdr_db, caplog, azimuths_deg, options, least_db):
    mics, stems = scene(*azimuths_deg, **options)
    assert si_sdr_db(separated(mics, len(stems)), stems).min() > least_db
    assert not caplog.text


def test_in_quiet_each_bins_own_gaps_beat_the_talkers_pauses(scene, si_sdr_db, monkeypatch):
    mics, stems = scene(-60, 40)
    from_gaps_db = si_sdr_db(separated(mics, model="fixed"), stems)
    monkeypatch.setattr(fixed, "QUIET_DB", -np.inf)
    assert from_gaps_db.mean() > si_sdr_db(separated(mics, model="fixed"), stems).mean() + 0.3


def test_a_track_that_strays_to_the_other_still_talker_does_not_spoil_the_streams(scene, si_sdr_db, monkeypatch):
    def strayed(*arguments, find=offline.find_tracks):
        tracks = find(*arguments)
        seen = tracks.seen._replace(weight=0.7 * tracks.seen.weight)
        tracks = replace(tracks, azimuths_deg=0 * tracks.azimuths_deg + [-60, -55], seen=seen)
        vars(tracks)["poses"] = []
        return tracks

    monkeypatch.setattr(offline, "find_tracks", strayed)
    mics, stems = scene(-60, 40)
    assert min(si_sdr_db(separated(mics), stems)) > 15


def test_streams_come_loudest_first_and_keep_both_ears_level_and_phase(scene):
    mics, stems = scene(-60, 40, last_level_db=-10)
    for stream, stem in zip(separated(mics), stems, strict=True):
        assert decibels(energy(stream.data - stem.data[:2]) / energy(stem.data[:2])).max() < -15


def test_a_larger_mu_leaves_less_noise(scene):
    mics, stems = scene(-60, 40, babble=True)
    noise = mics.with_data(mics.data - stems[0].data - stems[1].data)
    mild, harsh = (energy(OfflineSeparator(mu=mu).separate(mics, 2).apply(noise)[0].data).sum() for mu in (0, 10))
    assert harsh < 0.7 * mild


def muted(data, rows):
    data = data.copy()
    data[rows, 80_000:240_000] = 0
    return data


FAULTS = {
    "front left dead": lambda data: data * np.float32([[0], [1], [1], [1], [1], [1]]),
    "two identical": lambda data: data[[0, 1, 0, 3, 4, 5]],
    "front right muted for 10 s": lambda data: muted(data, [1]),
    "front left wired to front right": lambda data: data[[1, 1, 2, 3, 4, 5]],
    "1% clipped": lambda data: data.clip(*np.quantile(data, [0.005, 0.995]).astype(np.float32)),
    "an offset": lambda data: data + np.float32([[0.3], [0], [-0.2], [0], [0], [0.1]]),
    "two microphones": lambda data: data[:2],
    "four microphones": lambda data: data[:4],
    "eight microphones": lambda data: np.concatenate([data, np.roll(data[4:], 1, axis=1)]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_other_or_faulty_microphones_still_separate(scene, si_sdr_db, caplog, fault):
    mics, stems = scene(-60, 40)
    assert si_sdr_db(separated(mics.with_data(FAULTS[fault](mics.data))), stems).min() > 10
    assert ("Microphone 2 drops out at 5 s" in caplog.text) == ("muted" in fault)


def test_when_one_aid_drops_out_the_other_serves_both_ears(scene, si_sdr_db):
    mics, stems = scene(-60, 40)
    streams = separated(mics.with_data(muted(mics.data, [0, 2, 4])))
    assert si_sdr_db(streams, [stem.pick([1, 1]) for stem in stems]).min() > 15
    np.testing.assert_allclose(*streams[0].data, atol=1e-3)


def test_a_muted_stretch_costs_nothing_elsewhere(scene, si_sdr_db, caplog):
    mics, *stems = (each.with_data(muted(each.data, slice(None))) for each in (scene(-60, 40)[0], *scene(-60, 40)[1]))
    assert si_sdr_db(separated(mics), stems).min() > 20
    assert not caplog.text


@pytest.mark.parametrize(("babble", "least_db"), [(False, 20), (True, 7)])
@pytest.mark.parametrize("gain", [1, 1.001, 1.009])  # in babble, rounding decides which spare source is found
def test_a_lone_talker_stays_whole_and_no_second_is_passed_off(scene, si_sdr_db, caplog, babble, least_db, gain):
    mics, (stem, absent) = scene(-60, 40, babble=babble)
    streams = separated(mics.with_data((mics.data - absent.data) * gain))
    assert si_sdr_db(streams[:1], [stem])[0] > least_db
    assert "fewer than 2 talkers" in caplog.text


def test_talkers_in_one_direction_are_warned_of(scene, caplog):
    mics, _ = scene(30, 30)
    separated(mics)
    assert "two in one direction" in caplog.text


def test_envelopes_made_in_blocks_are_those_of_the_whole_streams(scene, monkeypatch):
    monkeypatch.setattr(offline, "stream_energies", partial(checks.stream_energies, block_s=6))
    mics, _ = scene(-60, 40)
    separation = OfflineSeparator().separate(mics, 2)
    for stream, energies in zip(separation.apply(mics), separation.detection.energies.data, strict=True):
        expected = energy_envelopes(stream, 20).data.mean(axis=0)
        np.testing.assert_allclose(energies, expected, atol=0.01 * expected.max())


def test_a_long_recording_is_learnt_throughout_in_little_memory(scene, si_sdr_db, monkeypatch):
    monkeypatch.setattr(sample, "MAX_FRAMES", 200)
    mics, stems = scene(-60, 40)
    first_alone = np.tile(mics.data - stems[1].data, 10)
    long = mics.with_data(np.concatenate([first_alone, np.tile(mics.data, 10)], axis=1))
    separated(mics)  # compile before measuring
    tracemalloc.start()
    separation = OfflineSeparator().separate(long, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < long.data.nbytes / 2
    assert si_sdr_db(separation.apply(mics), stems).min() > 20


def test_real_talkers_on_one_side_in_babble(data, si_sdr_db):
    talkers = [
        {"audio": data / "speech" / f"ls{reader}.flac", "azimuth_deg": deg, "start_s": 200}
        for reader, deg in ((163, 55), (4680, 85))
    ]
    babble = {"audio": data / "speech" / "babble"}
    acoustics = Acoustics(duration_s=60, head=data / "kayser" / "anechoic", talkers=talkers, babble=babble)
    field = synthesise(acoustics, np.random.default_rng(0))
    assert si_sdr_db(separated(field.mics), [field.stems[name] for name in acoustics.names]).min() > 6


def test_real_talkers_in_a_cafeteria(data, si_sdr_db):
    stems = np.zeros((2, 6, 60 * 16000), np.float32)
    for stem, reader, seat in zip(stems, (118, 1970), "BD", strict=True):
        speech = read_speech(data / "speech" / f"ls{reader}.flac", start_s=200, duration_s=60)
        add_convolved(stem, speech, read_responses(data / "kayser" / "cafeteria" / f"cafeteria_1_{seat}.mat"))
    assert si_sdr_db(separated(Signal(stems.sum(axis=0), 16000)), [Signal(stem, 16000) for stem in stems]).min() > 12


@pytest.mark.parametrize("gain", [1, 1.004])  # rounding decides where the search ends
def test_in_babble_the_first_harmonics_stay_with_their_talker(scene, si_sdr_db, gain):
    mics, stems = scene(-20, 70, babble=True, duration_s=60, seed=1)
    assert si_sdr_db(separated(mics.with_data(mics.data * np.float32(gain))), stems).min() > 6
