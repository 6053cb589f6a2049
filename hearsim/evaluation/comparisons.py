"""The rows of `comparisons.csv`: which swept values differ, over listeners."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from statistics import fmean

from hearsim._core.messages import note
from hearsim.config.spec import IDEAL
from hearsim.evaluation.study import Row
from hearsim.metrics.comparisons import ByListener, corrected, paired

MEASURES = ("snr_improvement_db", "srt_benefit_db", "estoi", "gain_lead_db", "decoding_accuracy", "tracking_accuracy")
MOST_VALUES = 16
"""Of a field with more, only neighbouring values are compared."""


def comparison_rows(results: Sequence[Row], decoding: Sequence[Row], swept: Sequence[str]) -> list[Row]:
    """One field differs within a pair, and the others are held. All rows are one family of tests."""
    fields = [*swept, "condition"] if any(row.get("condition") for row in results) else [*swept]
    with_eeg = [row for row in results if row["subject"] != IDEAL]
    rows = [row for measure in MEASURES for row in _compared(with_eeg, measure, fields, [])]
    if decoding:
        rows += _compared(decoding, "accuracy", [key for key in swept if key in decoding[0]], ["window_s"])
    columns = dict.fromkeys(("field", "first", "second", *fields * (len(fields) > 1), "measure", "window_s"))
    return [columns | row for row in corrected(rows)]


def _compared(rows: Sequence[Row], measure: str, fields: list[str], always_held: list[str]) -> Iterator[Row]:
    for field in fields:
        held = [key for key in (*fields, *always_held) if key != field]
        found: dict[tuple[object, ...], dict[object, dict[str, list[float]]]] = defaultdict(dict)
        for row in rows:
            if row.get(measure) is not None:
                of_value = found[tuple(row[key] for key in held)].setdefault(row[field], {})
                of_value.setdefault(row["subject"], []).append(row[measure])
        for others, by_value in found.items():
            means: dict[object, ByListener] = {
                value: {who: fmean(each) for who, each in its.items()} for value, its in by_value.items()
            }
            if is_long := len(means) > MOST_VALUES:
                note(f"{field} has over {MOST_VALUES} values, so comparisons.csv compares each with the next alone.")
            for first, second in pairwise(means) if is_long else combinations(means, 2):
                label = {"field": field, "first": first, "second": second, "measure": measure}
                yield label | dict(zip(held, others, strict=True)) | paired(means[first], means[second])
