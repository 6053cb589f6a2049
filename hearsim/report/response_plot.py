"""The brain's forward response to the envelope, and its map over the scalp."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from hearsim.dsp.electrodes import position, positions, rows_of, spelt
from hearsim.report.page import Plot
from hearsim.report.style import BLUE, GREY, VERMILION, legend_below, literal, new_figure
from hearsim.report.views import Response
from hearsim.signals import Array

PEAK_S = (0.03, 0.3)
N_PIXELS, REACH = 80, 0.33  # the map shows only what lies so near an electrode, in head radii


def response_plot(responses: Sequence[Response], remark: str = "", *, is_simulated: bool) -> Plot:
    """The mean over listeners, on the channels that all of them have. Of unlike ones, the first is shown alone."""
    channels = [name for name in responses[0].channels if all(name in each.channels for each in responses)]
    if 2 * len(channels) < len(responses[0].channels):
        return response_plot(responses[:1], remark, is_simulated=is_simulated)
    weights = np.mean([each.weights[:, [*map(each.channels.index, channels)]] for each in responses], axis=0)
    lags_s, (attended, ignored) = responses[0].lags_s, weights
    strengths = np.sum(attended**2, axis=0) * ((lags_s >= PEAK_S[0]) & (lags_s <= PEAK_S[1]))
    best = int(np.abs(attended[:, (peak := int(strengths.argmax()))]).argmax())

    figure, (course, scalp) = new_figure(1, 2, size_in=(7.2, 3.4))
    course.plot(1000 * lags_s, attended.T, color=GREY, linewidth=0.4, alpha=0.4, label="attended, each channel")
    course.plot(1000 * lags_s, attended[best], color=BLUE, label=f"attended, {literal(channels[best])}")
    course.plot(1000 * lags_s, ignored[best], "--", color=VERMILION, label=f"ignored, {literal(channels[best])}")
    course.set(xlabel="Time after the sound, ms", ylabel="Response, standardised")
    scalp.set_title(f"Attended, at {1000 * lags_s[peak]:.0f} ms", fontsize=10)
    if has_places := _has_places(channels):
        _draw_map(scalp, channels, attended[:, peak])
    else:
        scalp.bar(np.arange(len(channels)) + 1, attended[:, peak], color=BLUE)
        scalp.set(xlabel="Channel")
    if is_simulated:
        course.set_title("simulated EEG", fontsize=8, loc="right", color=GREY)
    legend_below(figure, n_columns=3)
    whose = f"The mean of {len(responses)} listeners. " * (len(responses) > 1)
    where = "The nose is up." if has_places else "The channels' names give no places, so there is no map."
    caption = f"{whose}A ridge regression of the EEG on the envelope, in the decoder's band and reference. {where}"
    return Plot("response", "Forward response", f"{caption} {remark}".strip(), figure)


def _has_places(channels: Sequence[str]) -> bool:
    """BioSemi's A1 and A2 are no earlobes, so most of the names must be known."""
    return sum(spelt(name) is not None for name in channels) > 0.8 * len(channels)


def _draw_map(panel: Axes, channels: Sequence[str], values: Array) -> None:
    known = [row for row, name in enumerate(channels) if spelt(name)]
    places, values = positions()[rows_of([channels[row] for row in known])], values[known]
    edge, top = 1.55, np.abs(values).max() or 1.0
    right, ahead = np.meshgrid(*[np.linspace(-edge, edge, N_PIXELS)] * 2)
    tilts, azimuths = np.hypot(right, ahead) * np.pi / 2, np.arctan2(right, ahead)
    grid = np.stack([np.sin(tilts) * np.cos(azimuths), np.sin(tilts) * np.sin(azimuths), np.cos(tilts)], axis=-1)
    distances = np.linalg.norm(grid[..., None, :] - places, axis=-1)
    nearness = np.exp(-((2 * distances / REACH) ** 2)) + 1e-300
    smooth = np.where(distances.min(axis=-1) < REACH, nearness @ values / nearness.sum(axis=-1), np.nan)
    image = panel.contourf(right, ahead, smooth, np.linspace(-top, top, 15), cmap="RdBu_r")
    circle = np.linspace(0, 2 * np.pi, 100)
    panel.plot(np.cos(circle), np.sin(circle), [-0.12, 0, 0.12], [1, 1.15, 1], color="black", linewidth=0.8)
    radii = np.arccos(places @ position("Cz")) / (np.pi / 2) / np.maximum(np.hypot(*places.T[:2]), 1e-9)
    panel.plot(radii * places[:, 1], radii * places[:, 0], ".", color="black", markersize=2)
    panel.set_aspect("equal")
    panel.set_axis_off()
    panel.figure.colorbar(image, ax=panel, shrink=0.7, ticks=[-top, 0, top], format="%.2g")
