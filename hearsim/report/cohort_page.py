"""The report of many listeners and conditions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hearsim.report import cohort_plots
from hearsim.report.cohort_plots import Rows, grouped
from hearsim.report.page import Page, Plot
from hearsim.report.response_plot import response_plot
from hearsim.report.style import COLOURS
from hearsim.report.views import Response
from hearsim.report.wording import SRT_CAVEAT, caveats, counted, shown, uncalibrated

Setting: TypeAlias = tuple[Any, ...]
Tile: TypeAlias = tuple[str, str, str]

MAX_TABLE_ROWS = 200
TABLE_COLUMNS = {
    "snr_in_db": ("SNR in", "{:.1f} dB"),
    "snr_improvement_db": ("SNR improvement", "{:+.1f} dB"),
    "srt_benefit_db": ("SRT benefit", "{:+z.1f} dB"),
    "srt_over_directional_db": ("SRT over directional", "{:+z.1f} dB"),
    "stable_gain_margin_db": ("Stable gain margin", "{:+z.1f} dB"),
    "si_sdr_db": ("SI-SDR", "{:.1f} dB"),
    "estoi": ("ESTOI", "{:.2f}"),
    "decoding_accuracy": ("Windows right in the run", "{:.0%}"),
    "tracking_accuracy": ("Tracker right", "{:.0%}"),
    "sii_in": ("SII unaided", "{:.2f}"),
    "sii": ("SII aided", "{:.2f}"),
    "time_suppressed": ("Time suppressed", "{:.1%}"),
    "gain_lead_db": ("Gain lead", "{:+.1f} dB"),
}


def evaluate_page(
    results: Rows, decoding: Rows, failures: Rows, swept: Sequence[str], responses: Rows = (), comparisons: Rows = ()
) -> Page:
    decoding = [row for row in decoding if row["n_windows"]]
    has_audio = any(row["snr_improvement_db"] is not None for row in results)
    name, label = (
        ("snr_improvement_db", "SNR improvement") if has_audio else ("gain_lead_db", "Attended talker's gain lead")
    )
    known = [row for row in results if row[name] is not None]
    typical = [row for row in known if row["eeg"] != "ideal"] or known  # the ideal listener would flatter the rest
    fields = [*swept, "condition"] if any(row.get("condition") for row in results) else list(swept)
    of_decoders = [key for key in swept if decoding and key in decoding[0]]
    of_aids = [key for key in swept if key in of_decoders or key.partition(".")[0] == "aid"]
    what = "changed the attended talker's SNR by" if has_audio else "gave the attended talker a gain lead of"
    lead, tiles = _headline(typical, of_aids, name, label, what)
    tiles += _accuracy_tiles(decoding, of_decoders)
    who = "recorded listener" if any(row["eeg"] == "recorded" for row in results or decoding) else "listener"
    n_listeners, n_conditions = len(grouped(results or decoding, "subject")), len(grouped(results, *fields))
    table = _table(results[:MAX_TABLE_ROWS], fields)
    return Page(
        title=f"{counted(n_listeners, who)}, {counted(n_conditions, 'condition')}",
        lead=lead,
        caveats=list(_caveats(results, failures, has_audio)),
        tiles=tiles,
        plots=[
            *_plots(known, typical, decoding, fields, name, label),
            *_response_plots(responses, of_decoders, decoding),
        ],
        details={"Results" if len(results) <= MAX_TABLE_ROWS else f"The first {MAX_TABLE_ROWS} results": table}
        | _comparisons_table(comparisons, fields),
    )


def _named(keys: Sequence[str], values: Sequence[object]) -> str:
    return ", ".join(f"{key} {value}" for key, value in zip(keys, values, strict=True))


def _ends(figures: Mapping[Setting, float]) -> list[Setting]:
    """The lowest and the highest."""
    return list(dict.fromkeys((min(figures, key=figures.__getitem__), max(figures, key=figures.__getitem__))))


def _headline(rows: Rows, keys: list[str], name: str, label: str, what: str) -> tuple[str, list[Tile]]:
    """Different aids and decoders are never pooled: of several, it gives the worst and the best."""
    values = {setting: [row[name] for row in its] for setting, its in grouped(rows, *keys).items()}
    if not values:
        return "No condition gave a figure.", []
    medians, parts, tiles = {setting: float(np.median(its)) for setting, its in values.items()}, [], []
    for setting in _ends(medians):
        middle, its = shown(medians[setting], "{:+.1f} dB"), values[setting]
        parts.append(f"{middle} with {_named(keys, setting)}" if keys else middle)
        extremes = [f"from {shown(min(its), '{:+.1f}')} to {shown(max(its), '{:+.1f}')}"] * (len(its) > 1)
        tiles.append((label, middle, "; ".join(filter(None, [_named(keys, setting), *extremes]))))
    return f"The aid {what} {', and '.join(parts)}{', in the median' * (len(rows) > len(values))}.", tiles


def _accuracy_tiles(decoding: Rows, keys: list[str]) -> Iterator[Tile]:
    by_window = list(grouped(decoding, "window_s").items())
    for (window_s,), rows in dict(by_window[-1:] if keys else by_window[:1] + by_window[-1:]).items():
        groups = grouped(rows, *keys)
        accuracies = {setting: float(np.mean([row["accuracy"] for row in its])) for setting, its in groups.items()}
        for setting in _ends(accuracies):
            chance = f"chance reaches {np.mean([row['chance'] for row in groups[setting]]):.0%}"
            remark = "; ".join(filter(None, [_named(keys, setting), f"in the {rows[0]['source']}", chance]))
            yield f"Right in {window_s:g} s windows", f"{accuracies[setting]:.0%}", remark


def _response_plots(responses: Rows, keys: list[str], decoding: Rows) -> Iterator[Plot]:
    is_simulated = any(row["eeg"] == "simulated" for row in decoding)
    for setting, rows in list(grouped(responses, *keys).items())[:1]:
        remark = f"It is for {_named(keys, setting)}." if keys else ""
        yield response_plot([*map(Response.of, rows)], remark, is_simulated=is_simulated)


def _comparisons_table(rows: Rows, fields: list[str]) -> dict[str, list[list[str]]]:
    table = [["Field", "First", "Second", "Held at", "Measure", "Second less first", "95% interval", "p, corrected"]]
    for row in sorted((row for row in rows if row["p"] is not None), key=lambda row: row["p"])[:MAX_TABLE_ROWS]:
        held = [key for key in (*fields, "window_s") if row.get(key) is not None]
        labels = [*(str(row[key]) for key in ("field", "first", "second")), _named(held, [row[key] for key in held])]
        difference, low, high = (shown(row[key], "{:+.3f}") for key in ("difference", "low", "high"))
        table.append([*labels, row["measure"], difference, f"{low} to {high}", f"{row['p']:.2g}"])
    return {"Paired comparisons": table} if table[1:] else {}


def _caveats(results: Rows, failures: Rows, has_audio: bool) -> Iterator[str]:
    real = [row for row in results if row["eeg"] != "ideal"] or results
    yield from caveats([row["eeg"] for row in real], [each for row in real for each in row["oracle"].split("; ")])
    yield from uncalibrated(real)
    if len(real) < len(results):
        yield "The ideal listener is told whom to follow. It is shown for comparison, and left out of the medians."
    if has_audio:
        yield SRT_CAVEAT
    if results and not has_audio:
        yield "The data set has no audio, so only decoding and gain control were run."
    if failures:
        yield f"{len(failures)} parts of the run failed; see failures.csv."


def _table(rows: Rows, fields: list[str]) -> list[list[str]]:
    """Without the figures that no row has, such as those that need audio."""
    columns = {key: each for key, each in TABLE_COLUMNS.items() if any(row.get(key) is not None for row in rows)}
    table = [["Listener", *fields, *(title for title, _ in columns.values())]]
    for row in rows:
        figures = (shown(row.get(key), form).replace(" ", "\N{NO-BREAK SPACE}") for key, (_, form) in columns.items())
        table.append([*(str(row[key]) for key in ("subject", *fields)), *figures])
    return table


def _plots(known: Rows, typical: Rows, decoding: Rows, fields: list[str], name: str, label: str) -> Iterator[Plot]:
    def titled(plot: Plot, rows: Rows) -> Plot:
        if any(row["eeg"] == "simulated" for row in rows):  # the file may be used without the page
            plot.figure.suptitle("simulated EEG", x=0.99, ha="right", fontsize=8, color="grey")
        return plot

    if decoding:
        figure = cohort_plots.accuracy_by_window(decoding, keys := [key for key in fields if key in decoding[0]])
        caption = f"Cross-validated in the {decoding[0]['source']}, against the clean talkers' envelopes."
        if len(grouped(decoding, "subject")) > 1:
            caption += " Dots are listeners, and bars their mean and SD."
        if len(grouped(decoding, *keys)) > len(COLOURS):
            caption += f" Only the first {len(COLOURS)} settings are drawn; decoding.csv has all."
        yield titled(Plot("accuracy", "Decoding accuracy", caption, figure), decoding)
    if len(grouped(known, "subject")) > 1:
        figure = cohort_plots.spread(known, "subject", name, f"{label}, dB")
        yield titled(Plot("listeners", "Spread over listeners", "Each listener over all conditions.", figure), known)
    for key in fields if typical else []:
        figure = cohort_plots.spread(typical, key, name, f"{label}, dB")
        file_name = "against-" + re.sub(r"\W+", "-", key)
        yield titled(
            Plot(file_name, f"Against {key}", "Over the listeners, and any other swept fields.", figure), typical
        )
