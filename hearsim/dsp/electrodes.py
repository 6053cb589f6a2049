"""Electrodes: names, montages, and places on a spherical head."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from hearsim.errors import HearsimError
from hearsim.signals import Array

# fmt: off
CAP = (
    "Fp1", "AF7", "AF3", "F1", "F3", "F5", "F7", "FT7", "FC5", "FC3", "FC1", "C1", "C3", "C5", "T7", "TP7",
    "CP5", "CP3", "CP1", "P1", "P3", "P5", "P7", "P9", "PO7", "PO3", "O1", "Iz", "Oz", "POz", "Pz", "CPz",
    "Fpz", "Fp2", "AF8", "AF4", "AFz", "Fz", "F2", "F4", "F6", "F8", "FT8", "FC6", "FC4", "FC2", "FCz", "Cz",
    "C2", "C4", "C6", "T8", "TP8", "CP6", "CP4", "CP2", "P2", "P4", "P6", "P8", "P10", "PO8", "PO4", "O2",
)
"""BioSemi's 64 electrodes, in its order."""
# fmt: on

_AROUND_THE_EAR = ("1", "2", "3", "4", "4a", "4b", "5", "6", "7", "8")
CEEGRID = tuple(side + place for side in "LR" for place in _AROUND_THE_EAR)
"""From above the front of the ear, round its back, to below it. R4a and R4b often serve as ground and reference."""

MONTAGES = {
    "64": CAP,
    # Aroudi 2021, section 2.4
    "16": ("F1", "F2", "FC3", "FC4", "FT7", "FT8", "Cz", "C5", "C6", "P3", "P4", "P7", "P8", "Oz", "PO3", "PO4"),
    "ceegrid": CEEGRID,
}

HEAD_RADIUS_M = 0.09

# The 10-10 system takes steps of a tenth of an arc. The ring through Fpz, T7, Oz and T8 is the sphere's equator.
ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0, "CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
STEPS_TO_EQUATOR = 4
MERIDIAN_STEP_DEG = 22.5
EQUATOR_STEP_DEG = 18.0
_REST_OF_THE_CAP = tuple(row + place for row in ("AF", "PO") for place in "1256")
_BELOW_EQUATOR = {"Nz": "Fpz", "N1": "Fp1", "N2": "Fp2", "Iz": "Oz", "I1": "O1", "I2": "O2"} | {
    f"{row}{place + 2}": f"{row}{place}" for row in ("AF", "F", "FT", "T", "TP", "P", "PO") for place in (7, 8)
}
_OTHER_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "O9": "I1", "O10": "I2"}

# Azimuths and elevations on the left. They are laid out from an adult's proportions, and measured on no head.
MASTOID_DEG, EARLOBE_DEG, EAR_DEG = (114.0, -36.0), (95.0, -44.0), (98.0, -24.0)
GRID_RADII_DEG, GRID_ARC_DEG = (20.0, 25.0), (60.0, 300.0)  # an ellipse about the ear, and its angles from ahead

ELECTRODES = tuple(dict.fromkeys((*CAP, *_REST_OF_THE_CAP, *_BELOW_EQUATOR, "M1", "M2", "A1", "A2", *CEEGRID)))
"""Every place that has a name. Their order is part of the simulated listeners' seeds."""

_SPELLINGS = {name.lower(): name for name in (*ELECTRODES, *_OTHER_NAMES, "L9", "L10", "R9", "R10")}


def spelt(given: str) -> str | None:
    """An electrode's usual spelling, or None if it has no known place. L01 is L1."""
    return _SPELLINGS.get(re.sub("^([lr])0", r"\1", given.strip().lower()))


def montage(name_or_list: int | str | Sequence[str]) -> tuple[str, ...]:
    """The electrodes of a named montage, or the listed ones in their usual spelling."""
    if isinstance(name_or_list, int | str):
        if (name := str(name_or_list).lower()) not in MONTAGES:
            names = ", ".join(MONTAGES)
            raise HearsimError(f"There is no montage '{name_or_list}'. Use {names}, or a list of electrodes.")
        return MONTAGES[name]
    chosen = [spelt(str(given)) or str(given).strip() for given in name_or_list]
    if doubled := [name for index, name in enumerate(chosen) if name in chosen[:index]]:
        raise HearsimError(f"The electrode {doubled[0]} is listed twice.")
    if not chosen:
        raise HearsimError("A montage needs at least one electrode.")
    return tuple(chosen)


def rows_of(names: Sequence[str]) -> list[int]:
    """Each electrode's index in `ELECTRODES`. Where a cEEGrid's numbers reach 9 or 10, they count all ten places."""
    places = [_OTHER_NAMES.get(known, known) for name in names if (known := spelt(name))]
    if len(places) < len(names):
        raise HearsimError(
            f"There is no electrode '{next(name for name in names if not spelt(name))}' on the simulated head. It has "
            "the 10-10 system, the mastoids M1 and M2, the earlobes A1 and A2, and cEEGrid's L1 to L8 and R1 to R8."
        )
    if {"L9", "L10", "R9", "R10"} & {*places}:
        tens = {f"{side}{n}": side + place for side in "LR" for n, place in enumerate(_AROUND_THE_EAR, 1)}
        places = [tens.get(place, place) for place in places]
    return [ELECTRODES.index(place) for place in places]


def position(name: str) -> Array:
    """The place of one of `ELECTRODES` on the unit sphere, as (ahead, right, up)."""
    if name in _BELOW_EQUATOR:
        step = np.radians(MERIDIAN_STEP_DEG)
        return np.cos(step) * position(_BELOW_EQUATOR[name]) - np.sin(step) * position("Cz")
    if name in CEEGRID:
        return _on_the_grid(_AROUND_THE_EAR.index(name[1:]), is_left=name[0] == "L")
    letters, place, _ = re.split(r"(z|\d+)", name)
    if letters in ("M", "A"):
        return _direction(*(MASTOID_DEG if letters == "M" else EARLOBE_DEG), is_left=place == "1")
    row = ROWS[letters]
    tilt = np.radians(MERIDIAN_STEP_DEG * row)
    midline = np.array([np.sin(tilt), 0, np.cos(tilt)])
    if place == "z":
        return midline
    equator = _direction(90 - EQUATOR_STEP_DEG * row, 0, is_left=int(place) % 2 == 1)
    if abs(row) == STEPS_TO_EQUATOR:
        return equator
    fraction, arc = (int(place) + 1) // 2 / STEPS_TO_EQUATOR, np.arccos(midline @ equator)
    return (np.sin((1 - fraction) * arc) * midline + np.sin(fraction * arc) * equator) / np.sin(arc)


def _on_the_grid(index: int, *, is_left: bool) -> Array:
    angle = np.radians(np.linspace(*GRID_ARC_DEG, len(_AROUND_THE_EAR))[index])
    elevation_deg = EAR_DEG[1] + GRID_RADII_DEG[1] * np.sin(angle)
    ahead_deg = GRID_RADII_DEG[0] * np.cos(angle) / np.cos(np.radians(elevation_deg))
    return _direction(EAR_DEG[0] - ahead_deg, elevation_deg, is_left=is_left)


def _direction(azimuth_deg: float, elevation_deg: float, *, is_left: bool) -> Array:
    azimuth, elevation = np.radians(azimuth_deg) * (-1 if is_left else 1), np.radians(elevation_deg)
    return np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])


@cache
def positions() -> Array:
    """The places of all `ELECTRODES`, of which the cap's come first; shape (n_electrodes, 3)."""
    places = np.stack([position(name) for name in ELECTRODES])
    places.flags.writeable = False
    return places


def patch(centre: Array, width_deg: float) -> Array:
    """A bell-shaped map over all `ELECTRODES`, which is 1 in the direction `centre`."""
    cosines = positions() @ centre / np.linalg.norm(centre)
    return np.exp((cosines - 1) / np.radians(width_deg) ** 2)
