import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner

from benchmarks.gain_control.conversations import scene
from benchmarks.gain_control.heintz import trade_off_rows, tuned_row
from benchmarks.gain_control.recorded import read_correlations
from benchmarks.gain_control.study import command
from benchmarks.material import Material
from benchmarks.tables import column
from hearsim.config.loading import Draft


@pytest.fixture(scope="module")
def listeners(data):
    return [scores[1] for scores in read_correlations(data / "eeg" / "kul-correlations").values()]


def test_recorded_listeners_give_the_papers_probabilities_and_switch_duration(listeners):
    rows = [tuned_row(scores, 1) for scores in listeners]
    assert column(rows, "p_mean").mean() == pytest.approx(0.521, abs=0.001)
    assert np.sqrt(np.mean(column(rows, "p_sd") ** 2)) == pytest.approx(0.10, abs=0.005)
    assert np.median(column(rows, "comfort_share")) == pytest.approx(0.8, abs=0.02)
    assert 14 <= np.median(column(rows, "duration_s")) <= 22


def test_at_equal_stability_the_markov_chain_is_slower_on_recorded_listeners(listeners):
    rows = [row for scores in listeners for row in trade_off_rows(scores)]
    ours, chain = (column(rows, "duration_s", method=name, comfort_share=0.8) for name in ("probabilistic", "markov"))
    assert np.median(chain) > 1.2 * np.median(ours)


def test_no_two_voices_of_the_conversations_say_the_same():
    voices = Draft.of(scene(Material())).scene().voices
    assert len({(voice.audio, voice.start_s) for voice in voices}) == 6


def test_the_command_finds_that_a_flawless_decoder_switches_in_one_window(tmp_path):
    corrs = np.empty((2, 2), object)
    for subject in range(2):
        for index, n_windows in enumerate((240, 1200)):
            corrs[subject, index] = np.random.default_rng(subject).normal([0.9, 0.1], 0.01, (n_windows, 2))
    scipy.io.savemat(tmp_path / "corrs.mat", {"corrs": corrs, "paramsAAD": {"windowLengths": [5, 1]}})
    arguments = ["--correlations", str(tmp_path / "corrs.mat"), "--subjects", "ideal", "-o", str(tmp_path)]
    result = CliRunner().invoke(command, arguments, catch_exceptions=False)
    assert "| switch duration, 5 s windows, s | 5.0 |" in result.stdout
    assert (tmp_path / "plots" / "heintz.png").exists()
