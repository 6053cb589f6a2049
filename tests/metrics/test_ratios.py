import numpy as np
import pytest

from hearsim.errors import HearsimError
from hearsim.metrics import Span, Undefined
from hearsim.metrics.ratios import best_ratio_db, interference_energies, si_sdr_db, snr_db
from hearsim.signals import Signal

RATE_HZ = 2000
ALWAYS = [Span(0, 4, 0)]


def tone(frequency_hz, amplitudes, duration_s=4):
    """Tones of whole frequencies are orthogonal over whole seconds, so their ratios have closed forms."""
    time_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
    return Signal(np.outer(amplitudes, np.sin(2 * np.pi * frequency_hz * time_s)).astype(np.float32), RATE_HZ)


def noise(seed, amplitudes=(1, 1), duration_s=4):
    samples = np.random.default_rng(seed).standard_normal(duration_s * RATE_HZ)
    return Signal(np.outer(amplitudes, samples).astype(np.float32), RATE_HZ)


def test_snr_counts_noise_and_sir_does_not_each_at_its_own_best_channel():
    stems = [tone(100, [4, 2]), tone(200, [1, 1]), tone(300, [9, 1])]
    assert best_ratio_db(*interference_energies(stems, ALWAYS)[::2]) == pytest.approx(10 * np.log10(16))
    assert snr_db(stems, ALWAYS) == pytest.approx(10 * np.log10(4 / 2))


def test_rivals_add_as_waves_not_as_energies():
    stems = [tone(100, [1]), tone(200, [1]), tone(200, [-0.9])]
    assert snr_db(stems, ALWAYS) == pytest.approx(20, abs=1e-4)


def test_each_attended_talker_has_its_own_channel_and_energies_are_pooled():
    stems = [tone(100, [3, 1]), tone(200, [2, 5])]
    spans = [Span(0, 1, 0), Span(1, 3, 1), Span(3, 4, 0)]
    assert snr_db([*stems, tone(300, [0] * stems[0].n_channels)], spans) == pytest.approx(
        10 * np.log10((9 + 25) / (4 + 1))
    )


def test_the_channel_does_not_change_between_one_talkers_spans():
    target = tone(100, [1, 1])
    target.data[0, : 2 * RATE_HZ] *= 3
    target.data[1, 2 * RATE_HZ :] *= 2
    ratio = snr_db([target, tone(200, [1, 1])], [Span(0, 2, 0), Span(2, 4, 0)])
    assert ratio == pytest.approx(10 * np.log10((9 + 1) / 2))


def test_a_long_span_counts_every_sample_once_and_may_pass_the_end():
    stems = [noise(0, [1], 131), noise(1, [1], 131)]
    stems[0].data[:] *= np.linspace(0, 2, stems[0].n_samples)
    wanted, unwanted = (np.sum(stem.data.astype(float) ** 2) for stem in stems)
    assert snr_db(stems, [Span(0, np.inf, 0)]) == pytest.approx(10 * np.log10(wanted / unwanted), 1e-9)


def test_a_dead_channel_is_never_the_best():
    assert snr_db([tone(100, [0, 1]), tone(200, [0, 10])], ALWAYS) == pytest.approx(-20)


@pytest.mark.parametrize(
    ("target", "rival", "spans", "reason"),
    [
        (0, 1, ALWAYS, "silent"),
        (1, 0, ALWAYS, "infinite"),
        (np.nan, 1, ALWAYS, "NaN"),
        (1, 1, [], "No talker is attended"),
        (1, 1, [Span(5, 6, 0)], "No talker is attended"),
    ],
)
def test_a_ratio_without_a_value_says_why(target, rival, spans, reason):
    with pytest.raises(Undefined, match=reason):
        snr_db([tone(100, [target]), tone(200, [rival])], spans)


def test_signals_at_different_rates_are_refused():
    with pytest.raises(HearsimError, match="rate"):
        si_sdr_db(Signal(noise(0).data, 2 * RATE_HZ), [noise(0)], ALWAYS)


@pytest.mark.parametrize("scale", [1, -3, 1e-5])
@pytest.mark.parametrize("delay", [0, 1, -40, 40])
def test_si_sdr_finds_the_planted_distortion_at_the_nearer_ear_whatever_the_scale_and_delay(scale, delay):
    clean = noise(0, [0.5, 1])
    heard = scale * np.roll(clean.data + noise(1, [1, 0.1]).data, delay, axis=1)
    assert si_sdr_db(clean.with_data(heard), [clean], ALWAYS) == pytest.approx(20, abs=0.2)


def test_si_sdr_is_exact_for_an_orthogonal_distortion():
    clean, error = noise(0, [1]).data.astype(float), noise(1, [1]).data.astype(float)
    error -= clean * np.vdot(clean, error) / np.vdot(clean, clean)
    error *= 2 * np.linalg.norm(clean) / np.linalg.norm(error)
    ratio = si_sdr_db(Signal(clean + error, RATE_HZ), [Signal(clean, RATE_HZ)], ALWAYS)
    assert ratio == pytest.approx(20 * np.log10(1 / 2), 1e-9)


def test_a_delay_of_over_20_ms_is_not_forgiven():
    clean = noise(0)
    assert si_sdr_db(clean.with_data(np.roll(clean.data, 41, axis=1)), [clean], ALWAYS) < -20


def test_si_sdr_follows_a_switch_and_weights_by_time():
    one, other, error = noise(0), noise(1), noise(2).data
    heard = np.where(np.arange(one.n_samples) < RATE_HZ, one.data + 0.1 * error, 5 * (other.data + 0.01 * error))
    ratio = si_sdr_db(one.with_data(heard), [one, other], [Span(0, 1, 0), Span(1, 4, 1)])
    assert ratio == pytest.approx((20 + 3 * 40) / 4, abs=0.2)


def test_a_perfect_estimate_has_a_finite_si_sdr():
    assert si_sdr_db(noise(0), [noise(0)], ALWAYS) == 120


def test_silence_has_no_si_sdr():
    with pytest.raises(Undefined, match="output is silent"):
        si_sdr_db(noise(0, [0, 0]), [noise(0)], ALWAYS)
    with pytest.raises(Undefined, match="talker is silent"):
        si_sdr_db(noise(0), [noise(0, [0, 0])], ALWAYS)
