"""Named settings of the whole device. What a preset leaves out keeps its stage's default."""

from typing import Any

from hearsim.separation import SEPARATORS

DEFAULT_PRESET = "offline"

FLOOR_DB, WITH_A_FLOOR = -15.0, ("offline", "realtime", "conversation")
"""The default for our own separators. The papers', the ordinary aids and a user's own are left as they are."""

_FEATURES = {"band_hz": [0.5, 9.0], "burst_limit_db": 4.0}  # lower limits begin to cost on clean recordings

_COMMON: dict[str, Any] = {
    "features": _FEATURES,
    "decoder": {"name": "backward", "high_pass_hz": [0.0, 1.0], "onsets": 2.0},
    "decode_on": "outputs",
    "window_s": 1.0,
    "step_s": None,
    "tracker": {"name": "hmm"},
    "controller": {"name": "cautious"},
    "steering": "gains",
}

PRESETS: dict[str, dict[str, Any]] = {
    "offline": _COMMON | {"separator": {"name": "offline"}},
    "realtime": _COMMON | {"separator": {"name": "realtime"}, "features": _FEATURES | {"filter": "causal"}},
    # Van Eyndhoven 2017, section IV-C.
    "van-eyndhoven": _COMMON
    | {
        "separator": {"name": "van-eyndhoven"},
        "features": {"rate_hz": 20.0, "band_hz": [1.0, 9.5], "filter": "equiripple", "envelope": "rectified"},
        "decoder": {"name": "backward", "penalty": "none"},
        "decode_on": "energies",
        "window_s": 30.0,
        "tracker": {"name": "gaussian"},
        "controller": {"name": "probabilistic"},
        "steering": "splice",
    },
    # Aroudi 2021, section 2.5: LW-GLM. The paper tunes the decoder's length too, but does not say over what range.
    "aroudi": _COMMON
    | {
        "separator": {"name": "clean"},
        "features": {"rate_hz": 64.0, "band_hz": [0.5, 9.0], "filter": "causal", "envelope": "hilbert"},
        "decoder": {"name": "backward", "penalty": "derivative"},
        "window_s": 15.0,
        "step_s": 0.25,
        "tracker": {"name": "glm"},
        "controller": {"name": "agc", "memory": 8},  # 2 s; the paper's single step turns pauses up into words
    },
    # Heintz and others, section 3.2.
    "heintz": _COMMON
    | {
        "separator": {"name": "clean"},
        "features": {"rate_hz": 64.0, "band_hz": [1.0, 32.0]},
        "decoder": {"name": "backward", "penalty": "none"},
        "tracker": {"name": "gaussian"},
        "controller": {"name": "probabilistic"},
    },
}
PRESETS["conversation"] = PRESETS["realtime"] | {
    stage: {"name": "conversation"} for stage in ("separator", "tracker", "controller")
}
PRESETS["aroudi-lw-ssm"] = PRESETS["aroudi"] | {"tracker": {"name": "ssm", "past": 0, "ahead": 0}}
PRESETS["aroudi-sw-ssm"] = PRESETS["aroudi"] | {"tracker": {"name": "ssm"}, "window_s": 0.25}

ORDINARY_AIDS = [name for name, separator in SEPARATORS.items() if getattr(separator, "n_streams", None) == 1]
"""They have one stream, so of their presets only the separator matters."""
PRESETS |= {name: PRESETS["realtime"] | {"separator": {"name": name}} for name in ORDINARY_AIDS}
