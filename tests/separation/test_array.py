"""Faults are planted in the microphones, so the right state and the right front pair are known."""

from functools import cache

import numpy as np
import pytest

import hearsim
from hearsim.aid.output import OutputStage
from hearsim.separation.array.monitor import state_of_recording
from hearsim.separation.array.stream import MonitoredStream
from hearsim.separation.array_state import ArrayState, ArrayStates
from hearsim.separation.bss.counting import count_in_opening, warn_of_more_talkers
from tests.scenes import scene

RATE_HZ, IN_PAIRS = 16000, (0, 1, 2, 3, 4, 5)
TURNS = {"yaw": [{"at_s": at_s, "deg": deg} for at_s, deg in ((6, 0), (7, -40), (13, -40), (14, 25))]}


@cache
def turning():
    talkers = [{"audio": f"builtin:{voice}", "azimuth_deg": deg} for voice, deg in (("john", -40), ("cori", 30))]
    return hearsim.synthesise({"duration_s": 20, "talkers": talkers, "motion": TURNS})


def with_fault(fault, row, from_s=0, duration_s=6):
    audio = turning().mics.data[:, : duration_s * RATE_HZ].copy()
    part = audio[row, from_s * RATE_HZ :]
    hiss = audio.std() * np.random.default_rng(0).standard_normal(len(part))
    hum = audio.std() * np.sin(2 * np.pi * 50 * np.arange(len(part)) / RATE_HZ) + 1e-3 * hiss
    part[:] = {"dead": 0, "hiss": hiss, "loud hiss": 100 * hiss, "hum": hum, "inverted": -part}[fault]
    return audio


@pytest.mark.parametrize("n_mics", [2, 4, 6])
@pytest.mark.parametrize(
    ("fault", "from_s", "cause"),
    [("dead", 0, "is silent"), ("dead", 3, "drops out at 3 s")]
    + [(noise, 0, "gives only noise") for noise in ("hiss", "loud hiss", "hum")],
)
def test_a_faulty_microphone_is_named_with_the_cause(caplog, n_mics, fault, from_s, cause):
    assert state_of_recording(with_fault(fault, 1, from_s)[:n_mics]).faulty == {1}
    assert [message.startswith(f"Microphone 2 {cause}") for message in caplog.messages] == [True]


@pytest.mark.parametrize("order", [IN_PAIRS, (0, 2, 4, 1, 3, 5), (0, 4, 1, 5), (0, 1, 4, 3, 2, 5), (0, 1, 3, 2, 4, 5)])
def test_signs_and_order_are_put_right(caplog, order):
    audio = with_fault("inverted", 0)[[*order]]
    assert np.array_equal(state_of_recording(audio).corrected(audio), turning().mics.data[sorted(order), : 6 * RATE_HZ])
    assert "Microphone 1 is inverted" in caplog.text
    assert ("another order" in caplog.text) == (order != IN_PAIRS)


@pytest.mark.parametrize(
    "fields",
    [
        {"room": {"rt60_s": 0.6}},
        {"wind": {"level_db": 15}},
        {"own_voice": {"audio": "builtin:john"}},
        {"babble": {"field": "diffuse", "snr_db": -5}},
    ],
)
def test_healthy_microphones_raise_no_alarm(caplog, fields):
    audio = hearsim.synthesise(scene(duration_s=8, mic_mismatch={"gain_db": 1}, **fields)).mics.data
    caplog.clear()
    for n_mics in (2, 4, 6):
        assert state_of_recording(audio[:n_mics]).is_as_stated
    assert not caplog.messages


def test_changes_are_the_same_in_blocks_as_at_once():
    dead = ArrayState(IN_PAIRS, faulty=frozenset({0}))
    states = ArrayStates([(512, dead), (20480, ArrayState(IN_PAIRS)), (40960, dead)])
    audio = turning().mics.data[:, : 5 * RATE_HZ]
    blocks = [states.corrected(audio[:, start : start + 300], start) for start in range(0, audio.shape[1], 300)]
    assert np.array_equal(np.hstack(blocks), states.corrected(audio))
    assert np.array_equal(np.hstack(blocks)[0, 42000:], audio[2, 42000:])


def test_any_stream_can_be_wrapped_and_a_microphone_may_come_back():
    class Passing:
        def process(self, sounds):
            return sounds[:, None, :2]

        def restart(self, working, *, is_rewired):
            told.append(working)

    told, audio = [], turning().mics.data.copy()
    audio[0, 2 * RATE_HZ : 4 * RATE_HZ] = 0
    left = MonitoredStream(Passing(), 6).process(audio)[0, 0]
    assert told == [[1, 2, 3, 4, 5], [*IN_PAIRS]]
    assert np.array_equal(left[3 * RATE_HZ : 4 * RATE_HZ], audio[2, 3 * RATE_HZ : 4 * RATE_HZ])
    assert np.array_equal(left[15 * RATE_HZ :], audio[0, 15 * RATE_HZ :])


@pytest.mark.parametrize(
    ("preset", "fault", "stand_in"),
    [("realtime", "hiss", 2), ("offline", "inverted", 0), ("omni", "dead", 2), ("beamformer", "hiss", 2)],
)
def test_the_output_stage_gets_a_sound_front_pair(monkeypatch, preset, fault, stand_in):
    fronts, amplified = [], OutputStage._amplified

    def noted(self, streams, front):
        fronts.append(front[0])
        return amplified(self, streams, front)

    monkeypatch.setattr(OutputStage, "_amplified", noted)
    audio = with_fault(fault, 0, duration_s=5)
    quick = {"aid.separator": {"name": "offline", "model": "fixed"}} if preset == "offline" else {}
    hearsim.enhance(audio, rate_hz=RATE_HZ, audiogram="N3", overrides={"aid.preset": preset} | quick)
    late = slice(2 * RATE_HZ, 4 * RATE_HZ)
    assert np.hstack(fronts)[:, late] == pytest.approx(turning().mics.data[[stand_in, 1], late], abs=1e-3)


def test_realtime_separates_at_both_ears_though_a_microphone_dies_and_the_head_turns(si_sdr_db):
    mics, stems = turning()
    audio = mics.with_data(with_fault("dead", 0, from_s=3, duration_s=20))
    streams = [each.between(8, 20) for each in hearsim.RealtimeSeparator().separate(audio, 2).apply(audio)]
    for ear, mic in enumerate((2, 1)):
        images = [stem.pick([mic, mic]).between(8, 20) for stem in [*stems.values()][:2]]
        assert si_sdr_db([stream.pick([ear, ear]) for stream in streams], images).min() > 6


def test_two_turns_of_the_head_add_no_talkers(caplog):
    warn_of_more_talkers(count_in_opening(turning().mics, 2), 2, removes_own_voice=True)
    assert not caplog.messages
    warn_of_more_talkers(count_in_opening(turning().mics, 1), 1, removes_own_voice=True)
    assert "2 talkers were heard" in caplog.text
