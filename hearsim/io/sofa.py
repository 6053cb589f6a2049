"""Impulse responses in SOFA files (AES69), which are netCDF-4 and hence HDF5.

SOFA's axes are (ahead, left, up). Outside this module they are hearsim's: (ahead, right, up).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hearsim.errors import HearsimError
from hearsim.io.files import require_file
from hearsim.io.results import whole_file
from hearsim.signals import Array

FLIP_Y = np.array([1.0, -1.0, 1.0])
AHEAD, UP = np.array([[1.0, 0.0, 0.0]]), np.array([[0.0, 0.0, 1.0]])
MAX_VALUES = 250_000_000  # 2 GB in double precision
MAX_DELAY_S = 1.0
RATES_HZ = (1000, 1_000_000)
UNWRITTEN = 1e36  # netCDF fills what was never written with 9.97e36


@dataclass(frozen=True)
class Sofa:
    """What a SOFA file holds, as its listener sees it.

    Attributes
    ----------
    responses : shape (n_measurements, n_receivers, n_taps)
    delays : shape (n_measurements, n_receivers)
        In samples, and still to be applied to the responses.
    sources_m : shape (n_measurements, 3)
    receivers_m : shape (n_receivers, 3)
        Zeros where the file does not say.
    """

    responses: Array
    rate_hz: float
    delays: Array
    sources_m: Array
    receivers_m: Array
    attributes: Mapping[str, str] = field(default_factory=dict)


class _UnusableError(Exception):
    """The rest of a sentence that starts with the file's name."""


def read_sofa(path: Path) -> Sofa:
    require_file(path)
    if not h5py.is_hdf5(path):
        raise HearsimError(f"{path} is not a SOFA file: it is not in the netCDF-4 format.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            return _read(file)
    except _UnusableError as error:
        raise HearsimError(f"{path} {error}.") from None
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:  # h5py raises all these for damage
        raise HearsimError(f"{path} is damaged or incomplete; get a fresh copy. The reader said: {error}") from None


def _read(file: h5py.File) -> Sofa:
    names = ("SOFAConventions", "SOFAConventionsVersion", "DataType", "License")
    attributes = {name: _text(file, name) for name in names}
    if "Data.IR" not in file:
        if data_type := attributes["DataType"]:
            raise _UnusableError(f"has no impulse responses (Data.IR): its data type is {data_type}. Convert it to FIR")
        raise _UnusableError("is not a SOFA file: it has no variable Data.IR")
    responses = _numbers(file, "Data.IR")
    if responses.ndim not in (3, 4):
        raise _UnusableError(f"has Data.IR of shape {responses.shape}, not (measurements, receivers, taps)")
    if responses.ndim == 3:
        responses = responses[:, :, None]
    elif attributes["DataType"].upper() != "FIRE":  # FIR-E, its successor, has the emitters last
        responses = responses.swapaxes(2, 3)
    n_measurements, n_receivers, n_emitters, n_taps = responses.shape

    rate_hz = _rate_hz(file)
    delays = _numbers(file, "Data.Delay") if "Data.Delay" in file else np.zeros(1)
    delays = _spread(np.atleast_3d(np.atleast_2d(delays)), responses.shape[:3], "Data.Delay")
    if np.abs(delays).max() > MAX_DELAY_S * rate_hz:
        raise _UnusableError(f"has a Data.Delay of {np.abs(delays).max():g} samples, more than {MAX_DELAY_S:g} s")

    # Each emitter of a measurement counts as a measurement of its own.
    return Sofa(
        responses=responses.swapaxes(1, 2).reshape(-1, n_receivers, n_taps),
        rate_hz=rate_hz,
        delays=delays.swapaxes(1, 2).reshape(-1, n_receivers),
        sources_m=_sources_m(file, n_measurements, n_emitters).reshape(-1, 3) * FLIP_Y,
        receivers_m=_receivers_m(file, n_receivers) * FLIP_Y,
        attributes=attributes,
    )


def _rate_hz(file: h5py.File) -> float:
    rates_hz = np.unique(_numbers(file, "Data.SamplingRate"))
    if len(rates_hz) > 1:
        raise _UnusableError(f"mixes sampling rates, from {rates_hz[0]:g} to {rates_hz[-1]:g} Hz")
    if not RATES_HZ[0] <= rates_hz[0] <= RATES_HZ[1]:
        raise _UnusableError(f"has a Data.SamplingRate of {rates_hz[0]:g} Hz, which is no rate for audio")
    return float(rates_hz[0])


def _sources_m(file: h5py.File, n_measurements: int, n_emitters: int) -> Array:
    """From the listener to each emitter, along the listener's own axes; shape (n_measurements, n_emitters, 3)."""

    def each(name: str, default: Array | None = None) -> Array:
        points = default if default is not None and name not in file else _points(file, name)
        return _spread(points, (n_measurements, 3), name)

    sources = (each("SourcePosition") - each("ListenerPosition", np.zeros(3)))[:, None]
    # Other files place a lone emitter by its source, and need not fill EmitterPosition in.
    if n_emitters > 1 or ("EmitterPosition" in file and (file["Data.IR"].ndim == 4 or not sources.any())):
        emitters = np.atleast_3d(_points(file, "EmitterPosition")).transpose(2, 0, 1)
        sources = sources + _spread(emitters, (n_measurements, n_emitters, 3), "EmitterPosition")
    ahead = each("ListenerView", AHEAD)
    left = np.cross(each("ListenerUp", UP), ahead)
    axes = np.stack([ahead, left, np.cross(ahead, left)], axis=1)
    lengths = np.linalg.norm(axes, axis=-1, keepdims=True)
    if lengths.min() < 1e-9:
        raise _UnusableError("does not say where its listener faces: ListenerView is zero, or parallel to ListenerUp")
    return sources @ (axes / lengths).swapaxes(1, 2)


def _receivers_m(file: h5py.File, n_receivers: int) -> Array:
    """The responses can do without these positions, so faulty ones count as absent."""
    try:
        return _spread(np.atleast_3d(_points(file, "ReceiverPosition"))[..., 0], (n_receivers, 3), "ReceiverPosition")
    except _UnusableError:
        return np.zeros((n_receivers, 3))


def _points(file: h5py.File, name: str) -> Array:
    """Cartesian coordinates, along the second axis as in the file."""
    points = np.atleast_2d(_numbers(file, name))
    if points.shape[1] != 3:
        raise _UnusableError(f"has {name} of shape {points.shape}, not three coordinates for each point")
    system = _system(file[name])
    if name == "ListenerUp" and not system and "ListenerView" in file and not (points == UP).all():
        system = _system(file["ListenerView"])  # as the standard says; but writers often leave the cartesian default
    if "spherical" not in system and "degree" not in system:
        return points
    azimuth, elevation = np.radians(points[:, 0]), np.radians(points[:, 1])
    radius = points[:, 2]
    if name in ("SourcePosition", "ListenerView", "ListenerUp") and not radius.any() and points.any():
        radius = np.ones_like(radius)  # only the directions were filled in
    flat = radius * np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), radius * np.sin(elevation)], axis=1)


def _system(variable: h5py.Dataset) -> str:
    return (_text(variable, "Type") or _text(variable, "Units")).lower()


def _numbers(file: h5py.File, name: str) -> Array:
    variable = file.get(name)
    if not isinstance(variable, h5py.Dataset) or not variable.size or variable.dtype.kind not in "fiu":
        raise _UnusableError(f"lacks the numbers of {name}, which SOFA requires")
    if variable.size > MAX_VALUES:
        raise _UnusableError(f"has {variable.size:,} values in {name}; the limit is {MAX_VALUES:,}")
    values = np.asarray(variable[()], float)
    if not -UNWRITTEN < values.min() <= values.max() < UNWRITTEN:
        raise _UnusableError(f"has values in {name} that are missing, NaN or infinite")
    return values


def _spread(values: Array, shape: tuple[int, ...], name: str) -> Array:
    """SOFA stores only once what is the same in every measurement."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise _UnusableError(f"has {name} of shape {values.shape}, where Data.IR calls for {shape}") from None


def _text(holder: Any, name: str) -> str:
    value = holder.attrs.get(name)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip() if isinstance(value, str) else ""


def write_sofa(path: Path, sofa: Sofa) -> None:
    """Write in the convention GeneralFIR, which allows any number of receivers."""
    x, y, z = (sofa.sources_m * FLIP_Y).T
    angles_deg = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(9)
    sources = np.stack([angles_deg[0] % 360, angles_deg[1], np.linalg.norm(sofa.sources_m, axis=1).round(9)], axis=1)
    cartesian = {"Type": "cartesian", "Units": "metre"}
    variables: dict[str, tuple[str, Array, dict[str, str]]] = {
        "ListenerPosition": ("IC", np.zeros((1, 3)), cartesian),
        "ReceiverPosition": ("RCI", (sofa.receivers_m * FLIP_Y)[..., None], cartesian),
        "SourcePosition": ("MC", sources, {"Type": "spherical", "Units": "degree, degree, metre"}),
        "EmitterPosition": ("ECI", np.zeros((1, 3, 1)), cartesian),
        "Data.IR": ("MRN", sofa.responses, {}),
        "Data.SamplingRate": ("I", np.array([sofa.rate_hz]), {"Units": "hertz"}),
        "Data.Delay": ("MR", sofa.delays, {}),
    }
    with whole_file(path) as partial, h5py.File(partial, "w", track_order=True) as file:
        _set_text(file, _required_attributes() | dict(sofa.attributes))
        for dimension, size in zip("MRNEIC", (*sofa.responses.shape, 1, 1, 3), strict=True):
            # netCDF tells a bare dimension by this very name.
            scale = file.create_dataset(dimension, (size,), "f4")
            scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10d}")
        for name, (dimensions, values, attributes) in variables.items():
            variable = file.create_dataset(name, data=values, dtype="f8", compression="gzip", track_order=True)
            _set_text(variable, attributes)
            for axis, dimension in zip(variable.dims, dimensions, strict=True):
                axis.attach_scale(file[dimension])


def _required_attributes() -> dict[str, str]:
    now = datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S")
    return dict.fromkeys(("APIVersion", "AuthorContact", "Comment", "License", "Organization", "Title"), "") | {
        "Conventions": "SOFA",
        "Version": "2.1",
        "SOFAConventions": "GeneralFIR",
        "SOFAConventionsVersion": "1.0",
        "APIName": "hearsim",
        "DataType": "FIR",
        "RoomType": "free field",
        "DateCreated": now,
        "DateModified": now,
    }


def _set_text(holder: Any, attributes: Mapping[str, str]) -> None:
    for name, text in attributes.items():  # of fixed length, which netCDF reads as the characters that SOFA asks for
        holder.attrs[name] = np.bytes_(text.encode()) if text else h5py.Empty("S1")
