import numpy as np
import pytest

from benchmarks.reference_set import reference_scenes
from hearsim.dsp.envelopes import energy_envelopes
from hearsim.errors import HearsimError
from hearsim.scene.spec import Acoustics
from hearsim.scene.synthesis import synthesise
from hearsim.separation.van_eyndhoven import VanEyndhovenSeparator
from hearsim.signals import Signal, decibels, energy


def snr_out_db(separation, mics, stem):
    """At the front left, in the stream that is best for this talker."""
    pairs = zip(separation.apply(stem), separation.apply(mics.with_data(mics.data - stem.data)), strict=True)
    return max(decibels(energy(talker.data[0]) / energy(rest.data[0])) for talker, rest in pairs)


def test_one_true_vad_track_gives_one_stream_of_that_talker(scene):
    mics, stems = scene(-60, 40)
    truth = energy_envelopes(stems[1], 20).data[1:2]
    separation = VanEyndhovenSeparator().filters(mics, Signal(truth > np.quantile(truth, 0.25), 20))
    assert len(separation.apply(mics)) == 1
    assert snr_out_db(separation, mics, stems[1]) > 20


def test_a_track_without_pauses_is_warned_of(scene, caplog):
    mics, _ = scene(-60, 40)
    (stream,) = VanEyndhovenSeparator().filters(mics, Signal(np.ones((1, 400), bool), 20)).apply(mics)
    assert np.isfinite(stream.data).all()
    assert "never seems to pause" in caplog.text


@pytest.mark.parametrize(("given", "threshold"), [(None, 0.10), (0.3, 0.3)])
def test_named_microphones_stand_for_the_talkers(scene, given, threshold):
    mics, _ = scene(-60, 40)
    detection = VanEyndhovenSeparator(mnica=False, microphones=[4, 1], vad_threshold=given).detect(mics, 2)
    expected = energy_envelopes(mics.pick([3, 0]), 20).data
    np.testing.assert_array_equal(detection.energies.data, expected)
    np.testing.assert_array_equal(detection.vad.data, expected > threshold * expected.max(axis=1, keepdims=True))


@pytest.mark.parametrize("microphones", [[1], [1, 7], [0, 1]])
def test_microphones_that_do_not_fit_are_refused(scene, microphones):
    with pytest.raises(HearsimError, match="from 1 to 6 for each of the 2"):
        VanEyndhovenSeparator(mnica=False, microphones=microphones).detect(scene(-60, 40)[0], 2)


def test_microphones_are_not_silently_ignored():
    with pytest.raises(HearsimError, match="mnica: false"):
        VanEyndhovenSeparator(microphones=[1, 2])


def test_mnica_beats_microphone_envelopes_on_real_speech(data):
    field = synthesise(Acoustics(**reference_scenes(data, babble=False)[3]), np.random.default_rng(0))
    attended = next(iter(field.stems.values()))
    demixed, plain = (
        snr_out_db(VanEyndhovenSeparator(mnica=mnica).separate(field.mics, 2), field.mics, attended)
        for mnica in (True, False)
    )
    assert demixed > max(18, plain + 6)
