"""The aid's settings where there is no scene."""

from pydantic import Field

from hearsim._core.limits import MAX_TALKERS
from hearsim._core.messages import note, warn
from hearsim._core.settings import Settings
from hearsim.aid import Aid
from hearsim.aid.storage import DecoderSource, TrainedDecoder, open_decoder
from hearsim.attention.trackers.feedback import refuse_feedback
from hearsim.config.loading import Draft, Overrides
from hearsim.errors import HearsimError


class DeviceOnly(Settings):
    aid: Aid = Field(default={}, validate_default=True)


def wearers_aid(
    decoder: DecoderSource | None, n_talkers: int, overrides: Overrides
) -> tuple[Aid, TrainedDecoder | None]:
    if not 1 <= n_talkers <= MAX_TALKERS:
        raise HearsimError(f"There can be 1 to {MAX_TALKERS} talkers, not {n_talkers}.")
    trained = None if decoder is None else open_decoder(decoder)
    return aid_for(trained, overrides), trained


def aid_for(trained: TrainedDecoder | None, overrides: Overrides) -> Aid:
    """The aid that the overrides describe. A trained decoder brings its own features."""
    aid = Draft({}, "The settings").changed(overrides).validated(DeviceOnly).aid
    if trained is None:
        return aid
    refuse_feedback(aid.tracker.prototype, "a wearer's own EEG comes without labels")
    if fixed := [
        key for key in overrides or {} if key.lower().split(".")[:2] in (["aid", "decoder"], ["aid", "features"])
    ]:
        raise HearsimError(f"{fixed[0]} was fixed when the decoder was trained. Set it on `hearsim train`.")
    trained.calibration_scores(*aid.windows)  # refuses windows that it was not calibrated for
    features, preset = trained.calibration.features, Aid.model_validate(aid.preset)
    given, usual, own = (each.model_dump(exclude={"filter"}) for each in (aid.features, preset.features, features))
    if given not in (usual, own) or aid.decoder.describe() not in (
        preset.decoder.describe(),
        trained.choice.describe(),
    ):
        warn("`aid.features` and `aid.decoder` have no effect beside a trained decoder, which keeps its own.")
    if aid.is_causal and aid.n_streams != 1 and features.filter != "causal":
        note("The decoder was trained on filters that look ahead. It fits best if trained with `aid.preset=realtime`.")
        features = features.model_copy(update={"filter": "causal"})
    return aid.model_copy(update={"decoder": trained.choice, "features": features})
