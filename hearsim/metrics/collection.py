"""Named numbers, some of which may be undefined."""

from collections.abc import Callable
from typing import Any

from hearsim.metrics.base import Undefined

FORMAT_VERSION = 1
DECIMALS = 4


class Metrics:
    """Named numbers. One that is undefined is None, and keeps its reason."""

    def __init__(self) -> None:
        self.values: dict[str, float | None] = {}
        self.reasons: dict[str, str] = {}

    def measure(self, names: str | tuple[str, ...], metric: Callable[..., Any], *args: Any, **options: Any) -> None:
        several = (names,) if isinstance(names, str) else names
        try:
            result = metric(*args, **options)
        except Undefined as reason:
            for name in several:
                self.leave_out(name, str(reason))
        else:
            self.values |= zip(several, [result] if isinstance(names, str) else result, strict=True)

    def leave_out(self, name: str, reason: str) -> None:
        self.values[name], self.reasons[name] = None, reason

    def subtract(self, name: str, after: str, before: str) -> None:
        one, other = self.values[after], self.values[before]
        if one is None or other is None:
            self.leave_out(name, self.reasons.get(before) or self.reasons[after])
        else:
            self.values[name] = one - other

    def add(self, other: "Metrics") -> None:
        self.values |= other.values
        self.reasons |= other.reasons

    def rounded(self) -> dict[str, float | None]:
        """Counts stay whole numbers."""
        return {
            name: value if value is None or isinstance(value, int) else round(float(value), DECIMALS)
            for name, value in self.values.items()
        }

    def document(self, **about: Any) -> dict[str, Any]:
        """The content of `metrics.json`, for every command: what the run was, its figures, and why some are null."""
        figures = dict(sorted(self.rounded().items()))
        return {"format_version": FORMAT_VERSION, **about, **figures, "undefined": self.reasons}
