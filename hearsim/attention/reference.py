"""What each channel of the EEG is measured against."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BeforeValidator

from hearsim._core.messages import note
from hearsim.dsp.electrodes import montage, spelt
from hearsim.errors import HearsimError
from hearsim.io.eeg import channel_key, listed
from hearsim.signals import Array

Scheme = Literal["average", "each-ear", "none", "average-from-8"]


def _scheme_or_electrodes(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given.lower() in get_args(Scheme)):
        return str(given).lower()
    return montage(given if isinstance(given, list | tuple) else str(given).split(","))


EegReference = Annotated[Scheme | tuple[str, ...], BeforeValidator(_scheme_or_electrodes)]


def referencing(reference: EegReference, channels: Sequence[str]) -> Array | None:
    """The matrix that gives each channel's reference, or None if the channels stay as they are."""
    if reference == "none" or (reference == "average-from-8" and len(channels) < 8):
        return None
    if isinstance(reference, tuple):
        return _mean_of(reference, channels)
    if reference == "each-ear":
        return _mean_of_each_side(channels)
    if len(channels) == 1:
        note("One channel of EEG has no average to be measured against, so it keeps the reference that it has.")
        return None
    return np.full((1, len(channels)), 1 / len(channels))


def _mean_of(electrodes: Sequence[str], channels: Sequence[str]) -> Array:
    keys = [channel_key(name).removeprefix("#") for name in channels]  # those without names go by their numbers
    electrodes = [name.removeprefix("#") for name in electrodes]
    if missing := [name for name in electrodes if channel_key(name) not in keys]:
        raise HearsimError(
            f"The EEG lacks the reference {listed(missing)}. `aid.features.reference` is average, each-ear, none, or "
            f"some of its usable channels: {listed(channels)}. If it was recorded against that electrode, use none."
        )
    if len(channels) == 1:
        raise HearsimError(f"{channels[0]} is the only channel, and against itself it is silent. Add an electrode.")
    return np.isin(keys, [*map(channel_key, electrodes)])[None] / len(electrodes)


def _mean_of_each_side(channels: Sequence[str]) -> Array:
    sides = np.array([*map(_side, channels)])
    if unknown := [name for name, side in zip(channels, sides, strict=True) if not side]:
        raise HearsimError(
            f"`reference: each-ear` needs a side for every channel, and {listed(unknown)} has none. Choose a "
            "`listener.montage` of 10-10 names off the midline, or of names that begin with L and R."
        )
    together = sides[:, None] == sides
    if lone := [name for name, row in zip(channels, together, strict=True) if row.sum() == 1]:
        raise HearsimError(f"`reference: each-ear` needs two electrodes on a side, but {lone[0]} is alone on its own.")
    return together / together.sum(axis=1, keepdims=True)


def _side(channel: str) -> str:
    """Electrodes in and around the ear begin with L or R, or EL or ER. In the 10-10 system, odd numbers are left."""
    if lettered := re.match("E?(L|R(?!EF))", channel.strip(), re.IGNORECASE):
        return lettered[1].upper()
    known = spelt(channel) or ""
    return "RL"[int(known[-1]) % 2] if known[-1:].isdecimal() else ""
