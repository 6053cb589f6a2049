"""Plots of one scene or recording."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Wedge

from hearsim.dsp.design import hann
from hearsim.report.style import BLACK, GREY, GRID, PURPLE, colour, legend_below, literal, new_figure
from hearsim.report.views import Course, FloorPlan, Pattern, Speaker, Traces
from hearsim.signals import TINY, Array, Signal, decibels

SIZE_IN = (5.0, 4.0)
SPECTROGRAM_RANGE_DB = 60
PATTERN_FLOOR_DB = -30


def scene_from_above(plan: FloorPlan) -> Figure:
    talkers, babble_m, walls_m = plan.talkers, plan.babble_m, plan.walls_m
    figure, (panel,) = new_figure(size_in=SIZE_IN)
    everything = (*talkers.values(), *chain(*plan.walks.values()), babble_m, plan.noises_m, walls_m)
    reach_m = max(np.abs(places).max() for places in everything if places is not None and places.size)
    if any(plan.yaws_deg):
        left, right = 90 - plan.yaws_deg[0], 90 - plan.yaws_deg[1]
        panel.add_patch(
            Wedge((0, 0), 0.2 * reach_m, right - 1, left + 1, color=BLACK, alpha=0.2, label="where the head points")
        )
    if plan.noises_m.size:
        panel.scatter(plan.noises_m[:, 1], plan.noises_m[:, 0], marker="s", color=GREY, label="noise", zorder=4)
    if walls_m is not None:
        panel.add_patch(Polygon(walls_m[:, ::-1], fill=False, edgecolor=GREY, linewidth=2, label="walls"))
    if plan.has_diffuse_babble:
        ring = Circle((0, 0), 0.35 * reach_m, fill=False, edgecolor=GREY, linestyle=":", label="babble from all round")
        panel.add_patch(ring)
    if babble_m.size:
        panel.scatter(babble_m[:, 1], babble_m[:, 0], marker="x", color=GREY, label="babble", zorder=4)
    for index, (name, places) in enumerate(talkers.items()):
        for ahead_m, right_m in places:
            panel.plot([0, right_m], [0, ahead_m], color=colour(index), linewidth=0.8, alpha=0.5)
        for walk in plan.walks[name]:
            panel.plot(walk[:, 1], walk[:, 0], color=colour(index), linewidth=2, linestyle=":")
            panel.scatter(walk[-1, 1], walk[-1, 0], s=160, facecolor="white", edgecolor=colour(index), zorder=2.5)
        panel.scatter(places[:, 1], places[:, 0], s=160, color=colour(index), label=literal(name), zorder=3)
        for number, (ahead_m, right_m) in enumerate(places if len(np.unique(places, axis=0)) > 1 else [], 1):
            panel.text(
                right_m, ahead_m, str(number), color="white", size=8, zorder=5, ha="center", va="center_baseline"
            )
    panel.scatter(0, 0, s=200, marker="^", color=BLACK, label="listener", zorder=5)
    panel.set(xlabel="To the right, m", ylabel="Ahead, m", aspect="equal", adjustable="datalim")
    panel.margins(0.15)
    panel.grid(color=GRID)
    legend_below(figure, n_columns=3)
    return figure


def course_over_time(course: Course) -> Figure:
    figure, (directions, ratios) = new_figure(2, size_in=SIZE_IN, share_x=True)
    for index, (name, azimuths_deg) in enumerate(course.azimuths_deg.items()):
        directions.plot(course.times_s, azimuths_deg, color=colour(index), label=literal(name))
    directions.plot(course.times_s, course.yaw_deg, color=BLACK, linewidth=1, label="head")
    directions.set_ylabel("Azimuth, °\n(negative is left)")
    for (name, snrs_db), shade in zip(course.snrs_db.items(), (GREY, PURPLE), strict=True):
        ratios.plot(course.snr_times_s, snrs_db, color=shade, marker=".", markersize=3, label=name.lower())
    ratios.set(xlabel="Time, s", ylabel="SNR, dB", xlim=(0, course.times_s[-1]))
    legend_below(figure, n_columns=3)
    return figure


def who_spoke_when(speakers: list[Speaker], stop_s: float) -> Figure:
    figure, (panel,) = new_figure(size_in=SIZE_IN)
    for row, speaker in enumerate(speakers):
        bars = [(start_s, until_s - start_s) for start_s, until_s in speaker.spoken_s]
        panel.broken_barh(bars, (row - 0.3, 0.6), color=colour(speaker.talker), linewidth=0)
    panel.set_yticks(range(len(speakers)), [literal(speaker.label) for speaker in speakers])
    panel.set(xlabel="Time, s", xlim=(0, stop_s), ylim=(len(speakers) - 0.5, -0.5))
    return figure


def envelopes(traces: Traces) -> Figure:
    """Each as an amplitude against its own peak."""
    microphone, demixed, clean, vad = traces.microphones, traces.demixed, traces.clean, traces.vad
    figure, panels = new_figure(1 + len(demixed), size_in=SIZE_IN, share_x=True, share_y=True)
    times_s = traces.start_s + np.arange(microphone.n_samples) / microphone.rate_hz

    def amplitudes(energies: Array) -> Array:
        return np.sqrt(energies / (energies.max() + TINY))

    panels[0].plot(times_s, amplitudes(microphone.data[0]), color=BLACK, linewidth=1)
    panels[0].set_title("front left microphone", loc="left", fontsize=9)
    for index, (panel, (name, row)) in enumerate(zip(panels[1:], demixed.items(), strict=True)):
        if vad is not None:
            panel.fill_between(times_s, vad[index], step="mid", color=GRID, linewidth=0, label="taken to be speaking")
        panel.plot(times_s, amplitudes(row), color=colour(index), linewidth=1.6)
        panel.plot(times_s, amplitudes(clean[index]), color=BLACK, linewidth=0.7, linestyle="--", label="clean talker")
        panel.set_title(f"{literal(name)}, demixed", loc="left", fontsize=9)
    panels[-1].set(xlabel="Time, s", yticks=[0, 1])
    figure.supylabel("Amplitude, share of the peak", fontsize=10)
    legend_below(figure)
    return figure


def spectrograms(tracks: Mapping[str, Signal], start_s: float, stop_s: float) -> Figure:
    figure, panels = new_figure(len(tracks), size_in=SIZE_IN, share_x=True, share_y=True)
    levels_db = []
    for track in tracks.values():
        excerpt, length = track.between(start_s, stop_s), round(0.032 * track.rate_hz)
        length = min(length, excerpt.n_samples)
        frames = np.lib.stride_tricks.sliding_window_view(excerpt.data, length, axis=1)[:, :: max(length // 4, 1)]
        hz, spectra = np.fft.rfftfreq(length, 1 / track.rate_hz), np.fft.rfft(frames * hann(length))
        levels_db.append(decibels(np.sum(np.abs(spectra) ** 2, axis=0).T[hz <= 8000]))
    top_db = max(each.max() for each in levels_db)
    for panel, name, each in zip(panels, tracks, levels_db, strict=True):
        extent = (start_s, stop_s, 0, min(hz[-1], 8000) / 1000)
        image = panel.imshow(
            each - top_db, "magma", vmin=-SPECTROGRAM_RANGE_DB, vmax=0, origin="lower", aspect="auto", extent=extent
        )
        panel.set_title(literal(name), loc="left", fontsize=9)
        panel.grid(False)
    panels[-1].set_xlabel("Time, s")
    figure.supylabel("Frequency, kHz", fontsize=10)
    figure.colorbar(image, ax=panels, label="Level against the peak, dB", aspect=30)
    return figure


def directional_pattern(pattern: Pattern) -> Figure:
    azimuths_deg, gains_db = pattern.azimuths_deg, pattern.gains_db
    figure = Figure(figsize=SIZE_IN, layout="constrained", facecolor="white")
    panel: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    top_db = max(5 * np.ceil(max(each.max() for each in gains_db.values()) / 5), 5)
    closed = np.r_[: len(azimuths_deg), 0]
    for index, (name, each) in enumerate(gains_db.items()):
        panel.plot(
            np.radians(azimuths_deg[closed]),
            each[closed].clip(PATTERN_FLOOR_DB),
            color=colour(index),
            label=literal(name),
        )
    for index, azimuth_deg in enumerate(pattern.talkers_deg):
        panel.scatter(np.radians(azimuth_deg), top_db, s=80, color=colour(index), clip_on=False, zorder=3)
    rings_db = np.arange(PATTERN_FLOOR_DB + 10, top_db, 10)
    panel.set_rgrids(rings_db, [f"{ring:g} dB".replace("-", "−") for ring in rings_db], angle=165, fontsize=8)
    panel.set_thetagrids([0, 90, 180, 270], ["ahead", "right", "behind", "left"], fontsize=9)
    panel.set_ylim(PATTERN_FLOOR_DB, top_db)
    panel.grid(color=GRID)
    legend_below(figure, n_columns=2)
    return figure
