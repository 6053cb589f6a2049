"""What a scene's report shows, as plain data: the simulation fills it in, and the report draws it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hearsim.hearing.audiograms import Audiogram
from hearsim.signals import Array, Signal

PLAYER_S = 300
"""The player and the timeline hold at most this much of a run, so that the page stays small."""

EXCERPT_S = 6.0
"""Of the envelopes and the spectrograms."""

ORDINARY_TRACK = "Ordinary directional aid"
SNR_STRETCH_S = 2.0
PATTERN_BAND_HZ = (200, 4000)


@dataclass(frozen=True)
class FloorPlan:
    """All places are (n, 2): ahead of the listener and to their right, in metres. `yaws_deg` are the extremes."""

    talkers: dict[str, Array]
    walks: dict[str, list[Array]]
    babble_m: Array
    noises_m: Array
    yaws_deg: tuple[float, float]
    walls_m: Array | None
    has_diffuse_babble: bool
    remark: str


@dataclass(frozen=True)
class Pattern:
    """Each filter's gain for sound from each azimuth."""

    azimuths_deg: Array
    gains_db: dict[str, Array]
    talkers_deg: list[float]


@dataclass(frozen=True)
class Course:
    """Directions in the room, and the attended talker's SNR at the better ear, over time."""

    times_s: Array
    yaw_deg: Array
    azimuths_deg: dict[str, Array]
    snr_times_s: Array
    snrs_db: dict[str, Array]


@dataclass(frozen=True)
class Speaker:
    """One voice of the conversation that is the talker with this index, and each start and stop of its speech."""

    label: str
    talker: int
    spoken_s: list[tuple[float, float]]


@dataclass(frozen=True)
class Traces:
    """Energy envelopes at one rate. The arrays have a row per talker."""

    start_s: float
    microphones: Signal
    demixed: dict[str, Array]
    clean: Array
    vad: Array | None


@dataclass(frozen=True)
class Audibility:
    """Third-octave levels of speech in dB SPL (2, 18), by a name such as unaided, against the listener's thresholds."""

    audiogram: Audiogram
    speech_db_spl: dict[str, Array]
    full_scale_db_spl: float


@dataclass(frozen=True)
class Response:
    """One listener's forward response to the attended and to an ignored talker; (2, n_channels, n_lags)."""

    channels: list[str]
    lags_s: Array
    weights: Array

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> Self:
        return cls(plain["channels"], np.array(plain["lags_s"]), np.array(plain["weights"]))


@dataclass(frozen=True)
class SceneView:
    fields: dict[str, Any]
    has_synthetic_voices: bool
    tracks: dict[str, Signal]
    floor_plan: FloorPlan | None
    pattern: Pattern | None
    course: Course | None
    speakers: list[Speaker]
    traces: Traces
    audibility: Audibility | None
    response: Response | None
