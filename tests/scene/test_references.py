import numpy as np
import pytest

import hearsim
from hearsim.scene.pauses import shorten_pauses
from hearsim.scene.references import reference_signals
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from tests.scenes import scene

TALKERS = scene((60, -60))["talkers"]


def test_the_six_kinds_relate_as_in_aroudis_table():
    acoustics = Acoustics(duration_s=3, talkers=TALKERS, room={"rt60_s": 0.6}, babble={"field": "diffuse"})
    field = synthesise(acoustics, np.random.default_rng(0))
    kinds = ("clean", "anechoic", "reverberant", "interfered", "noisy", "binaural")
    clean, anechoic, reverberant, interfered, noisy, binaural = (reference_signals(field, kind).data for kind in kinds)
    np.testing.assert_array_equal(clean, field.speech.data)
    np.testing.assert_array_equal(binaural, field.mics.data[[1, 0]])  # the first talker is on the right
    np.testing.assert_array_equal(reverberant[1], field.stems["b"].data[0])
    np.testing.assert_allclose(noisy - anechoic, field.stems["noise"].data[[1, 0]], atol=1e-6)
    for talker, ear, got in ((0, 1, anechoic[0]), (1, 1, interfered[0] - anechoic[0])):
        np.testing.assert_allclose(got, np.convolve(clean[talker], field.paths[talker].direct[ear])[:48000], atol=1e-5)


def test_a_reference_signal_is_an_oracle_and_the_room_is_recorded():
    metrics = hearsim.render(scene(duration_s=4, room={"rt60_s": 0.4}, aid={"decode_on": "anechoic"})).metrics
    assert "anechoic reference signals" in metrics["oracle"]
    assert metrics["rt60_s"] == pytest.approx(0.4, rel=0.02)
    assert -5 < metrics["drr_db"] < 5


def test_only_long_pauses_are_shortened():
    word = np.sin(np.arange(8000))
    speech = np.concatenate([word, np.zeros(4800), word, np.zeros(32000), word])
    expected = np.concatenate([word, np.zeros(4800), word, np.zeros(8000), word])
    np.testing.assert_array_equal(shorten_pauses(speech, 0.5), expected)


def test_a_track_that_is_nearly_all_digital_silence_is_shortened_too():
    word = np.sin(np.arange(8000))
    assert len(shorten_pauses(np.concatenate([word, np.zeros(960000), word]), 0.5)) == 3 * 8000


def test_a_scene_with_shortened_pauses_lasts_as_long_as_what_is_left():
    late = [talker | {"start_s": 250} for talker in TALKERS]
    plain, tight = (
        synthesise(Acoustics(talkers=late, max_pause_s=each), np.random.default_rng(0)) for each in (None, 0.1)
    )
    assert tight.mics.duration_s < plain.mics.duration_s - 1
