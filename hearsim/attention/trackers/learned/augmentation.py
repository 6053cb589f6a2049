"""Training material: the calibration, heard again and again with attention switching at other times."""

import numpy as np

from hearsim.signals import Array, Signal

MIN_WINDOWS = 30_000


def augment(scores: Signal, attended: Array, switch_every_s: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Scores (n_talkers, n_windows) and their attended rows, with the talkers' places exchanged at random times.

    A calibration has few switches or none, often on a schedule. A learner would learn that schedule, or who is
    attended most, and not what the scores say. The windows keep their order, and so their overlap.
    """
    n_talkers, n_windows = scores.n_channels, max(scores.n_samples, MIN_WINDOWS)
    windows = np.arange(n_windows) % scores.n_samples
    kept = np.exp(-n_talkers / (n_talkers - 1) / (switch_every_s * scores.rate_hz))  # as `hmm` assumes
    labels = rng.integers(n_talkers, size=n_windows + 1)[np.cumsum(rng.random(n_windows) > kept)]
    rows = (np.arange(n_talkers)[:, None] - labels + attended[windows]) % n_talkers
    return scores.data[rows, windows], labels
