"""Trained decoders, and their files."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import TypeAdapter, ValidationError

from hearsim._core.arguments import checked
from hearsim.aid.chain import decode
from hearsim.aid.spec import Aid, DecoderChoice
from hearsim.aid.stages import PYTHON_OBJECT, Choice
from hearsim.attention import Calibration, Decoder, Features, Windows
from hearsim.attention.channels import match_channels
from hearsim.errors import HearsimError
from hearsim.io.archives import read_archive, write_archive
from hearsim.io.eeg import EegSource, eeg_name, fit_lengths, take_eeg
from hearsim.signals import Array, Signal

KIND = "decoder"
FORMAT_VERSION = 2

OPTIONAL_IN_VERSION_1: dict[str, dict[str, Any]] = {
    "backward": {"high_pass_hz": 0.0, "onsets": 0.0},
    "cca": {"onsets": False},
}
"""The options that a decoder may lack in format version 1, and how it was trained without them. Version 2 has all."""

FEATURES_IN_VERSION_1 = {"reference": "average-from-8", "burst_limit_db": None}
"""How the EEG was prepared for a decoder whose features do not say."""


@dataclass(frozen=True)
class TrainedDecoder:
    """One listener's decoder, with the features and channels that it was trained on.

    Its methods take EEG as it was recorded: a `Signal`, an MNE `Raw` or a file. Channels are matched by name.

    Attributes
    ----------
    subject, eeg
        Whose it is, and whether their EEG was `simulated` or `recorded`.
    """

    choice: Choice[Decoder]
    calibration: Calibration
    subject: str
    eeg: str

    @checked
    def predict(self, eeg: EegSource) -> Signal:
        """The reconstructed envelope of the attended talker, at the rate of the decoder's features."""
        if not hasattr(decoder := self.calibration.decoder, "predict"):
            raise HearsimError(f"The decoder {self.choice.name} has no method `predict`.")
        prepared = self.calibration.features.of_eeg(self.matched(eeg))
        envelope = decoder.predict(prepared.with_data(np.nan_to_num(prepared.data)))
        return envelope.with_data(np.where(np.isnan(prepared.data[0]), np.nan, envelope.data))

    @checked
    def score(
        self, eeg: EegSource, streams: list[Signal], *, window_s: float = 1.0, step_s: float | None = None
    ) -> Array:
        """How well each stream fits the EEG, which starts with it, in each window; shape (n_streams, n_windows)."""
        features, matched = self.calibration.features, self.matched(eeg)
        fit_lengths(matched, streams[0].duration_s, eeg_name(eeg))
        aid = Aid.model_validate({"features": features, "window_s": window_s, "step_s": step_s})
        prepared = features.of_eeg(matched), features.of_streams(streams)
        return decode(aid, self.calibration.decoder, *prepared, streams[0].duration_s)

    def calibration_scores(self, window_s: float = 1.0, step_s: float | None = None) -> Array:
        """Cross-validated scores with the attended talker first, as `Steerer` takes them."""
        if (windows := Windows(window_s, step_s or window_s)) not in self.calibration.held_out:
            known = ", ".join(f"{kind.length_s:g}" for kind in self.calibration.held_out)
            raise HearsimError(
                f"The decoder is calibrated for windows of {known} s, not for {window_s:g} s every "
                f"{windows.step_s:g} s. Train it with the same `aid` settings."
            )
        return self.calibration.held_out[windows]

    def matched(self, eeg: EegSource, rate_hz: float | None = None, onset_s: float | None = None) -> Signal:
        """The decoder's channels, in its order, from the onset on."""
        name, needed = eeg_name(eeg), self.calibration.channels
        return match_channels(take_eeg(eeg, name, rate_hz=rate_hz, needed=needed, onset_s=onset_s), needed, name)


@dataclass(frozen=True)
class Training:
    """The result of `train`, which `enhance` takes as its `decoder`.

    Attributes
    ----------
    decoding
        The rows of `decoding.csv`: how well the decoder does on stimuli that it has not seen.
    """

    decoding: list[dict[str, Any]]
    decoder: TrainedDecoder


DecoderSource: TypeAlias = str | PathLike[str] | Training | TrainedDecoder


def open_decoder(source: DecoderSource) -> TrainedDecoder:
    if isinstance(source, str | PathLike):
        return load_decoder(source)
    return source.decoder if isinstance(source, Training) else source


def save_decoder(path: Path, trained: TrainedDecoder) -> None:
    calibration = trained.calibration
    learned = getattr(calibration.decoder, "learned", None)
    if not isinstance(learned, dict) or PYTHON_OBJECT in trained.choice.options:
        raise HearsimError(
            f"The decoder {trained.choice.name} cannot be saved. It must be named as `package.module:Class`, "
            "and keep what it learns in `learned`, a dict of arrays."
        )
    header = {
        "subject": trained.subject,
        "eeg": trained.eeg,
        "decoder": trained.choice.describe(),
        "features": calibration.features.model_dump(mode="json"),
        "channels": calibration.channels,
        "windows_s": list(calibration.held_out),
    }
    arrays = {f"learned.{name}": array for name, array in learned.items()}
    arrays |= {f"held_out.{index}": scores for index, scores in enumerate(calibration.held_out.values())}
    for index, kind in enumerate(calibration.held_out):
        arrays |= {f"r.{index}": calibration.correlations[kind]} if kind in calibration.correlations else {}
    arrays |= {} if calibration.response is None else {"response": calibration.response}
    write_archive(path, KIND, FORMAT_VERSION, header, arrays)


@checked
def load_decoder(path: str | PathLike[str]) -> TrainedDecoder:
    """Open the `decoder.npz` that `train` wrote.

    Returns
    -------
    The decoder, with `predict` and `score`. `enhance`, `live` and `RealtimeAid` take it too.

    Examples
    --------
    >>> training = hearsim.train(trials, out="wearer")
    >>> decoder = hearsim.load_decoder("wearer/decoder.npz")
    >>> decoder.predict(trials[0].eeg).data.shape
    (1, 1920)
    """
    header, arrays = read_archive(Path(path), KIND, FORMAT_VERSION)
    try:
        header = _migrated(header)
        choice = TypeAdapter(DecoderChoice).validate_python(header["decoder"])  # no preset has a say in a saved one
        decoder: Any = choice.build()
        decoder.learned = {
            name.removeprefix("learned."): arrays[name] for name in arrays if name.startswith("learned.")
        }
        kinds = dict(enumerate(Windows(*kind) for kind in header["windows_s"]))
        held_out = {kind: arrays[f"held_out.{index}"] for index, kind in kinds.items()}
        correlations = {kind: arrays[f"r.{index}"] for index, kind in kinds.items() if f"r.{index}" in arrays}
        features, channels = Features.model_validate(FEATURES_IN_VERSION_1 | header["features"]), header["channels"]
        calibration = Calibration(features, decoder, tuple(channels), held_out, correlations, arrays.get("response"))
        return TrainedDecoder(choice, calibration, header["subject"], header["eeg"])
    except ValidationError as error:
        raise HearsimError(f"{path} cannot be used: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    except (KeyError, TypeError) as error:
        raise HearsimError(f"{path} is damaged: it lacks {error}.") from None


def _migrated(header: dict[str, Any]) -> dict[str, Any]:
    if header["format_version"] == 1:
        return header | {"decoder": OPTIONAL_IN_VERSION_1.get(header["decoder"]["name"], {}) | header["decoder"]}
    return header
