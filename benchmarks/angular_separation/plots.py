"""The counterparts of the paper's figures 3 to 9."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.angular_separation.analysis import (
    by_separation,
    listeners,
    median_snr_db,
    separations_deg,
    threshold_curve,
)
from benchmarks.angular_separation.design import BABBLE, NOISES, QUIET
from benchmarks.angular_separation.measure import CLEAN, KINDS, MICROPHONES, MNICA, Tables
from benchmarks.tables import column, levels, number, select
from hearsim.report.style import BLACK, BLUE, GREEN, GREY, ORANGE, VERMILION, legend_below, new_figure
from hearsim.separation.van_eyndhoven import DEMIXED_THRESHOLD, MICROPHONE_THRESHOLD
from hearsim.signals import Array
from hearsim.study import IDEAL, Row

LABELS = {CLEAN: "Clean envelopes", MICROPHONES: "Microphone envelopes", MNICA: "M-NICA envelopes"}
COLOURS = {CLEAN: BLACK, MICROPHONES: BLUE, MNICA: VERMILION, QUIET: GREEN, BABBLE: ORANGE}
MARKERS = {MICROPHONES: "^", MNICA: "o", QUIET: "o", BABBLE: "^"}
DELTA_R = r"$\Delta r_\mathrm{HL}$"
N_SETUPS_NAMED = 3
WIDE_IN = (8.0, 3.8)


def figures(tables: Tables) -> Iterator[tuple[str, Figure]]:
    """Each plot with its file's name. Without simulated listeners, there are none of decoding."""
    results, decisions = tables["results"], select(tables["decisions"], noise=QUIET)
    yield "figure-3-demixing", demixing(results)
    if decisions:
        yield "figure-4-accuracy-by-setup", accuracy_by_setup(results, decisions)
        yield "figure-5-correlations", correlations(decisions)
        yield "figure-6-accuracy-by-listener", accuracy_by_listener(select(tables["accuracy"], noise=QUIET))
    yield "figure-7-snr-in", snr_in(results)
    yield "figure-8-snr-out", snr_out(results)
    yield "figure-9-vad-threshold", vad_threshold(tables["thresholds"])


def demixing(results: Sequence[Row]) -> Figure:
    title = "Demixing of envelopes (means, with a dot per set-up)"
    figure, panels = new_figure(1, 2, title=title, size_in=WIDE_IN, share_y=True)
    for panel, noise in zip(panels, NOISES, strict=True):
        for kind in KINDS:
            values = by_separation(results, "delta_r_hl", subject=IDEAL, noise=noise, envelopes=kind)
            _trend(panel, separations_deg(results), values, np.mean, kind, LABELS[kind])
        panel.set_title(noise.capitalize(), fontsize=10)
    panels[0].set(ylabel=f"{DELTA_R} (difference of correlations)", ylim=(0, 1.05))
    legend_below(figure)
    return figure


def accuracy_by_setup(results: Sequence[Row], decisions: Sequence[Row]) -> Figure:
    figure, [panel] = new_figure(title="Decoding in each set-up, in quiet (simulated EEG)")
    points = []
    for kind in KINDS:
        setups = select(results, subject=IDEAL, noise=QUIET, envelopes=kind)
        x = column(setups, "delta_r_hl")
        y = [100 * column(decisions, "correct", envelopes=kind, setup=row["setup"]).mean() for row in setups]
        panel.plot(x, y, MARKERS[kind], color=COLOURS[kind], label=LABELS[kind])
        points += list(zip(y, x, setups, strict=True))
    for accuracy, delta_r, row in sorted(points, key=lambda point: point[0])[:N_SETUPS_NAMED]:
        name = f"{number(row['attended_deg'], '.0f')}°, {number(row['ignored_deg'], '.0f')}°"
        panel.annotate(name, (delta_r, accuracy), xytext=(6, -3), textcoords="offset points", fontsize=8)
    clean = 100 * column(decisions, "correct", envelopes=CLEAN).mean()
    panel.axhline(clean, color=BLACK, linewidth=1, linestyle="--", label="Clean envelopes, all set-ups")
    panel.set(xlabel=f"{DELTA_R} (difference of correlations)", ylabel="Mean accuracy over listeners (%)")
    panel.set_xlim(-0.02, 1.1)
    legend_below(figure)
    return figure


def correlations(decisions: Sequence[Row]) -> Figure:
    title = "Every decision in quiet; those below the line are right (simulated EEG)"
    figure, panels = new_figure(1, 3, title=title, size_in=(8.0, 3.3), share_x=True, share_y=True)
    both = np.array([column(decisions, "r_attended"), column(decisions, "r_unattended")])
    limits = (both.min() - 0.02, both.max() + 0.02)
    for panel, kind in zip(panels, (CLEAN, MNICA, MICROPHONES), strict=True):
        rows = select(decisions, envelopes=kind)
        x, y = column(rows, "r_attended"), column(rows, "r_unattended")
        panel.scatter(x, y, s=6, color=COLOURS[kind], alpha=0.4, linewidths=0)
        panel.plot(limits, limits, color=GREY, linewidth=1)
        panel.set_title(f"{LABELS[kind]}: {column(rows, 'correct').mean():.0%}", fontsize=10)
        panel.set(xlabel="Pearson r, attended", xlim=limits, ylim=limits, aspect="equal")
        panel.grid(visible=False)
    panels[0].set_ylabel("Pearson r, unattended")
    return figure


def accuracy_by_listener(accuracy: Sequence[Row]) -> Figure:
    title = f"Decoding in quiet, {accuracy[0]['n_windows']} decisions per listener (simulated EEG)"
    figure, [panel] = new_figure(title=title, size_in=WIDE_IN)
    order = np.argsort(column(accuracy, "accuracy", envelopes=CLEAN), kind="stable")
    places = np.arange(len(order))
    percent = {kind: 100 * column(accuracy, "accuracy", envelopes=kind)[order] for kind in LABELS}
    panel.plot(places, percent[CLEAN], ".-", color=BLACK, linewidth=1, label=LABELS[CLEAN])
    for kind, shift in zip(KINDS, (-0.12, 0.12), strict=True):
        panel.plot(places + shift, percent[kind], MARKERS[kind], color=COLOURS[kind], label=LABELS[kind])
    panel.axhline(100 * accuracy[0]["chance"], color=GREY, linestyle=":", label="Chance (p = 0.05)")
    panel.set_xticks(places, np.array(listeners(accuracy))[order])
    panel.set(xlabel="Listener, in order of accuracy with clean envelopes", ylabel="Accuracy (%)")
    legend_below(figure)
    return figure


def snr_in(results: Sequence[Row]) -> Figure:
    figure, [panel] = new_figure(title="SNR at the best microphone (medians, with a dot per set-up)")
    for noise in NOISES:
        values = by_separation(results, "snr_in_db", subject=IDEAL, noise=noise, envelopes=MNICA)
        _trend(panel, separations_deg(results), values, np.median, noise, noise.capitalize())
    panel.set_ylabel("SNR in (dB)")
    legend_below(figure)
    return figure


def snr_out(results: Sequence[Row]) -> Figure:
    subjects, angles_deg = listeners(results), np.array(separations_deg(results))
    title = f"SNR out for {len(subjects)} listeners (simulated EEG)" if subjects else "SNR out"
    figure, panels = new_figure(1, 2, title=title, size_in=(8.0, 4.5), share_y=True)
    for panel, noise in zip(panels, NOISES, strict=True):
        for kind, shift_deg in zip(KINDS, (-5.5, 5.5), strict=True):
            places = angles_deg + shift_deg
            if subjects:
                _boxes(panel, places, median_snr_db(results, subjects, noise, kind), kind)
            ideal = median_snr_db(results, [IDEAL], noise, kind)[0]
            label = f"{LABELS[kind]}, ideal listener"
            panel.plot(places, ideal, "s", color=COLOURS[kind], mec=BLACK, markersize=5, zorder=3, label=label)
        before = by_separation(results, "snr_in_db", subject=IDEAL, noise=noise, envelopes=MNICA)
        panel.plot(angles_deg, [*map(np.median, before)], ":", color=GREY, label="SNR in")
        panel.set_title(noise.capitalize(), fontsize=10)
        _separation_axis(panel, angles_deg.tolist())
    panels[0].set_ylabel("SNR at the better ear (dB)")
    legend_below(figure, n_columns=3)
    return figure


def vad_threshold(thresholds: Sequence[Row]) -> Figure:
    title = "The VAD threshold, in quiet with the ideal listener (median and quartiles of set-ups)"
    figure, panels = new_figure(1, 2, title=title, size_in=WIDE_IN)
    percent = 100 * np.array(levels(thresholds, "vad_threshold"))
    for panel, name, label in zip(panels, ("snr_out_db", "si_sdr_db"), ("SNR out (dB)", "SI-SDR (dB)"), strict=True):
        for kind, chosen in ((MICROPHONES, MICROPHONE_THRESHOLD), (MNICA, DEMIXED_THRESHOLD)):
            low, median, high = threshold_curve(thresholds, name, kind)
            panel.fill_between(percent, low, high, color=COLOURS[kind], alpha=0.15, linewidth=0)
            panel.plot(percent, median, marker=MARKERS[kind], markersize=4, color=COLOURS[kind], label=LABELS[kind])
            used = np.isclose(percent, 100 * chosen)
            ring = "The paper's threshold" if kind == KINDS[-1] else None
            panel.scatter(percent[used], median[used], s=130, facecolors="none", edgecolors=BLACK, label=ring)
        panel.set(xlabel="Threshold (% of the envelope's peak)", ylabel=label, xscale="log")
        panel.set_xticks([0.1, 0.3, 1, 3, 10, 25], ["0.1", "0.3", "1", "3", "10", "25"])
    legend_below(figure)
    return figure


def _trend(
    panel: Axes, angles_deg: list[int], values: list[Array], centre: Callable[[Array], Any], style: str, label: str
) -> None:
    panel.plot(angles_deg, [*map(centre, values)], marker=MARKERS[style], color=COLOURS[style], label=label)
    each_deg = np.repeat(angles_deg, [*map(len, values)])
    panel.scatter(each_deg, np.concatenate(values), s=12, color=COLOURS[style], alpha=0.45, linewidths=0)
    _separation_axis(panel, angles_deg)


def _boxes(panel: Axes, places: Array, values: Array, kind: str) -> None:
    line = {"color": COLOURS[kind]}
    panel.boxplot(
        values,
        positions=places,
        widths=9,
        patch_artist=True,
        manage_ticks=False,
        label=LABELS[kind],
        boxprops={"facecolor": (COLOURS[kind], 0.3), "edgecolor": COLOURS[kind]},
        medianprops=line | {"linewidth": 2},
        whiskerprops=line,
        capprops=line,
        flierprops={"marker": ".", "markersize": 4, "markeredgecolor": COLOURS[kind]},
    )


def _separation_axis(panel: Axes, angles_deg: list[int]) -> None:
    panel.set(xlabel="Angle between the talkers (°)", xticks=angles_deg, xlim=(angles_deg[0] - 15, angles_deg[-1] + 15))
