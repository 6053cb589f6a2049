"""The reports of `enhance` and `steer`, where there is no scene."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim.dsp.filters import resample
from hearsim.hearing.audiograms import Audiogram
from hearsim.io.audio import read_audio
from hearsim.metrics import Undefined
from hearsim.metrics.sii import band_levels_db_spl
from hearsim.metrics.steering import accuracy_over_time
from hearsim.report import cohort_plots, hearing, sound_plots
from hearsim.report.page import Page, Plot
from hearsim.report.timeline import Timeline
from hearsim.report.views import EXCERPT_S, PLAYER_S, Audibility
from hearsim.report.wording import caveats, counted, fields_table, shown, suppression_tile
from hearsim.signals import Array, Signal, decibels, power

TIMELINE_WINDOWS = 1200
AFTER_SWITCH_S = 60
SILENT_DB = -60


def enhance_page(
    front_pair: Signal,
    folder: Path,
    attention: Mapping[str, Array] | None,
    metrics: Mapping[str, Any],
    audiogram: Audiogram | None,
) -> Page:
    """The talkers and the output are read from their files in `folder`."""
    tracks = (
        {"Enhanced": read_audio(path, duration_s=PLAYER_S + 1)} if (path := folder / "enhanced.wav").exists() else {}
    )
    tracks["Unprocessed"] = front_pair.amplified(metrics["output_gain_db"])
    streams = {path.stem: read_audio(path, duration_s=PLAYER_S + 1) for path in sorted(folder.glob("*-[0-9].wav"))}
    tracks |= streams
    tracks = {name: resample(track, RATE_HZ) for name, track in tracks.items()}
    shown_s, shares = min(metrics["duration_s"], PLAYER_S), metrics.get("share_decoded")
    powers = {name: power(track.between(0, shown_s).data).sum() for name, track in tracks.items()}
    levels_db = {
        name: decibels(each / (powers["Unprocessed"] or 1)) for name, each in powers.items() if name in streams
    }
    doubts, n_streams = metrics["doubtful_talkers"], len(levels_db)
    lead = f"The recording was separated into {counted(n_streams, 'stream')}."
    if metrics["n_talkers"] is None and n_streams == 1:
        lead = "The aid has one stream, which it does not steer."
    elif doubts:
        lead = f"A talker was found in {n_streams - len(doubts)} of the {n_streams} streams that were asked for."
    elif shares and any(shares.values()):
        favourite = max(shares, key=shares.get)
        lead = f"The wearer seemed to attend to {favourite} for {shares[favourite]:.0%} of the time."
    plots, names, stop_s = [], list(tracks), min(shown_s, 60)
    if audiogram is not None:
        sounds, full_scale_db_spl = (
            {"unaided": tracks["Unprocessed"], "aided": tracks["Enhanced"]},
            metrics["full_scale_db_spl"],
        )
        spectra_db = {name: band_levels_db_spl(sound, full_scale_db_spl) for name, sound in sounds.items()}
        plots.append(hearing.audiogram_plot(Audibility(audiogram, spectra_db, full_scale_db_spl), "all the sound"))
        tracks = hearing.playable(tracks, audiogram, full_scale_db_spl)
    spectra = sound_plots.spectrograms({name: tracks[name] for name in names}, max(stop_s - EXCERPT_S, 0), stop_s)
    plots.append(Plot("spectrograms", "Spectrograms", "Both ears together, at the levels of the player.", spectra))
    return Page(
        title=f"a recording of {metrics['duration_s']:.0f} s, preset {metrics['aid']['preset']}",
        lead=lead,
        caveats=[
            *dict.fromkeys(doubts.values()),
            *caveats([metrics["eeg"]], []),
            "A recording has no clean talkers to score against, so judge by listening.",
            *([hearing.CAVEAT] if audiogram else []),
        ],
        tiles=[
            (
                f"Level of {name}",
                shown(level_db, "{:.1f} dB") if level_db > SILENT_DB else "silent",
                "against the front microphones",
            )
            for name, level_db in levels_db.items()
        ],
        tracks=tracks,
        timeline=None if attention is None else Timeline.of(attention, shown_s),
        plots=plots,
        details={"All figures": fields_table(metrics)},
    )


def steer_page(attention: Mapping[str, Array], metrics: Mapping[str, Any]) -> Page:
    names, step_s = list(metrics["share_decoded"]), metrics["step_s"]
    regular_s = metrics["window_s"] + step_s * np.arange(metrics["n_decisions"])
    has_labels, plots = metrics["tracking_accuracy"] is not None, []
    lead = f"{metrics['n_decisions']} windows of scores were turned into gains."
    if has_labels:
        lead = f"The tracker followed attention {metrics['tracking_accuracy']:.0%} of the time."
        attended = np.array([names.index(name) if name in names else -1 for name in attention["attended"]])
        try:
            accuracies = accuracy_over_time(np.stack([attention[f"p_{name}"] for name in names]), attended)
        except Undefined:
            accuracies = np.empty(0)
        if len(accuracies := accuracies[: round(AFTER_SWITCH_S / step_s) + 1]) > 1:
            figure = cohort_plots.accuracy_after_switch(
                step_s * np.arange(1, len(accuracies) + 1), accuracies, len(names)
            )
            plots.append(Plot("switches", "After a switch", "How often the attended talker is the likeliest.", figure))
    said = {"guessed": ["There were no labels, so the calibration is a guess."]}.get(metrics["calibration"], [])
    if metrics["n_decisions"] > TIMELINE_WINDOWS:
        said.append(f"The timeline shows the first {TIMELINE_WINDOWS} windows; attention.csv has all.")
    return Page(
        title=f"tracker {metrics['tracker']['name']}, controller {metrics['controller']['name']}",
        lead=lead,
        caveats=[*said, *caveats([], metrics.get("oracle", []))],
        tiles=[
            (
                "Single windows right",
                shown(metrics["decoding_accuracy"], "{:.0%}"),
                f"chance reaches {shown(metrics['decoding_chance'], '{:.0%}')}",
            ),
            ("Attended talker's lead", shown(metrics["gain_lead_db"], "{:.1f} dB"), "on average"),
            suppression_tile(metrics),
            (
                f"Lead above {metrics['comfort_lead_db']:g} dB",
                shown(metrics["time_above_comfort"], "{:.0%}"),
                "of the time",
            ),
            (
                "Switch duration",
                shown(metrics["switch_duration_s"], "{:.0f} s"),
                f"median; switches: {metrics['n_switches']}",
            ),
        ]
        if has_labels
        else [(name, f"{share:.0%}", "of the time likeliest") for name, share in metrics["share_decoded"].items()],
        timeline=Timeline.of({**attention, "time_s": regular_s}, regular_s[:TIMELINE_WINDOWS][-1]),
        plots=plots,
        details={"All figures": fields_table(metrics)},
    )
