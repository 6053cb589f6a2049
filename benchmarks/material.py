"""The options that every study takes, and the head, talkers and babble that they name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from benchmarks import options
from benchmarks.reference_set import DURATION_S, READERS
from hearsim import HearsimError
from hearsim.io.results import require_writable
from hearsim.scene.voices import VOICES, speech_files
from hearsim.study import Subject, progress_shown, simulated_subjects

BUILTIN = "builtin"


@dataclass(frozen=True)
class Material:
    """What a study's scenes are made of. Each source is a path, or names something built in."""

    head: str = BUILTIN
    speech: tuple[str, ...] = tuple(f"{BUILTIN}:{voice}" for voice in VOICES)
    babble: str = BUILTIN
    duration_s: float = DURATION_S

    @classmethod
    def of(
        cls,
        *,
        data: Path | None = None,
        head: str | None = None,
        speech: Sequence[str] = (),
        babble: str | None = None,
        duration_s: float = DURATION_S,
    ) -> "Material":
        """Whatever is not named comes from the reference set in `data`, or else is built in."""
        base = cls() if data is None else cls._reference(data.resolve())
        talkers = tuple(dict.fromkeys(each for source in speech for each in _recordings(source))) or base.speech
        if len(talkers) < 2:
            raise HearsimError("A study needs two talkers or more. Repeat --speech, or give it a folder.")
        return cls(head or base.head, talkers, babble or base.babble, duration_s)

    @classmethod
    def _reference(cls, data: Path) -> "Material":
        head, speech = data / "kayser" / "anechoic", data / "speech"
        if not (head.is_dir() and speech.is_dir()):
            raise HearsimError(f"{data} is not the reference set, which has the folders kayser/anechoic and speech.")
        readers = tuple(str(speech / f"ls{reader}.flac") for pair in READERS for reader in pair)
        return cls(str(head), readers, str(speech / "babble"))

    def pair(self, index: int) -> tuple[str, str]:
        """The recordings two by two, starting over when they run out."""
        return self.speech[2 * index % len(self.speech)], self.speech[(2 * index + 1) % len(self.speech)]

    def scene(
        self, index: int, azimuths_deg: tuple[float, float], *, babble: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """The acoustic fields of a scene whose talkers are called `first` and `second`.

        Parameters
        ----------
        index
            Chooses the pair of talkers, and is the seed.
        babble
            Its fields other than `audio`: `{}` gives the default babble, and None gives quiet.
        """
        talkers = zip(("first", "second"), self.pair(index), azimuths_deg, strict=True)
        return {
            "duration_s": self.duration_s,
            "seed": index,
            "head": self.head,
            "talkers": [{"name": name, "audio": audio, "azimuth_deg": deg} for name, audio, deg in talkers],
            "babble": None if babble is None else {"audio": [self.babble], **babble},
        }

    def describe(self) -> str:
        """A sentence for a summary. It names files without their folders, so that it can be published."""
        talkers = ", ".join(Path(source).name for source in self.speech)
        synthetic = any(source.partition(":")[0] == BUILTIN for source in (*self.speech, self.babble))
        return (
            f"Head: {Path(self.head).name}. Talkers: {talkers}. Babble: {Path(self.babble).name}. "
            f"Scenes last {self.duration_s:g} s." + (" The built-in voices are synthetic." if synthetic else "")
        )


@dataclass(frozen=True)
class Plan:
    """What the user asked of a study. `workers` is None for one per core."""

    material: Material
    subjects: list[Subject]
    workers: int | None
    out: Path


def study_command(study: Callable[..., None], *, duration_s: float = DURATION_S) -> click.Command:
    """The command that calls `study` with a `Plan`, shows its progress, and ends on bad input without a traceback.

    Options that are appended to the command's `params` reach `study` as keywords.
    """

    @click.command(help=study.__doc__)
    @click.option("--data", type=options.PATH, metavar="DIR", help="The reference set, for all that is not named.")
    @click.option("--head", metavar="PATH", help="A measured head.  [default: builtin]")
    @click.option("--speech", multiple=True, metavar="PATH", help="A talker's recording, or a folder. May be repeated.")
    @click.option("--babble", metavar="PATH", help="Other speech to make babble from.  [default: builtin]")
    @click.option("--subjects", default="all,ideal", show_default=True, metavar="LIST", help="Such as 1,3,5-7,ideal.")
    @click.option("--duration-s", type=float, default=duration_s, show_default=True, help="Of each scene.")
    @click.option("--workers", type=click.IntRange(min=1), help="Processes.  [default: one per core]")
    @options.out
    def command(subjects: str, workers: int | None, out: Path, **given: Any) -> None:
        with progress_shown():
            named = {name: given.pop(name) for name in ("data", "head", "speech", "babble", "duration_s")}
            require_writable(out)
            study(Plan(Material.of(**named), simulated_subjects(subjects), workers, out), **given)

    return command


def _recordings(source: str) -> Sequence[str]:
    if source == BUILTIN:
        return Material().speech
    return [str(path) for path in speech_files([source], "story")] if Path(source).is_dir() else [source]
