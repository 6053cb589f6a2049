"""The report of one scene."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from hearsim.metrics.attenuation import noise_gains_in
from hearsim.report import hearing, sound_plots
from hearsim.report.page import Page, Player, Plot, save_plots
from hearsim.report.response_plot import response_plot
from hearsim.report.style import new_figure
from hearsim.report.timeline import Timeline
from hearsim.report.views import EXCERPT_S, PATTERN_BAND_HZ, PLAYER_S, SNR_STRETCH_S, SceneView
from hearsim.report.wording import SRT_CAVEAT, caveats, counted, fields_table, shown, suppression_tile, uncalibrated
from hearsim.signals import Array, Signal


class SceneReport:
    """Made in the order in which its parts become known."""

    def __init__(self) -> None:
        self._player = Player()

    def warm_up(self) -> None:
        """Load the fonts and the writer of PDF."""
        new_figure(title="a")[0].savefig(io.BytesIO(), format="pdf")

    def encode(self, tracks: Mapping[str, Signal]) -> None:
        """Some of the view's tracks, if they are played as they are."""
        self._player.add(tracks, is_early=True)

    def draw(self, view: SceneView, attention: Mapping[str, Array], folder: Path) -> None:
        tracks = view.tracks
        if view.audibility:
            tracks = hearing.playable(tracks, view.audibility.audiogram, view.audibility.full_scale_db_spl)
        self._player.add(tracks)
        timeline = Timeline.of(attention, min(view.fields["duration_s"], PLAYER_S))
        self._view, self._page = view, Page("", "", tracks=tracks, timeline=timeline, plots=[*_plots(view, tracks)])
        save_plots(self._page.plots, timeline, folder)

    def write(self, path: Path, metrics: Mapping[str, Any]) -> None:
        _with_figures(self._page, self._view, metrics).write_html(path, self._player)


def _with_figures(page: Page, view: SceneView, metrics: Mapping[str, Any]) -> Page:
    duration_s, said = (
        metrics["duration_s"],
        caveats([metrics["eeg"]] if metrics["n_decisions"] else [], metrics["oracle"]),
    )
    said += uncalibrated([metrics])
    if view.has_synthetic_voices:
        said.append("The built-in voices are synthetic.")

    said.append(SRT_CAVEAT)
    if earpiece := view.fields["listener"]["earpiece"]:
        named = earpiece if isinstance(earpiece, str) else "given"
        said.append(
            f"The aids' tracks, the SRT and the intelligibility are at the eardrum, with the {named} earpiece. "
            "SNR and SI-SDR are those of the aid's output, before it."
        )

    if view.audibility:
        said.append(hearing.CAVEAT)

    def before_and_after(label: str, before: str, after: str, form: str) -> tuple[str, str, str]:
        return label, shown(metrics[after], form), f"from {shown(metrics[before], form)}"

    talkers = counted(len(view.fields["talkers"]), "talker")
    return replace(
        page,
        title=f"{talkers}, {duration_s:g} s, preset {view.fields['aid']['preset']}",
        lead=_lead(metrics, at_eardrum=bool(earpiece)),
        caveats=[*_howling(metrics["stable_gain_margin_db"]), " ".join(said)],
        tiles=[
            *_eardrum_tiles(metrics),
            before_and_after("SNR", "snr_in_db", "snr_out_db", "{:.1f} dB"),
            before_and_after("SI-SDR", "si_sdr_in_db", "si_sdr_db", "{:.1f} dB"),
            before_and_after("Intelligibility, ESTOI", "estoi_in", "estoi", "{:.2f}"),
            *([before_and_after("Audible speech, SII", "sii_in", "sii", "{:.2f}")] if view.audibility else []),
            *(_steering_tiles(metrics) if metrics["n_decisions"] else []),
            *_noise_tiles(view, metrics),
        ],
        details={"All figures": fields_table(metrics), "The scene": fields_table(view.fields)},
    )


def _eardrum_tiles(metrics: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    for name, other in (("srt_benefit_db", "open ears"), ("srt_over_directional_db", "a directional aid")):
        yield f"SRT benefit over {other}", shown(metrics[name], "{:+z.1f} dB"), "predicted"
    if (margin_db := metrics["stable_gain_margin_db"]) is not None:
        yield (
            "Stable gain margin",
            shown(margin_db, "{:+z.1f} dB"),
            "a real aid would howl" if margin_db < 0 else "to howling",
        )


def _steering_tiles(metrics: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    single = f"{shown(metrics['decoding_accuracy'], '{:.0%}')} from single {metrics['window_s']:g}\xa0s windows"
    if evidence := metrics.get("evidence"):
        single = f"from {', '.join(evidence).replace('eeg', 'EEG')}"
    return [("Attention tracked", shown(metrics["tracking_accuracy"], "{:.0%}"), single), suppression_tile(metrics)]


def _noise_tiles(view: SceneView, metrics: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    for number, gains_db in noise_gains_in(metrics).items():
        whole, lowest = (shown(each, "{:+.1f}\xa0dB") for each in gains_db)
        name = PurePath(view.fields["noises"][number - 1]["audio"]).name
        yield f"Gain of noise {number}", whole, f"{name}; {lowest} in its worst second"


def _howling(margin_db: float | None) -> Iterator[str]:
    if margin_db is not None and margin_db < 0:
        yield (
            f"A real aid would howl: these figures rest on {-margin_db:.1f} dB more gain than the earpiece allows. "
            "Choose a tighter one, or set listener.feedback_margin_db to 0."
        )


def _lead(metrics: Mapping[str, Any], *, at_eardrum: bool) -> str:
    if at_eardrum and (benefit_db := metrics["srt_over_directional_db"]) is not None:
        return f"At the eardrum, the predicted benefit over a directional aid is {shown(benefit_db, '{:+z.1f} dB')}."
    if (change_db := metrics["snr_improvement_db"]) is None:
        return "The change in SNR is undefined for this scene."
    return f"The aid {'raised' if change_db >= 0 else 'lowered'} the attended talker's SNR by {abs(change_db):.1f} dB."


def _plots(view: SceneView, tracks: Mapping[str, Signal]) -> Iterator[Plot]:
    if view.audibility:
        yield hearing.audiogram_plot(view.audibility, "the attended talker")
    if plan := view.floor_plan:
        walks = " Talkers walk from the full dot to the open one." if any(plan.walks.values()) else ""
        caption = (
            f"The listener faces up the page{' at a yaw of 0' if any(plan.yaws_deg) else ''}.{walks} {plan.remark}"
        )
        yield Plot("scene", "The scene from above", caption, sound_plots.scene_from_above(plan))
    if view.speakers:
        figure = sound_plots.who_spoke_when(view.speakers, min(tracks["Enhanced"].duration_s, PLAYER_S))
        yield Plot("turns", "Who spoke when", "Each conversation has a colour, and each of its voices a row.", figure)
    if view.course:
        caption = f"The SNR is the attended talker's, at the better ear in each {SNR_STRETCH_S:g} s."
        yield Plot("course", "Directions and SNR over time", caption, sound_plots.course_over_time(view.course))
    if view.pattern:
        caption = "Gain for direct sound of {} to {} Hz from each side. Dots mark the talkers.".format(*PATTERN_BAND_HZ)
        yield Plot("pattern", "Directional pattern", caption, sound_plots.directional_pattern(view.pattern))
    if view.traces.demixed:
        caption = "A microphone picks up everyone. Each demixed envelope should follow one talker."
        yield Plot("envelopes", "Envelopes", caption, sound_plots.envelopes(view.traces))
    if view.response:
        yield response_plot([view.response], "It is from the calibration, not from this scene.", is_simulated=True)
    in_order = {name: tracks[name] for name in ("Unprocessed", "Enhanced", "Clean attended talker")}
    stop_s = min(view.traces.start_s + EXCERPT_S, tracks["Enhanced"].duration_s)
    spectra = sound_plots.spectrograms(in_order, view.traces.start_s, stop_s)
    yield Plot("spectrograms", "Spectrograms", "Both ears together, at the levels of the player.", spectra)
