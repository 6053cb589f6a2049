import csv

import numpy as np
import pytest

import hearsim
from benchmarks.closed_loop.analysis import session_row, switch_rows
from benchmarks.closed_loop.design import Protocol, gather, scene_fields
from benchmarks.closed_loop.measure import talker_energies
from benchmarks.closed_loop.study import run
from benchmarks.material import Material, Plan
from benchmarks.tables import select
from hearsim import HearsimError
from hearsim.metrics import Span
from hearsim.signals import Signal

PROTOCOL = Protocol(session_s=32, cue_every_s=16)


pytestmark = pytest.mark.usefixtures("short_calibration")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """Of a tiny study, which has been run."""
    plan = Plan(Material(duration_s=32), [1], 1, tmp_path_factory.mktemp("closed-loop"))
    run(plan, protocol=PROTOCOL)
    return plan


def test_every_table_and_plot_is_written(plan):
    lengths = {
        path.stem: len([*csv.DictReader(path.read_text("utf-8").splitlines())]) for path in plan.out.glob("*.csv")
    }
    assert lengths == {"results": 8, "switches": 8, "example": 69 + 69 + 128, "tests": 19 + 19 + 4}
    for suffix in ("pdf", "png"):
        assert sorted(path.name[7] for path in plan.out.glob(f"plots/figure-*.{suffix}")) == list("5678")
    assert "simulated EEG" in (plan.out / "summary.md").read_text(encoding="utf-8")


def test_a_resumed_track_is_that_of_render(plan, monkeypatch):
    monkeypatch.delattr("benchmarks.closed_loop.measure._track")
    opened, closed = select(gather(plan, PROTOCOL), algorithm="SW-SSM")
    overrides = {"aid.preset": "aroudi-sw-ssm", "listener.loop": "closed"}
    rendered = hearsim.render(scene_fields(plan.material, 0, PROTOCOL), overrides=overrides).attention["p_first"]
    np.testing.assert_allclose(closed["probabilities"][0], rendered, atol=1e-5)
    assert not np.allclose(opened["probabilities"][0], rendered, atol=1e-5)


def test_a_missed_switch_is_counted_as_a_whole_turn():
    decided = np.array([0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1])
    track = dict.fromkeys(("subject", "eeg", "loop", "algorithm", "scene")) | {
        "step_s": 1.0,
        "times_s": np.arange(1, 17),
        "attended": np.arange(16) // 4 % 2,
        "probabilities": np.eye(2)[:, decided],
        "energies_in": (2, 1),
        "energies_out": (20, 1),
    }
    switches = list(switch_rows(track))
    assert [(row["cue_s"], row["delay_s"], row["early"]) for row in switches] == [
        (4, 3, False),
        (8, None, False),
        (12, 1, True),
    ]
    expected = {"accuracy": 10 / 16, "delay_s": 3, "n_missed": 1, "n_early": 1, "sir_improvement_db": 10}
    row = session_row([track], switches, 4)
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_energies_follow_the_attended_talker():
    speech, gains = Signal(np.ones((2, 300)), 100), hearsim.Decisions.of([], np.array([0.0, -20.0]))
    assert talker_energies(speech, gains, [Span(0, 2, 0), Span(2, 3, 1)]) == pytest.approx((201, 102))


@pytest.mark.parametrize(
    ("subjects", "duration_s", "message"),
    [(["ideal"], 32, "needs a simulated listener"), ([1], 16, "whole turns"), ([1], 40, "whole turns")],
)
def test_a_study_without_eeg_or_whole_turns_is_refused(tmp_path, subjects, duration_s, message):
    with pytest.raises(HearsimError, match=message):
        run(Plan(Material(duration_s=duration_s), subjects, 1, tmp_path), protocol=PROTOCOL)
