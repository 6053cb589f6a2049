"""Both separators in scenes that move. The built-in head is the nominal one, so a measured head is tried too."""

from functools import cache

import numpy as np
import pytest

import hearsim
from benchmarks.moving_set import OTHER_ANGLES, moving_scene, stretch_scores_db, talker_scores_db
from hearsim import HearsimError, OfflineSeparator, RealtimeSeparator, Signal
from hearsim.metrics.spatial import interaural_errors
from hearsim.separation.beamforming.weights import wiener_weights
from hearsim.separation.filtering.packed import packed, unpacked
from tests.scenes import scene

both = pytest.mark.parametrize("separator", [OfflineSeparator, RealtimeSeparator])
TURNS = [{"at_s": at_s, "deg": deg} for at_s, deg in ((9, 0), (10, -40), (19, -40), (20, 35))]


def sound(described):
    mics, stems = hearsim.synthesise(described)
    return mics, list(stems.values())[:-1]


def ears(stems):
    return [stem.pick([0, 1]) for stem in stems]


@cache
def turning(*azimuths_deg):
    return sound(scene(azimuths_deg, duration_s=30, motion={"yaw": TURNS, "sway_deg": 3}))


def scores_db(separator, mics, stems, **options):
    return talker_scores_db(separator().separate(mics, len(stems), **options).apply(mics), ears(stems))


def unfollowed_db(mics, stems):
    """With the filters of the first 8 s, in which no head has turned and no talker has jumped."""
    return talker_scores_db(OfflineSeparator().separate(mics.between(0, 8), len(stems)).apply(mics), ears(stems))


@pytest.mark.parametrize(("azimuths_deg", "offline_db", "realtime_db"), [((-50, -10), 20, 12), ((-60, 0, 70), 14, 9)])
def test_talkers_keep_their_streams_through_turns(azimuths_deg, offline_db, realtime_db):
    assert unfollowed_db(*turning(*azimuths_deg)).max() < 0
    assert scores_db(OfflineSeparator, *turning(*azimuths_deg)).min() > offline_db
    assert scores_db(RealtimeSeparator, *turning(*azimuths_deg)).min() > realtime_db


@both
@pytest.mark.parametrize(("kind", "room", "least_db"), [("turns", False, 13), ("walk", True, 5)])
def test_a_measured_head_is_followed(data, separator, kind, room, least_db):
    described = moving_scene(data, OTHER_ANGLES[0], kind, room=room, seed=0) | {"duration_s": 35}
    assert scores_db(separator, *sound(described)).min() > least_db


def test_a_talker_who_jumps_keeps_their_stream():
    described = scene((-40, 20), duration_s=35)
    described["talkers"][1]["path"] = [{"at_s": 18, "azimuth_deg": 20}, {"at_s": 18.01, "azimuth_deg": 60}]
    assert unfollowed_db(*(heard := sound(described))).max() < 10
    assert scores_db(OfflineSeparator, *heard).min() > 30
    assert scores_db(RealtimeSeparator, *heard).min() > 19


@both
def test_a_talker_who_is_silent_during_a_turn_is_carried_through_it(separator):
    mics, (speaking, pausing) = turning(-50, -10)
    pause = pausing.data * (np.abs(np.arange(mics.n_samples) / mics.rate_hz - 19.5) < 2)
    stems = [speaking, pausing.with_data(pausing.data - pause)]
    assert scores_db(separator, mics.with_data(mics.data - pause), stems).min() > 12


@both
def test_the_filters_replay_on_stems_and_keep_the_moving_cues(separator):
    mics, stems = turning(-50, -10)
    filters = separator().separate(mics, 2)
    whole, parts = (
        filters.apply(mics),
        [filters.apply(each) for each in (*stems, mics.with_data(mics.data - stems[0].data - stems[1].data))],
    )
    for stream in range(2):
        np.testing.assert_allclose(sum(part[stream].data for part in parts), whole[stream].data, atol=1e-4)
    own = [max(part, key=lambda stream: np.abs(stream.data).sum()) for part in parts[:2]]
    itd_ms, ild_db = interaural_errors(ears(stems), own, moving=True)
    assert itd_ms < 0.02
    assert ild_db < 1


def test_a_stream_gives_the_replayed_output_for_any_blocks_and_never_looks_ahead():
    mics = turning(-50, -10)[0].between(0, 13)
    yaw_deg = Signal(np.interp(np.arange(1300) / 100, [9, 10], [0, -40])[None], 100)
    filters = RealtimeSeparator().separate(mics, 2, yaw_deg=yaw_deg)
    unsensed = RealtimeSeparator().separate(mics, 2).apply(mics)
    assert not np.array_equal(unsensed[0].data, filters.apply(mics)[0].data)  # so the adaptive filters are in use

    def streamed(data, edges):
        stream = RealtimeSeparator().stream(6, 2)
        stream.feed_yaw(yaw_deg)
        return np.concatenate([stream.process(block) for block in np.split(data, edges, axis=1)], axis=-1)

    whole = streamed(mics.data, [])
    edges = np.cumsum(np.random.default_rng(0).integers(1, 700, 500))
    assert np.array_equal(streamed(mics.data[:, :190_000], edges), whole[..., :190_000])
    assert np.array_equal(whole[..., 64:], np.stack([each.data for each in filters.apply(mics)])[..., :-64])


@both
def test_a_sensor_carries_both_talkers_through_a_turn_in_silence(separator):
    """The turn is by nearly the angle between the talkers, so by ear alone one of them seems to have stayed."""
    turn = [{"at_s": 17, "deg": 0}, {"at_s": 18, "deg": 100}]
    mics, stems = sound(scene((-60, 60), duration_s=30, motion={"yaw": turn}))
    heard = np.abs(np.arange(mics.n_samples) / mics.rate_hz - 17.5) > 0.7
    stems = [stem.with_data(stem.data * heard) for stem in stems]
    noise = np.random.default_rng(0).normal(0, 1e-4, mics.data.shape).astype(np.float32)
    times_s = np.arange(3000) / 100
    drifting = Signal((np.interp(times_s, [17, 18], [0, 100]) + times_s + 170)[None], 100)
    mics = mics.with_data(stems[0].data + stems[1].data + noise)
    sensed_db = scores_db(separator, mics, stems, yaw_deg=drifting).min()
    assert sensed_db > max(15, scores_db(separator, mics, stems).min() + 5)


@both
def test_two_talkers_at_one_place_are_no_worse_than_unprocessed(separator):
    described = scene((-30, 30), duration_s=30, motion={"sway_deg": 3})
    described["talkers"][1]["path"] = [{"at_s": 8, "azimuth_deg": 30}, {"at_s": 14, "azimuth_deg": -30}]
    mics, stems = sound(described)
    before_db = [stretch_scores_db(mics.pick([0, 1]), each).mean() for each in ears(stems)]
    assert (scores_db(separator, mics, stems) > np.subtract(before_db, 1)).all()


def test_a_sensor_is_read_from_a_file_and_refused_by_a_separator_that_cannot_use_it(tmp_path):
    mics = turning(-50, -10)[0].between(0, 12)
    (yaw := tmp_path / "yaw.csv").write_text("time_s,yaw_deg\n0,0\n9,0\n10,-40\n12,-40\n")
    for preset in ("offline", "realtime"):
        deaf, sensing = (
            hearsim.enhance(mics, yaw=each, overrides={"aid.preset": preset}).talkers for each in (None, yaw)
        )
        assert not np.array_equal(deaf[0].data, sensing[0].data)
    with pytest.raises(HearsimError, match="cannot use a motion sensor"):
        hearsim.enhance(mics, yaw=yaw, overrides={"aid.preset": "van-eyndhoven"})


@both
def test_a_mixup_is_reported_when_talkers_part_after_meeting_and_not_for_a_turn(separator):
    described = scene((-30, 30), duration_s=24, motion={"sway_deg": 3})
    path = ((4, 30), (8, -30), (14, -30), (18, 30))
    described["talkers"][1]["path"] = [{"at_s": at_s, "azimuth_deg": deg} for at_s, deg in path]
    assert any(14 < time_s < 18 for time_s in separator().separate(sound(described)[0], 2).mixups_s)
    assert not separator().separate(turning(-50, -10)[0], 2).mixups_s


def test_after_a_mixup_the_attention_tracker_starts_afresh():
    calibration_scores = np.random.default_rng(0).normal([[0.1], [0.0]], 0.2, (2, 600))
    steerer = hearsim.Steerer(hearsim.HmmTracker(), hearsim.ProbabilisticController(), calibration_scores)
    scores = np.hstack([np.tile([[0.2], [0.0]], 20), np.zeros((2, 5))])
    held, told = steerer.run(scores), steerer.run(scores, mixups_s=[20.4])
    assert held.probabilities[0, 20] > 0.85
    assert told.probabilities[0, 19:21] == pytest.approx([held.probabilities[0, 19], 0.5])
    steerer.reset()
    stepped = [steerer.step(n + 1, each, np.ones(2), mixups_s=[20.4]).probabilities for n, each in enumerate(scores.T)]
    np.testing.assert_allclose(np.transpose(stepped), told.probabilities)


def test_the_packed_wiener_filter_agrees_with_plain_linear_algebra():
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((3, 7, 4, 8, 2)) @ [1, 1j]
    covariances, scales = roots @ roots.conj().mT, rng.uniform(0.5, 2, (3, 7)).astype(np.float32)
    weights = unpacked(wiener_weights(packed(covariances.transpose(0, 2, 3, 1)), scales, 0.0))
    scaled = covariances * scales[..., None, None]
    expected = np.linalg.solve(scaled.sum(axis=0), scaled[:2, ..., :2])
    np.testing.assert_allclose(weights, expected.transpose(0, 3, 2, 1).reshape(4, 4, 7), atol=1e-5)
