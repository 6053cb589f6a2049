"""All in the EEG that has nothing to do with the sound."""

from functools import cache

import numpy as np

from hearsim.dsp.electrodes import CAP, CEEGRID, ELECTRODES, patch, position, positions
from hearsim.dsp.jit import kernel
from hearsim.listener.conductor import lead_field
from hearsim.listener.streaming import EEG_RATE_HZ, FrameFilter, Wander
from hearsim.signals import Array

# Sizes are the model's own choices, in the usual range for awake adults.
PINK_UV = 10.0
PINK_POLES_HZ = np.array([0.25, 1.5, 9.0])
ALPHA_CENTRES = ("PO7", "POz", "PO8")
ALPHA_BANDWIDTH_HZ = 1.5
ALPHA_RADIUS, ALPHA_PEAK = 0.8, 1.3  # a dipole's field is narrower than a patch, so it is higher
SETTLING_S = 5  # eight time constants of the slowest pole

# These give the correlations between electrodes, the kurtosis and the wander of ten recorded listeners (DTU).
SOURCE_RADIUS, LOWEST_SOURCE, N_SOURCES = 0.65, -0.5, 200  # in head radii; the sine of an elevation; on the whole shell
N_PATTERNS = 48  # the sources' further patterns are weaker than the electrodes' noise
ELECTRODE_UV = 1.6
WANDER_S = 1.0

GRID_DRIFT_UV = 8.5
"""Of 1/f noise. Fitted to cEEGrid's published accuracy, it stands for small contacts and what a sphere lacks."""

PATCH_CORRELATION_LENGTH, PATCH_ALPHA_WIDTH_DEG, PATCH_ELECTRODE_UV = 1.0, 30.0, 1.0


class _Rhythms:
    """Independent signals of unit power, stationary from the first frame: some with a spectrum of 1/f, and alpha."""

    def __init__(self, rng: np.random.Generator, n_pink: int, n_white: int, alpha_hz: float) -> None:
        self._rng, self._n_pink, self._first_alpha = rng, n_pink, n_pink + n_white
        self._pink = _with_unit_power(*_pink_filter(), n_pink)
        self._alpha = _with_unit_power(*_resonator(alpha_hz), len(ALPHA_CENTRES))
        self.draw(SETTLING_S * EEG_RATE_HZ)

    def draw(self, n_frames: int) -> tuple[Array, Array, Array]:
        """Pink, white and alpha, with frames first: so a frame gets the same numbers in a block of any size."""
        white = standard_normals(self._rng, n_frames, self._first_alpha + len(ALPHA_CENTRES))
        return self._pink(white), white[:, self._n_pink : self._first_alpha], self._alpha(white, self._first_alpha)


class SourceBackground:
    """Dipoles all over the cortex, whose power wanders; alpha from the back of it; and each electrode's own noise."""

    def __init__(
        self, rng: np.random.Generator, rows: list[int], *, alpha_hz: float, alpha_uv: float, wander_db: float
    ) -> None:
        (of_sources, of_wander), seed = rng.spawn(2), int(rng.integers(2**63))
        self._rhythms, self._wander = _Rhythms(of_sources, N_PATTERNS, 0, alpha_hz), Wander(of_wander, WANDER_S)
        self._electrodes = [np.random.default_rng([seed, row]) for row in rows]
        self._on_grid = np.flatnonzero([ELECTRODES[row] in CEEGRID for row in rows])
        self._drift = _with_unit_power(*_pink_filter(), len(self._on_grid))
        self._noise(SETTLING_S * EEG_RATE_HZ)
        self._pink_maps, self._alpha_maps = PINK_UV * _cortex()[rows], alpha_uv * _alpha_dipoles()[rows]
        self._log_sd = wander_db * np.log(10) / 20

    def draw(self, n_frames: int) -> Array:
        """The next frames, in microvolts; shape (n_electrodes, n_frames)."""
        pink, _, alpha = self._rhythms.draw(n_frames)
        eeg = self._pink_maps @ pink.T + self._alpha_maps @ alpha.T
        eeg *= np.exp(self._log_sd * (self._wander.draw(n_frames) - self._log_sd))  # of unit power on average
        return eeg + self._noise(n_frames)

    def _noise(self, n_frames: int) -> Array:
        white = np.array([rng.standard_normal(n_frames) for rng in self._electrodes])
        noise = ELECTRODE_UV * white
        noise[self._on_grid] += GRID_DRIFT_UV * self._drift(np.ascontiguousarray(white[self._on_grid].T)).T
        return noise


class PatchBackground:
    """Of the cohort `patches`: stationary, and with a correlation that falls exponentially with distance."""

    def __init__(self, rng: np.random.Generator, rows: list[int], *, alpha_hz: float, alpha_uv: float) -> None:
        self._rhythms, self._rows = _Rhythms(rng, len(CAP), len(CAP), alpha_hz), rows
        self._pink_maps, self._alpha_maps = PINK_UV * _by_distance()[rows], alpha_uv * _alpha_patches()[rows]

    def draw(self, n_frames: int) -> Array:
        pink, white, alpha = self._rhythms.draw(n_frames)
        return self._pink_maps @ pink.T + self._alpha_maps @ alpha.T + PATCH_ELECTRODE_UV * white.T[self._rows]


@kernel
def standard_normals(rng: np.random.Generator, n_rows: int, n_columns: int) -> Array:
    """The very numbers that NumPy would draw, in half the time. Drawing is the dearest part of simulating EEG."""
    return rng.standard_normal((n_rows, n_columns))


def _pink_filter() -> tuple[Array, Array]:
    """Poles and zeros that alternate at even steps of log frequency: on average, power falls as 1/f."""
    zeros_hz = PINK_POLES_HZ * np.sqrt(PINK_POLES_HZ[1] / PINK_POLES_HZ[0])
    numerator, denominator = (np.poly(np.exp(-2 * np.pi * hz / EEG_RATE_HZ)) for hz in (zeros_hz, PINK_POLES_HZ))
    return numerator, denominator


def _resonator(centre_hz: float) -> tuple[Array, Array]:
    """Of the second order, and `ALPHA_BANDWIDTH_HZ` wide at half its power."""
    gain = 1 / (1 + np.tan(np.pi * ALPHA_BANDWIDTH_HZ / EEG_RATE_HZ))
    return np.array([1.0, 0, -1]), np.array([1, -2 * gain * np.cos(2 * np.pi * centre_hz / EEG_RATE_HZ), 2 * gain - 1])


def _with_unit_power(numerator: Array, denominator: Array, n_signals: int) -> FrameFilter:
    """The filter, scaled to keep the power of white noise."""
    response = FrameFilter(numerator, denominator, 1)(np.eye(SETTLING_S * EEG_RATE_HZ, 1))
    return FrameFilter(numerator / np.linalg.norm(response), denominator, n_signals)


@cache
def _cortex() -> Array:
    """Mixes `N_PATTERNS` independent signals into what independent dipoles give, of unit power over the cap."""
    heights, turns = 1 - (2 * np.arange(N_SOURCES) + 1) / N_SOURCES, np.arange(N_SOURCES) * np.pi * (3 - 5**0.5)
    lattice = np.stack([np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights], 1)
    fields = lead_field(positions(), SOURCE_RADIUS * lattice[heights > LOWEST_SOURCE]).reshape(len(positions()), -1)
    powers, patterns = (each[..., -N_PATTERNS:] for each in np.linalg.eigh(fields @ fields.T))
    patterns = patterns * np.sqrt(powers) * np.sign(np.cos(np.arange(len(patterns))) @ patterns)  # on any machine
    return patterns / np.sqrt(np.sum(patterns[: len(CAP)] ** 2) / len(CAP))


@cache
def _alpha_dipoles() -> Array:
    """Radial, below each of `ALPHA_CENTRES`."""
    outward = np.stack([position(name) for name in ALPHA_CENTRES])
    maps = np.einsum("esk,sk->es", lead_field(positions(), ALPHA_RADIUS * outward), outward)
    return ALPHA_PEAK * maps / maps.max(axis=0)


@cache
def _by_distance() -> Array:
    places = positions()[: len(CAP)]
    return np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / PATCH_CORRELATION_LENGTH))


@cache
def _alpha_patches() -> Array:
    return np.stack([patch(position(name), PATCH_ALPHA_WIDTH_DEG) for name in ALPHA_CENTRES], axis=1)
