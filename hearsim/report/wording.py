"""Sentences and tables that several reports share."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

KINDS_OF_EEG = {
    "simulated": "The EEG is simulated, so these figures are no evidence about real brains.",
    "ideal": "The ideal listener has no EEG, and is always decoded right.",
}
SRT_CAVEAT = "Benefits in speech reception threshold (SRT) are a model's predictions at the scene's own SNR."


def shown(value: float | None, form: str) -> str:
    return "n/a" if value is None else form.format(value).replace("-", "−")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def caveats(kinds_of_eeg: Iterable[str | None], oracle: Iterable[str]) -> list[str]:
    said = [KINDS_OF_EEG[kind] for kind in dict.fromkeys(kinds_of_eeg) if kind in KINDS_OF_EEG]
    told = ", ".join(dict.fromkeys(filter(None, oracle)))
    return [*said, f"An oracle told the aid what a real one cannot know: {told}."] if told else said


def uncalibrated(results: Iterable[Mapping[str, Any]]) -> list[str]:
    """From runs' metrics, which list their departures, or from a table's rows, which join them."""
    given = (result.get("uncalibrated", []) for result in results)
    departures = (each for its in given for each in (its.split("; ") if isinstance(its, str) else its))
    listed = ", ".join(dict.fromkeys(filter(None, departures)))
    return [f"The simulated listeners were not calibrated for this: {listed}."] if listed else []


def fields_table(content: Mapping[str, Any]) -> list[list[str]]:
    """Every field of `metrics.json` or of a scene. An undefined figure shows its reason."""
    reasons = content.get("undefined", {})
    texts = {
        name: each if isinstance(each, str) else json.dumps(each, ensure_ascii=False) for name, each in content.items()
    }
    texts |= {name: f"n/a. {reason}" for name, reason in reasons.items()}
    return [["field", "value"], *([name, text] for name, text in texts.items() if name != "undefined")]


def suppression_tile(metrics: Mapping[str, Any]) -> tuple[str, str, str]:
    return "Attended talker suppressed", shown(metrics["time_suppressed"], "{:.0%}"), "of the time, by over 10 dB"
