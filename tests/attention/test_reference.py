import numpy as np
import pytest

from hearsim import Features, HearsimError, Signal

NAMES = ("L1", "T7", "R01", "M2", "P10")
EEG = np.random.default_rng(0).normal(size=(5, 1280))


def prepared(data=EEG, names=NAMES, **settings):
    return Features(filter="causal", **settings).of_eeg(Signal(data, 64, names)).data


@pytest.mark.parametrize("design", ["causal", "butterworth"])
@pytest.mark.parametrize("reference", ["average", "each-ear", "m2", ["M2", "R1"]])
def test_what_the_amplifier_measured_against_does_not_matter(reference, design):
    features = Features(filter=design, reference=reference)
    one, other = (features.of_eeg(Signal(data, 64, NAMES)).data for data in (EEG, EEG - 3 * EEG[1]))
    np.testing.assert_allclose(one, other, atol=1e-4)  # the resampler has single precision


def test_each_kind_of_reference():
    bare = prepared(reference="none")
    np.testing.assert_allclose(prepared(), bare - bare.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(prepared(reference="T7,M2"), bare - bare[[1, 3]].mean(axis=0), atol=1e-12)
    by_ear = np.vstack([side - side.mean(axis=0) for side in (bare[:2], bare[2:])])
    np.testing.assert_allclose(prepared(reference="each-ear"), by_ear, atol=1e-12)
    np.testing.assert_array_equal(prepared(reference="average-from-8"), bare)


def test_a_lone_channel_is_not_silenced():
    assert prepared(EEG[:1], ("Cz",)).std() > 0.1


@pytest.mark.parametrize(
    ("reference", "names", "message"),
    [
        ("M1", NAMES, "lacks the reference M1"),
        ("avg", NAMES, "lacks the reference avg.*average, each-ear, none"),
        ("each-ear", (*NAMES[:4], "Cz"), "Cz has none"),
        ("each-ear", ("L1", "R1", "R2", "R3", "R4"), "L1 is alone"),
        ("each-ear", None, "#1"),
    ],
)
def test_a_reference_that_cannot_be_had_is_refused(reference, names, message):
    with pytest.raises(HearsimError, match=message):
        prepared(names=names, reference=reference)


def test_a_burst_is_turned_down_and_the_rest_is_left():
    burst = EEG * np.where(np.abs(np.arange(1280) - 900) < 32, 30, 1)
    plain, limited = prepared(burst), prepared(burst, burst_limit_db=4)
    assert limited[:, 440:470].std() < 0.05 * plain[:, 440:470].std()
    assert np.corrcoef(plain[:, 64:420].ravel(), limited[:, 64:420].ravel())[0, 1] > 0.99


def test_blocks_and_gaps_do_not_disturb_the_limit_on_bursts():
    eeg, stream = EEG.copy(), Features(filter="causal", burst_limit_db=0).eeg_stream(64, NAMES)
    eeg[:, 300:340] = np.nan
    blocks = np.hstack([stream(block) for block in np.split(eeg, [0, 1, 7, 320, 999], axis=1)])
    np.testing.assert_allclose(blocks, prepared(eeg, burst_limit_db=0), atol=1e-9)
    assert np.isfinite(blocks[:, 180:]).all()


@pytest.mark.parametrize("design", ["causal", "butterworth"])
@pytest.mark.parametrize("flat_s", [(0, 5), (10, 40)])
def test_the_eeg_after_a_flat_stretch_is_no_burst(design, flat_s):
    eeg = Signal(np.random.default_rng(0).normal(size=(8, 64 * 60)), 64)
    eeg.between(*flat_s).data[:] = 0
    plain, limited = (Features(filter=design, burst_limit_db=each).of_eeg(eeg) for each in (None, 4))
    before, after = (each.between(flat_s[1] + 3, flat_s[1] + 8).data.std() for each in (plain, limited))
    assert after == pytest.approx(before, rel=0.1)


def test_references_by_number_and_sides_by_word():
    np.testing.assert_array_equal(prepared(names=None, reference=[4]), prepared(reference="M2"))
    sided = prepared(names=("Left1", "left2", "Right1", "ERA", "R3"), reference="each-ear")
    np.testing.assert_array_equal(sided, prepared(reference="each-ear"))
