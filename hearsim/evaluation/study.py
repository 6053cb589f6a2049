"""What the evaluations of simulated and of recorded listeners have in common."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from hearsim._core.messages import note, warn
from hearsim.config.cache import digest
from hearsim.config.identity import scene_identity
from hearsim.config.loading import Draft
from hearsim.config.spec import Scene
from hearsim.errors import HearsimError
from hearsim.evaluation.audio import PartAudio, Playlist
from hearsim.evaluation.store import STORE_FOLDER, Store
from hearsim.evaluation.sweeps import Sweep, cells, described
from hearsim.evaluation.workers import Progress, Workers

Row: TypeAlias = dict[str, Any]


class Part(NamedTuple):
    """Work that is run and stored as one. `job` takes some of `listeners`, and gives a result for each of them.

    With `audio`, the job stores their audio there too, and a listener is not finished without it.
    """

    where: Row
    key: str
    listeners: dict[str, Any]
    job: Callable[[dict[str, Any]], dict[str, Any]]
    audio: PartAudio | None = None


@dataclass
class Study:
    """A sweep in progress."""

    sweep: Sweep
    store: Store
    workers: Workers
    playlist: Playlist | None = None
    failures: list[Row] = field(default_factory=list)
    _has_resumed: bool = False

    def complete(self, title: str, parts: Iterable[Part], n_parts: int) -> None:
        """Compute and store whatever the store lacks."""
        progress = Progress(title, n_parts)

        def jobs() -> Iterator[tuple[Part, Callable[[], dict[str, Any]]]]:
            for part in parts:
                stored = {name for name in self.store.read(part.key) if part.audio is None or part.audio.holds(name)}
                if missing := {name: each for name, each in part.listeners.items() if name not in stored}:
                    yield part, partial(part.job, missing)
                else:
                    if not self._has_resumed:
                        note(f"Finished work from an earlier run was found in {self.store.folder}, and is used again.")
                    self._has_resumed = True
                    progress.skip()

        for part, outcome in self.workers.run(jobs(), topic=lambda part: described(part.where)):
            if outcome.value is None:
                self.fail(part.where, outcome.error)
            else:
                self.store.add(part.key, outcome.value)
                if part.audio is not None and not all(map(part.audio.holds, outcome.value)):
                    self.fail(part.where, f"Its audio is not in {self.store.folder}, which every worker must see.")
            progress.advance()

    def audio_of(self, key: str) -> PartAudio | None:
        return None if self.playlist is None else self.playlist.part(key)

    def files_of(self, key: str, listener: str, where: Row, label: str) -> dict[str, str]:
        """The columns that name a listener's audio files, if the study keeps audio."""
        if self.playlist is None or not self.playlist.part(key).holds(listener):
            return {}
        return self.playlist.add(key, listener, condition_label=described(where), listener_label=label)

    def scenes(self, sweep: Sweep, kind: str, *, report: bool = True) -> Iterator[tuple[Row, Scene, str]]:
        """Each valid condition, with its scene and its key in the store."""
        for condition in sweep.conditions():
            try:
                scene = sweep.scene(condition)
                key = digest([kind, scene_identity(scene)])
            except HearsimError as error:
                if report:
                    self.fail(condition, str(error))
            else:
                yield condition, scene, key

    def fail(self, where: Mapping[str, Any], cause: str) -> None:
        if self.sweep.size > 1 or where:
            warn(f"{described(where) or 'Every condition'} failed, and the rest go on. {cause}")
        self.failures.append(cells(where) | {"error": cause})


def flattened(metrics: Mapping[str, Any]) -> Row:
    """The content of `metrics.json` as a table's row."""
    reasons = " ".join(f"{name}: {reason}" for name, reason in metrics["undefined"].items())
    warnings = " ".join(dict.fromkeys(metrics.get("warnings", [])))
    lists = {name: "; ".join(metrics[name]) for name in ("oracle", "uncalibrated") if name in metrics}
    return {**metrics, **lists, "undefined": reasons, "warnings": warnings}


def complete_parts(out: Path, phases: Mapping[str, Sequence[Part]], *, workers: int | None = None) -> Store:
    """Run each phase's parts in turn, under its title. Finished ones are kept in `out`, so that a run can resume."""
    with Workers(workers) as pool:
        study = Study(Sweep(Draft({}), {}), Store(out / STORE_FOLDER), pool)
        for title, parts in phases.items():
            study.complete(title, parts, len(parts))
    if study.failures:
        raise HearsimError(f"The study is incomplete, but finished parts are kept. {study.failures[0]['error']}")
    return study.store
