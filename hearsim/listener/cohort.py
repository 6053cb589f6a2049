"""What sets the 16 listeners apart."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hearsim.dsp.electrodes import CAP, patch, position, positions
from hearsim.errors import HearsimError
from hearsim.listener.conductor import lead_field
from hearsim.listener.streaming import EEG_RATE_HZ
from hearsim.signals import Array

Cohort = Literal["dipoles", "patches"]

# Per listener: `Traits.strength_uv` and `Traits.ignored_gain`, fitted with `tools/calibrate_cohort.py`.
# The strengths share one further factor, which keeps the plain and the default decoder near the recorded accuracy.
# fmt: off
FITTED = {
    "dipoles": (
        (0.460, 0.285), (0.309, 0.408), (0.352, 0.320), (0.247, 0.398),
        (0.387, 0.386), (0.290, 0.278), (0.247, 0.483), (0.402, 0.398),
        (0.209, 0.238), (0.472, 0.303), (0.424, 0.482), (0.320, 0.520),
        (0.305, 0.230), (0.292, 0.379), (0.494, 0.351), (0.239, 0.380),
    ),
    "patches": (
        (0.558, 0.242), (0.404, 0.427), (0.398, 0.302), (0.308, 0.349),
        (0.491, 0.374), (0.313, 0.284), (0.271, 0.449), (0.517, 0.347),
        (0.253, 0.243), (0.552, 0.260), (0.504, 0.473), (0.374, 0.459),
        (0.336, 0.235), (0.324, 0.349), (0.561, 0.333), (0.346, 0.378),
    ),
}
# fmt: on
SUBJECTS = range(1, len(FITTED["dipoles"]) + 1)

# P1, N1 and P2 of the response to running speech.
LATENCIES_S = np.array([0.06, 0.12, 0.2])
WIDTHS_S = np.array([0.014, 0.02, 0.028])
HEIGHTS = np.array([0.5, -1.0, 0.7])
FOLLOWS_ATTENTION = np.array([False, True, True])
RESPONSE_S = 0.35

# The dipoles lie on the upper face of each temporal lobe, and point up and ahead, across the Sylvian fissure.
AUDITORY_CORTEX = np.array([-0.03, 0.55, 0.05])  # the right one, in head radii: (ahead, right, up)
TILTS_DEG = np.array([35.0, 35.0, 20.0])  # of each peak's dipole, from upright to ahead

PATCH_CENTRES, PATCH_WIDTH_DEG = ("FCz", "FCz", "Cz"), 45.0

# Listeners differ by up to this much either way. These are the model's own choices.
LATENCY_SPREAD = 0.1
SHAPE_SPREAD = 0.2
CENTRE_SPREAD_RAD = 0.2
PLACE_SPREAD = 0.06  # in head radii
WANDER_RANGE_DB = (1.3, 2.1)
ALPHA_RANGE_HZ = (9.0, 11.5)
ALPHA_RANGE_UV = (4.0, 10.0)


@dataclass(frozen=True, eq=False)
class Traits:
    """One listener's physiology.

    Attributes
    ----------
    peaks : shape (n_peaks, n_lags)
        Each peak's response to one frame of an attended source's drive.
    maps : shape (n_electrodes, n_peaks)
        Each peak's size at each of `ELECTRODES`, and 1 where it is greatest on the cap.
    strength_uv
        Scales the whole response.
    ignored_gain
        What is left of the later peaks for a source that is ignored.
    wander_db
        The SD of the background's level from moment to moment.
    """

    peaks: Array
    maps: Array
    strength_uv: float
    ignored_gain: float
    alpha_hz: float
    alpha_uv: float
    wander_db: float


def traits_of(subject: int, cohort: Cohort = "dipoles") -> Traits:
    """The traits that go with a listener's number. They depend on no scene's seed."""
    if isinstance(subject, bool) or subject not in SUBJECTS:
        raise HearsimError(f"There is no simulated listener {subject!r}. They are numbered 1 to {SUBJECTS[-1]}.")
    rng = np.random.default_rng(int(subject))

    def varied(typical: Array) -> Array:
        return (typical * (1 + SHAPE_SPREAD * rng.uniform(-1, 1, len(typical))))[:, None]

    latencies_s = LATENCIES_S[:, None] * (1 + LATENCY_SPREAD * rng.uniform(-1, 1))
    lags_s = np.arange(round(RESPONSE_S * EEG_RATE_HZ)) / EEG_RATE_HZ
    bells = np.exp(-0.5 * ((lags_s - latencies_s) / varied(WIDTHS_S)) ** 2)
    peaks = varied(HEIGHTS) * bells / bells.sum(axis=1).mean()
    if cohort == "patches":
        maps, wander_db = np.stack([_patch(centre, rng) for centre in PATCH_CENTRES], axis=1), 0.0
    else:
        maps, wander_db = _dipoles(-1, rng) + _dipoles(1, rng), rng.uniform(*WANDER_RANGE_DB)
    alpha = rng.uniform(*ALPHA_RANGE_HZ), rng.uniform(*ALPHA_RANGE_UV)
    return Traits(peaks, maps / maps[: len(CAP)].max(axis=0), *FITTED[cohort][subject - 1], *alpha, wander_db)


def _dipoles(side: int, rng: np.random.Generator) -> Array:
    """The field of each peak's source in one hemisphere."""
    place = AUDITORY_CORTEX * [1, side, 1] + PLACE_SPREAD * rng.uniform(-1, 1, 3)
    tilts = np.radians(TILTS_DEG)
    moments = np.array([np.sin(tilts), 0 * tilts, np.cos(tilts)]) + CENTRE_SPREAD_RAD * rng.uniform(-1, 1, (3, 1))
    return lead_field(positions(), place[None])[:, 0] @ moments


def _patch(centre: str, rng: np.random.Generator) -> Array:
    """A bell near an electrode, which sums to zero over the cap."""
    direction = position(centre) + CENTRE_SPREAD_RAD * rng.uniform(-1, 1, 3)
    field = patch(direction, PATCH_WIDTH_DEG * (1 + SHAPE_SPREAD * rng.uniform(-1, 1)))
    return field - field[: len(CAP)].mean()
