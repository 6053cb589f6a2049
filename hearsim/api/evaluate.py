"""Many listeners, through every condition of a sweep."""

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from hearsim._core.arguments import checked
from hearsim._core.messages import held_back, repeat, step, warn
from hearsim.config.loading import Draft, Overrides, SceneLike
from hearsim.config.spec import Subject
from hearsim.config.unused import warn_of_fields_beside_recordings, warn_of_idle_fields
from hearsim.datasets import DatasetSource, open_dataset
from hearsim.errors import HearsimError
from hearsim.evaluation.audio import AUDIO_FOLDER, Playlist, record_gain
from hearsim.evaluation.cohort import evaluate_cohort
from hearsim.evaluation.comparisons import comparison_rows
from hearsim.evaluation.recorded_cohort import evaluate_recordings
from hearsim.evaluation.store import STORE_FOLDER, Store
from hearsim.evaluation.study import Row, Study
from hearsim.evaluation.sweeps import SUBJECT_KEY, Sweep, recorded_subjects, simulated_subjects
from hearsim.evaluation.workers import Workers
from hearsim.io.runs import RunWriter, write_table
from hearsim.simulation.decoding_metrics import DECODING_COLUMNS

MOST_CHECKED = 8  # values of each swept field, in the search for idle fields
FILES = (
    "results.csv",
    "decoding.csv",
    "by_trial.csv",
    "failures.csv",
    "comparisons.csv",
    "report.html",
    "plots",
    AUDIO_FOLDER,
)


@dataclass(frozen=True)
class Evaluation:
    """The result of `evaluate`: the rows of each table, ready for `pandas.DataFrame`.

    Attributes
    ----------
    by_trial
        For recorded listeners, the figures that `results` pools.
    failures
        The conditions that could not be run, each with its `error`.
    swept
        The dotted keys that name the conditions.
    comparisons
        Paired differences between swept values.
    """

    results: list[Row]
    decoding: list[Row]
    by_trial: list[Row]
    failures: list[Row]
    swept: list[str]
    comparisons: list[Row] = field(default_factory=list)


@checked
def evaluate(
    scene: SceneLike = None,
    *,
    subjects: str | int | Iterable[str | int] | None = None,
    dataset: DatasetSource | None = None,
    attended_feature: str | None = None,
    overrides: Overrides = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    audio: bool = False,
) -> Evaluation:
    """Run listeners through a scene, or through every condition of its `sweep`.

    Parameters
    ----------
    scene
        A scene file, or its content as a dict. By default, the built-in scene.
    subjects
        `all`, or a list such as `1,3,5-7,ideal`. By default the scene's listener, or all of a data set's.
    dataset
        Recorded EEG, in place of simulated listeners. Its audio takes the places of the scene's first two talkers.
        It is a data set on disk, or a list of trials: each a `Trial`, or a dict with the columns of `trials.csv` as
        keys, whose `eeg`, `attended` and `unattended` may also be arrays or signals, and whose `eeg` an MNE `Raw`.
    attended_feature
        Which stimulus feature of a CND data set is the attended envelope.
    overrides
        Dotted keys and their new values.
    out
        A folder for the tables. Finished conditions are kept there, so that the same call resumes an interrupted one.
    workers, scheduler
        How many local processes to use, by default one per core; or the address of a Dask scheduler.
    report
        Also write `report.html` and `plots/`.
    audio
        Also write every condition's audio to `out`, all at one gain: the column `output_gain_db`.
    """
    if audio and out is None:
        raise HearsimError("`audio` needs a folder to write to. Give `out` too.")
    sweep = Sweep.of(Draft.of(scene, overrides))
    first = sweep.scene(sweep.first_valid())
    if subjects is None:
        subjects = sweep.fields.get(SUBJECT_KEY) or ("all" if dataset is not None else first.listener.subject)
    sweep = replace(sweep, fields={key: values for key, values in sweep.fields.items() if key != SUBJECT_KEY})
    _warn_of_unused(sweep, None if dataset is not None else simulated_subjects(subjects), attended_feature)
    run = RunWriter(out, replaces=FILES)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        playlist = Playlist(folder / STORE_FOLDER) if audio else None
        study = Study(sweep, Store(folder / STORE_FOLDER), stack.enter_context(Workers(workers, scheduler)), playlist)
        if dataset is None:
            tables = evaluate_cohort(study, simulated_subjects(subjects))
        else:
            source = Path(dataset).resolve() if isinstance(dataset, str | PathLike) else dataset
            opened = open_dataset(source, attended_feature=attended_feature, scratch=study.store.folder.resolve())
            tables = evaluate_recordings(study, opened, recorded_subjects(subjects, opened), feature=attended_feature)
        step("Gathering the results")
        rows = {name: list(table) for name, table in tables.items()}
    if not rows["results"] and not rows["decoding"]:
        raise HearsimError(study.failures[0]["error"])
    failures = sorted(study.failures, key=str)
    results, swept = rows["results"], list(sweep.fields)
    comparisons = comparison_rows(results, rows["decoding"], swept)
    evaluation = Evaluation(results, rows["decoding"], rows.get("by_trial", []), failures, swept, comparisons)
    with run:
        if playlist is not None:
            _write_audio(run, playlist, evaluation)
        run.write(
            {f"{name}.csv": getattr(evaluation, name) for name in ("results", "by_trial", "failures", "comparisons")}
        )
        decoding = partial(write_table, table=evaluation.decoding, first=DECODING_COLUMNS)
        run.write({"decoding.csv": decoding, "scene.yaml": sweep.stored()})
        if run.out and report:
            step("Drawing the report")
            from hearsim.report.cohort_page import evaluate_page

            page = evaluate_page(results, evaluation.decoding, failures, swept, rows["responses"], comparisons)
            run.write({"report.html": page.write})
    return evaluation


def _warn_of_unused(sweep: Sweep, simulated: list[Subject] | None, attended_feature: str | None) -> None:
    if simulated is not None and attended_feature is not None:
        warn("`attended_feature` has no effect without a data set.")
    first, scenes = sweep.first_valid(), []
    for change in [{}, *({key: value} for key, values in sweep.fields.items() for value in values[:MOST_CHECKED])]:
        with suppress(HearsimError), held_back():
            scenes.append(sweep.scene(first | change))
    with held_back() as said:  # each once
        if simulated is not None:
            warn_of_idle_fields(scenes, simulated)
        for scene in scenes if simulated is None else ():
            warn_of_fields_beside_recordings(scene)
    repeat(said)


def _write_audio(run: RunWriter, playlist: Playlist, evaluation: Evaluation) -> None:
    step("Writing the audio")
    sounds, gain_db = playlist.at_one_gain()
    if not sounds:
        warn("No condition has audio, so none was written.")
    run.write(sounds)
    record_gain([*evaluation.results, *evaluation.by_trial], gain_db)
