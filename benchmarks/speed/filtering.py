"""The WOLA GEVD filter: analysis, two covariances, weights, filtering and synthesis."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.fft

from benchmarks.speed.filter_peers import asteroid_filter, scipy_filter
from benchmarks.speed.findings import Finding, Missing
from benchmarks.speed.timing import against, in_turn
from benchmarks.speed.workload import Workload
from hearsim import Signal, energy_envelopes, gevd_weights
from hearsim._core.limits import RATE_HZ
from hearsim.dsp.wola import CHUNK_SAMPLES, Wola
from hearsim.separation.beamforming.covariances import covariances
from hearsim.separation.filtering.frames import WolaFilters
from hearsim.signals import FRONT_PAIR, Array, decibels, energy

WOLA = Wola(512)
PAUSE_SHARE = 0.3
AGREEMENT_DB = 40.0  # the covariances are nearly singular, and each contender rounds them in its own way
TARGETS = {"asteroid": 10, "SciPy": 5}


def measure(workload: Workload) -> Iterator[Finding]:
    field = workload.field(workload.size(360, quick=8))
    audio, n_frames = field.mics.data, WOLA.n_frames(field.mics.n_samples)
    energies = np.resize(energy_envelopes(field.speech, RATE_HZ / WOLA.hop).data[0], n_frames)
    given = audio, energies > np.quantile(energies, PAUSE_SHARE), WOLA
    del field

    contenders: dict[str, Callable[[], object]] = {
        "hearsim": partial(own_filter, *given),
        "FFTs": partial(own_ffts, audio),
        "SciPy": partial(scipy_filter, *given),
    }
    try:
        contenders["asteroid"] = partial(asteroid_filter(), *given)
    except Missing as missing:
        yield Finding("GEVD filter: times as fast as asteroid", check=str(missing))
    own_filter(*given)  # compiles
    timed = in_turn(contenders, workload.repeats)
    ours = timed["hearsim"]
    for name in (name for name in TARGETS if name in timed):
        theirs = timed[name].output
        below_db = float(decibels(energy(theirs) / energy(ours.output[: len(theirs)] - theirs)).min())
        yield Finding(
            f"GEVD filter: times as fast as {name}",
            timed[name].median_s / ours.median_s,
            at_least=TARGETS[name],
            detail=against(ours, timed[name]),
            check=f"the outputs' difference is {below_db:.0f} dB down",
            agrees=below_db > AGREEMENT_DB,
        )
    ratio = ours.median_s / timed["FFTs"].median_s
    yield Finding("GEVD filter: time over its FFTs'", ratio, at_most=1.5, detail=against(ours, timed["FFTs"]))


def own_filter(audio: Array, active: Array, wola: Wola) -> Array:
    weights = gevd_weights(*covariances(wola.analyse(audio), np.stack([active, ~active])), reference=FRONT_PAIR)
    return WolaFilters(wola, RATE_HZ, weights).apply(Signal(audio, RATE_HZ))[0].data


def own_ffts(audio: Array) -> None:
    """Those of `own_filter`, on a chunk that stays in the cache: each microphone twice, and each ear back once."""
    per_chunk = CHUNK_SAMPLES // WOLA.frame_length
    frames = audio[:, :CHUNK_SAMPLES].reshape(-1, WOLA.frame_length)
    output, paired = scipy.fft.rfft(frames[: 2 * per_chunk]), np.zeros_like(frames).view(np.complex64)
    for _ in range(WOLA.n_frames(audio.shape[1]) // per_chunk):
        scipy.fft.fft(paired, overwrite_x=True)
        scipy.fft.fft(paired, overwrite_x=True)
        scipy.fft.irfft(output)
