"""The study's figures as a page of Markdown."""

from collections.abc import Sequence

import numpy as np

from benchmarks.angular_separation.analysis import listeners, median_snr_db, separations_deg, threshold_curve
from benchmarks.angular_separation.design import NOISES
from benchmarks.angular_separation.measure import CLEAN, KINDS, MICROPHONES, MNICA, Tables
from benchmarks.material import Material
from benchmarks.tables import column, levels, markdown_table, number, select
from hearsim.study import IDEAL, Row, Subject

NAMES = {CLEAN: "clean", MICROPHONES: "microphones", MNICA: "M-NICA"}


def summary(tables: Tables, material: Material) -> str:
    results = tables["results"]
    sections = {"Ideal listener: medians over set-ups": _medians(select(results, subject=IDEAL))}
    if subjects := listeners(results):
        simulated = select(results, eeg="simulated")
        sections[f"{len(subjects)} listeners, on simulated EEG: medians over listeners and set-ups"] = _medians(
            simulated, acoustic=False
        )
        sections["Decoding accuracy in %, on simulated EEG: mean and range over listeners"] = _accuracy(
            tables["accuracy"]
        )
    sections["Median SNR out in dB, by the angle between the talkers"] = _by_separation(results)
    if tables["anova"]:
        sections["Repeated-measures ANOVA of SNR out, on simulated EEG"] = _anova(tables["anova"])
    sections["VAD threshold, in quiet with the ideal listener: medians in dB"] = _thresholds(tables["thresholds"])
    opening = (
        f"# Angular separation\n\n{material.describe()} There are {len(levels(results, 'setup'))} set-ups. "
        "Microphone envelopes are chosen with knowledge of the clean talkers.\n"
    )
    return "\n".join([opening, *(f"## {title}\n\n{table}\n" for title, table in sections.items())])


def _medians(rows: Sequence[Row], *, acoustic: bool = True) -> str:
    """`acoustic` adds the figures that are the same for every listener."""

    def line(label: str, name: str, kind: str, number_format: str = ".1f") -> list[str]:
        medians = [float(np.median(column(rows, name, noise=noise, envelopes=kind))) for noise in NOISES]
        return [label, *(number(median, number_format) for median in medians)]

    before = [
        *(line(f"Δr_HL, {NAMES[kind]}", "delta_r_hl", kind, ".2f") for kind in KINDS),
        line("SNR in (dB)", "snr_in_db", MNICA),
        line("SI-SDR in (dB)", "si_sdr_in_db", MNICA),
    ]
    outputs = {"snr_out_db": "SNR out", "snr_out_left_db": "SNR out at the left ear", "si_sdr_db": "SI-SDR out"}
    after = [line(f"{label}, {NAMES[kind]} (dB)", name, kind) for name, label in outputs.items() for kind in KINDS]
    return markdown_table(["", *NOISES], before + after if acoustic else after)


def _accuracy(accuracy: Sequence[Row]) -> str:
    def cell(noise: str, kind: str) -> str:
        percent = 100 * column(accuracy, "accuracy", noise=noise, envelopes=kind)
        return f"{percent.mean():.1f} ({percent.min():.0f} to {percent.max():.0f})"

    table = markdown_table(
        ["envelopes", *NOISES], [[name, *(cell(noise, kind) for noise in NOISES)] for kind, name in NAMES.items()]
    )
    n_windows, chance = accuracy[0]["n_windows"], accuracy[0]["chance"]
    return f"{table}\n\nEach listener makes {n_windows} decisions. Guessing exceeds {chance:.1%} in 5% of runs at most."


def _by_separation(results: Sequence[Row]) -> str:
    groups: dict[str, list[Subject]] = {"ideal": [IDEAL], "simulated EEG": listeners(results)}
    lines = [
        [noise, NAMES[kind], name, *np.median(median_snr_db(results, subjects, noise, kind), axis=0)]
        for noise in NOISES
        for kind in KINDS
        for name, subjects in groups.items()
        if subjects
    ]
    return markdown_table(["noise", "envelopes", "listeners", *(f"{deg}°" for deg in separations_deg(results))], lines)


def _anova(anova: Sequence[Row]) -> str:
    lines = [
        [row["noise"], row["name"], f"{row['df']}, {row['df_error']}", number(row["f"]), row["p"], row["p_corrected"]]
        for row in anova
    ]
    return markdown_table(["noise", "effect", "df", "F", "p", "p, Greenhouse-Geisser"], lines, number_format=".1e")


def _thresholds(thresholds: Sequence[Row]) -> str:
    lines = [
        [f"{label}, {NAMES[kind]}", *threshold_curve(thresholds, name, kind)[1]]
        for name, label in (("snr_out_db", "SNR out"), ("si_sdr_db", "SI-SDR"))
        for kind in KINDS
    ]
    return markdown_table(["", *(f"{100 * share:g}%" for share in levels(thresholds, "vad_threshold"))], lines)
