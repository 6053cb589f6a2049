"""Calibrating one listener's decoder, for later use on a recording."""

from collections.abc import Iterable
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from hearsim._core.arguments import checked
from hearsim._core.messages import warn
from hearsim.aid.storage import Training, save_decoder
from hearsim.config.loading import Draft, Overrides
from hearsim.config.spec import IDEAL
from hearsim.config.unused import warn_of_fields_beside_training
from hearsim.datasets import DatasetSource, open_dataset
from hearsim.errors import HearsimError
from hearsim.evaluation.sweeps import recorded_subjects, simulated_subjects
from hearsim.evaluation.training import trained_on
from hearsim.io.runs import RunWriter, write_table
from hearsim.simulation.decoding_metrics import DECODING_COLUMNS, decoding_rows, session_rows
from hearsim.simulation.session import calibrated


@checked
def train(
    dataset: DatasetSource | None = None,
    *,
    subjects: str | int | Iterable[str | int] | None = None,
    attended_feature: str | None = None,
    overrides: Overrides = None,
    out: str | PathLike[str] | None = None,
) -> Training:
    """Calibrate a decoder for one listener.

    Parameters
    ----------
    dataset
        Recorded EEG: a data set on disk, or a list of trials as for `evaluate`. Without it, a simulated listener.
    subjects
        The listener. It can be left out where a data set holds only one.
    attended_feature
        Which stimulus feature of a CND data set is the attended envelope.
    overrides
        Dotted keys and their new values, such as `{"aid.decoder": "cca"}`.
    out
        A folder for `decoder.npz` and `decoding.csv`. Without one, no result is written.
    """
    scene = Draft.of(None, overrides).scene()
    warn_of_fields_beside_training(scene, Draft.of(None).scene(), is_recorded=dataset is not None)
    if attended_feature is not None and dataset is None:
        warn("`attended_feature` has no effect without a data set.")
    with RunWriter(out, replaces=()) as run, TemporaryDirectory() as scratch:
        if dataset is not None:
            opened = open_dataset(dataset, attended_feature=attended_feature, scratch=Path(scratch))
            listener, *more = recorded_subjects("all" if subjects is None else subjects, opened)
            if more:
                raise HearsimError(f"A decoder belongs to one listener. Name one of: {', '.join(opened.subjects)}.")
            trained = trained_on(opened, listener, scene.aid, scene.listener.montage)
            rows = decoding_rows(trained.calibration, eeg=trained.eeg, source="data set")
        else:
            subject, *others = simulated_subjects(scene.listener.subject if subjects is None else subjects)
            if subject == IDEAL or others:
                raise HearsimError("A decoder belongs to one listener. Name one from 1 to 16, or a data set.")
            trained = calibrated(scene, subject)
            rows = session_rows(scene, trained.calibration)
        rows = [{"subject": trained.subject} | row for row in rows]
        table = partial(write_table, table=rows, first=DECODING_COLUMNS)
        run.write({"decoder.npz": partial(save_decoder, trained=trained), "decoding.csv": table})
    return Training(rows, trained)
