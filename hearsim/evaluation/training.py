"""One listener's decoder, from a data set."""

from collections.abc import Sequence

from hearsim._core.messages import step
from hearsim.aid import Aid
from hearsim.aid.storage import TrainedDecoder
from hearsim.attention import calibrate
from hearsim.datasets import Dataset
from hearsim.datasets.montages import WHOLE_CAP
from hearsim.datasets.priors import prior_for
from hearsim.datasets.trials import diagnose, recorded_segments


def trained_on(
    dataset: Dataset, subject: str, aid: Aid, montage: int | str | Sequence[str] = WHOLE_CAP
) -> TrainedDecoder:
    step(f"Reading listener {subject}")
    segments = recorded_segments(dataset, subject, aid.features, montage)
    trials, prior = [each.trial for each in segments], prior_for(dataset, subject, segments, aid.features, aid.prior)
    step("Training and cross-validating the decoder")
    calibration = calibrate(aid.decoder.build(), aid.features, trials, windows=aid.windows, prior=prior)
    diagnose(segments, calibration.held_out, subject)
    return TrainedDecoder(aid.decoder, calibration, subject, dataset.eeg)
