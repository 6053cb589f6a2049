"""A measured figure, and whether it meets its target."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path

from benchmarks.tables import UNDEFINED, markdown_table
from hearsim.study import Row


class Missing(Exception):
    """A peer is not installed."""


def peer_folder(package: str, install: str) -> Path:
    """Where a peer is installed, found without importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise Missing(f"needs `{install}`")
    return Path(spec.origin).parent


@dataclass(frozen=True)
class Finding:
    """
    Attributes
    ----------
    value
        None if the measurement was skipped.
    detail
        The measurements that `value` comes from.
    check, agrees
        How the outputs compare, and whether that is close enough for the figure to count.
    """

    name: str
    value: float | None = None
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    check: str = ""
    agrees: bool = True

    @property
    def target(self) -> str:
        if self.at_least is not None:
            return f"≥ {self.at_least:g}{self.unit}"
        return "" if self.at_most is None else f"≤ {self.at_most:g}{self.unit}"

    @property
    def verdict(self) -> str:
        if self.value is None:
            return "skipped"
        if not self.agrees:
            return "check failed"
        if self.at_least is not None:
            return "met" if self.value >= self.at_least else "missed"
        return "" if self.at_most is None else "met" if self.value <= self.at_most else "missed"

    def row(self) -> Row:
        return asdict(self) | {"verdict": self.verdict}


def summary(findings: Sequence[Finding]) -> str:
    def figure(finding: Finding) -> str:
        return UNDEFINED if finding.value is None else f"{finding.value:.4g}{finding.unit}"

    rows = [[each.name, figure(each), each.target, each.verdict, each.detail, each.check] for each in findings]
    return markdown_table(["work", "figure", "target", "verdict", "from", "check"], rows) + "\n"
