"""Choosing among seven ridge values by leaving one trial out, and fitting the best, beside mtrf."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module

import numpy as np

from benchmarks.speed.findings import Finding, peer_folder
from benchmarks.speed.timing import against, in_turn
from benchmarks.speed.workload import Workload
from hearsim import BackwardDecoder, Features, Signal, Trial
from hearsim.attention.decoders.backward import STRENGTHS
from hearsim.listener import EEG_RATE_HZ, Listener, montage
from hearsim.signals import Array

RATE_HZ = 64
LENGTH_MS = 250
FEATURES = Features(rate_hz=RATE_HZ)
AGREEMENT = 1e-3  # hearsim scales the ridge by each fold's own variance, and mtrf does not


def measure(workload: Workload) -> Iterator[Finding]:
    peer_folder("mtrf", "pip install mtrf")
    n_trials, duration_s, cap = workload.size((24, 60, 64), quick=(4, 20, 16))
    for kind, make in (("white noise", _white), ("simulated EEG", _simulated)):
        rng = np.random.default_rng(0)
        trials = [Trial(*make(duration_s, cap, rng), stimulus).standardised() for stimulus in range(n_trials)]
        ours, theirs = in_turn(
            {"hearsim": partial(_own, trials), "mtrf": partial(_mtrf, trials)}, workload.repeats
        ).values()
        difference = np.abs(ours.output - theirs.output).max()
        yield Finding(
            f"leave-one-trial-out decoding of {kind}: times as fast as mtrf",
            theirs.median_s / ours.median_s,
            at_least=25,
            detail=against(ours, theirs),
            check=f"the seven correlations differ by at most {difference:.0e}",
            agrees=bool(difference < AGREEMENT),
        )


def _own(trials: list[Trial]) -> Array:
    decoder = BackwardDecoder(length_ms=LENGTH_MS, strength=list(STRENGTHS), inner_folds=len(trials))
    decoder.fit(trials)
    return decoder.learned["merits"]


def _mtrf(trials: list[Trial]) -> Array:
    envelopes, eeg = [each.envelopes.data.T for each in trials], [each.eeg.data.T for each in trials]
    ridges = [strength * trials[0].eeg.duration_s for strength in STRENGTHS]
    model = import_module("mtrf.model").TRF(direction=-1)
    return model.train(envelopes, eeg, RATE_HZ, 0, LENGTH_MS / 1000, ridges, k=-1, verbose=False)


def _white(duration_s: int, n_channels: int, rng: np.random.Generator) -> tuple[Signal, Signal]:
    envelope = rng.standard_normal((1, duration_s * RATE_HZ))
    eeg = 0.02 * np.roll(envelope, RATE_HZ // 8) + rng.standard_normal((n_channels, envelope.size))
    return Signal(eeg, RATE_HZ), Signal(envelope, RATE_HZ)


def _simulated(duration_s: int, n_channels: int, rng: np.random.Generator) -> tuple[Signal, Signal]:
    """With blinks, band-limited and against the common average: its covariance is as ill-conditioned as real EEG's."""
    drive = rng.exponential(3, (1, duration_s * EEG_RATE_HZ))
    eeg = Listener(1, channels=montage(n_channels), blinks=True).start(rng).respond(drive, np.ones_like(drive))
    return FEATURES.of_eeg(Signal(eeg, EEG_RATE_HZ)), FEATURES.of_envelopes(Signal(drive, EEG_RATE_HZ))
