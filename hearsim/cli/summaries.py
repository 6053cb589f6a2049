"""What each command prints when it is done."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from pathlib import Path
from statistics import fmean, median
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from hearsim.report.wording import uncalibrated

MAX_ROWS = 24
LOG_WIDTH = 400
EEG_KINDS = {"simulated": "simulated EEG", "recorded": "recorded EEG", "ideal": "an ideal listener, with no EEG"}
SOURCES = {"calibration": "in the calibration session, not in the scene", "data set": "in the data set's own trials"}
CUES = {"head": "where the head points", "answers": "whom the wearer answers"}
SRT_COLUMNS = ("srt_benefit_db", "srt_over_directional_db")
SRT_CAVEAT = "These are a model's predictions at the scene's own SNR."


def say(text: str) -> None:
    Console(soft_wrap=True).print(Text(text))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, padding=(0, 0, 0, 3))
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:  # a log has no edge to fold names at
        console.width = LOG_WIDTH
    console.print(table)


def shown(value: float | None, form: str) -> str:
    return "n/a" if value is None else form.format(value)


def rendering(metrics: Mapping[str, Any]) -> None:
    from hearsim.metrics.attenuation import noise_gains_in  # not at the top, since `--help` must not wait for NumPy

    say(f"The aid changed the attended talker's SNR by {shown(metrics['snr_improvement_db'], '{:+.1f} dB')}.")
    rows = [
        ("SNR", "snr_in_db", "snr_out_db", "{:.1f} dB"),
        ("SIR", "sir_in_db", "sir_out_db", "{:.1f} dB"),
        ("SI-SDR", "si_sdr_in_db", "si_sdr_db", "{:.1f} dB"),
        ("STOI", "stoi_in", "stoi", "{:.2f}"),
        ("ESTOI", "estoi_in", "estoi", "{:.2f}"),
        *((name.upper(), f"{name}_in", name, "{:.2f}") for name in ("sii", "haspi", "mbstoi") if name in metrics),
    ]
    cells = [(label, shown(metrics[before], form), shown(metrics[after], form)) for label, before, after, form in rows]
    show_table(["", "in", "out"], cells)
    _at_the_eardrum(metrics)
    if gains_db := noise_gains_in(metrics):
        noises = [(f"noise {number}", *(shown(each, "{:+.1f} dB") for each in its)) for number, its in gains_db.items()]
        show_table(["", "gain", "in its worst second"], noises)
    if metrics.get("n_decisions") != 0:
        _decisions(metrics)
    _uncalibrated([metrics])
    oracle(metrics["oracle"])


def _at_the_eardrum(metrics: Mapping[str, Any]) -> None:
    names = [name for name in SRT_COLUMNS if name in metrics]
    if names:
        open_ears, directional = (shown(metrics[name], "{:+z.1f} dB") for name in names)
        say(f"SRT benefit: {open_ears} over open ears, and {directional} over a directional aid. {SRT_CAVEAT}")
    for reason in dict.fromkeys(metrics["undefined"][name] for name in names if metrics[name] is None):
        say(reason)
    if (margin_db := metrics.get("stable_gain_margin_db")) is not None:
        say(f"Stable gain margin: {margin_db:+z.1f} dB.")


def _sources(evidence: Sequence[str], eeg: str | None) -> str:
    *first, last = (EEG_KINDS[eeg or ""] if each == "eeg" else CUES[each] for each in evidence)
    return f"{', '.join(first)} and {last}" if first else last


def _decisions(metrics: Mapping[str, Any]) -> None:
    evidence = metrics.get("evidence")
    accuracy = shown(metrics["tracking_accuracy" if evidence else "decoding_accuracy"], "{:.0%}")
    say(
        f"{accuracy} of {metrics['n_decisions']} decisions of {metrics['window_s']:g} s were right, "
        f"from {_sources(evidence or ['eeg'], metrics['eeg'])}."
    )
    suppressed = shown(metrics["time_suppressed"], "{:.0%}")
    say(f"The attended talker was over 10 dB below another for {suppressed} of the time.")
    is_luck = (metrics["decoding_accuracy"] or 0) <= (metrics["decoding_chance"] or 0)
    if metrics["eeg"] == "simulated" and is_luck and not evidence:
        say(
            f"Guessing can reach {shown(metrics['decoding_chance'], '{:.0%}')}: a short scene is a matter of luck. "
            "Try a longer one, or `--set listener.subject=ideal` to hear the aid at its best."
        )


def steering(metrics: Mapping[str, Any]) -> None:
    say(
        f"{metrics['n_decisions']} windows of {metrics['window_s']:g} s, through {metrics['tracker']['name']} and "
        f"{metrics['controller']['name']}; calibration: {metrics['calibration']}."
    )
    shares = ", ".join(f"{name} {share:.0%}" for name, share in metrics["share_decoded"].items())
    say(f"Taken to be attended: {shares}.")
    if metrics["n_switches"] is not None:
        rows = [
            ("highest score right", "decoding_accuracy", "{:.1%}"),
            ("highest probability right", "tracking_accuracy", "{:.1%}"),
            ("mean lead of the attended talker", "gain_lead_db", "{:+.1f} dB"),
            ("time more than 10 dB below another", "time_suppressed", "{:.1%}"),
            (f"time with a lead above {metrics['comfort_lead_db']:g} dB", "time_above_comfort", "{:.1%}"),
            ("switches", "n_switches", "{}"),
            ("switches never detected", "n_switches_missed", "{}"),
            ("median delay to detect one", "switch_delay_s", "{:.1f} s"),
            ("median switch duration", "switch_duration_s", "{:.1f} s"),
        ]
        show_table(["against the labels", ""], [(label, shown(metrics[name], form)) for label, name, form in rows])
    oracle(metrics["oracle"])


def oracle(used: Sequence[str]) -> None:
    if used:
        say(f"The aid was told what a real one cannot know: {', '.join(used)}.")


def _uncalibrated(results: Iterable[Mapping[str, Any]]) -> None:
    for sentence in uncalibrated(results):
        say(sentence)


def comparisons(rows: Sequence[Mapping[str, Any]]) -> None:
    if tested := [row for row in rows if row["p"] is not None]:
        n_found = sum(row["p"] < 0.05 for row in tested)
        say(f"Of {len(tested)} paired comparisons in comparisons.csv, {n_found} have a corrected p below 0.05.")


def decoding(rows: Sequence[Mapping[str, Any]], swept: Sequence[str]) -> None:
    if rows := [row for row in rows if row["n_windows"]]:
        source = f"{EEG_KINDS[rows[0]['eeg']]} {SOURCES[rows[0]['source']]}"
        say(f"Decoding against clean envelopes, from {source}; {_whose(rows, 'means')}:")
        columns = {"accuracy": "{:.1%}", "chance": "{:.1%}", "r_attended": "{:.3f}", "r_unattended": "{:.3f}"}
        _show_groups(rows, [*(key for key in swept if key in rows[0]), "window_s"], columns, fmean)
        _uncalibrated(rows)
        if not any(key in rows[0] for key in swept):
            # A listener who is decoded at chance never switches, and counts as the slowest.
            mesd_s = median({row["subject"]: row["mesd_s"] or inf for row in rows}.values())
            if mesd_s < inf:
                say(f"Minimal expected switch duration, {_whose(rows, 'median')}: {mesd_s:.1f} s.")


def results(rows: Sequence[Mapping[str, Any]], swept: Sequence[str]) -> None:
    if rows:
        has_audio = any(row["snr_in_db"] is not None for row in rows)
        say(f"{'The whole chain, in the scene' if has_audio else 'Gain control alone'}; {_whose(rows, 'medians')}:")
        columns = {"snr_in_db": "{:.1f}", "snr_improvement_db": "{:+.1f}", "si_sdr_db": "{:.1f}"}
        columns = columns if has_audio else {"tracking_accuracy": "{:.1%}", "gain_lead_db": "{:+.1f}"}
        columns |= {name: "{:.2f}" for name in ("sii_in", "sii", "haspi", "mbstoi") if any(name in row for row in rows)}
        at_the_eardrum = (*SRT_COLUMNS, "stable_gain_margin_db")
        columns |= {name: "{:+z.1f}" for name in at_the_eardrum if any(row.get(name) is not None for row in rows)}
        keys = [*swept, *(["condition"] if rows[0].get("condition") else []), "eeg"]
        _show_groups(rows, keys, columns | {"time_suppressed": "{:.1%}", "decoding_accuracy": "{:.1%}"}, median)
        if SRT_COLUMNS[0] in columns:
            say(f"The srt columns are benefits in speech reception threshold. {SRT_CAVEAT}")
        _uncalibrated(rows)
        oracle(sorted({used for row in rows for used in row["oracle"].split("; ") if used}))


def _whose(rows: Sequence[Mapping[str, Any]], statistic: str) -> str:
    n_subjects = len({row["subject"] for row in rows})
    return f"{statistic} over {n_subjects} listeners" if n_subjects > 1 else f"listener {rows[0]['subject']}"


def _show_groups(rows: Sequence[Mapping[str, Any]], keys: list[str], columns: Mapping[str, str], middle: Any) -> None:
    groups: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(tuple("none" if key == "eeg" and not row[key] else str(row[key]) for key in keys), []).append(
            row
        )

    def cell(group: list[Mapping[str, Any]], name: str) -> str:
        known = [row[name] for row in group if row.get(name) is not None]
        return shown(middle(known) if known else None, columns[name])

    first = list(groups.items())[:MAX_ROWS]
    show_table([*keys, *columns], [[*label, *(cell(group, name) for name in columns)] for label, group in first])
    if len(groups) > MAX_ROWS:
        say(f"... and {len(groups) - MAX_ROWS} more rows.")


def shares(metrics: Mapping[str, Any]) -> None:
    if "share_decoded" in metrics:
        each = ", ".join(f"{name} in {share:.0%}" for name, share in metrics["share_decoded"].items())
        evidence = metrics["aid"].get("evidence") or ["eeg"]
        n_decisions = metrics["n_decisions_with_eeg" if evidence == ["eeg"] else "n_decisions"]
        say(f"Of {n_decisions} decisions from {_sources(evidence, metrics['eeg'])}, it was {each}.")
        if (accuracy := metrics.get("estimated_accuracy")) is not None:
            say(f"Judged without labels, roughly {accuracy:.0%} of single decisions were right.")


def report(out: Path) -> None:
    if (out / "report.html").exists():
        say(f"Open {out / 'report.html'} in a browser.")


def addresses(of_pages: Mapping[str, str]) -> None:
    for page, address in of_pages.items():
        say(f"The {page}'s page: {address}")


def visit(rows: Sequence[Mapping[str, Any]], *, is_rehearsal: bool) -> None:
    if rows:
        say(f"Means over the trials{' of this rehearsal' * is_rehearsal}, from {EEG_KINDS[rows[0]['eeg']]}:")
        _show_groups(rows, ["condition"], {"decoding_accuracy": "{:.1%}", "gain_lead_db": "{:+.1f}"}, fmean)
