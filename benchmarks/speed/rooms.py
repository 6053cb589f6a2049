"""A room's responses through the head, beside pyroomacoustics' image sources at bare microphones."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyroomacoustics

from benchmarks.speed.findings import Finding
from benchmarks.speed.timing import against, in_turn
from benchmarks.speed.workload import Workload
from hearsim.dsp.filters import excerpt
from hearsim.limits import RATE_HZ
from hearsim.scene.decay import t30_s
from hearsim.scene.heads.sphere import MICROPHONES, RADIUS_M
from hearsim.scene.paths import Paths
from hearsim.scene.spec import Acoustics
from hearsim.signals import Array

T30_TOLERANCE = 0.1


def measure(workload: Workload) -> Iterator[Finding]:
    rt60_s = workload.size(1.0, quick=0.3)
    acoustics = Acoustics.model_validate(workload.scene(10) | {"room": {"rt60_s": rt60_s}})
    pyroomacoustics.constants.set("num_threads", 1)
    contenders = {"hearsim": partial(_own, acoustics), "peer": partial(_image_sources, acoustics)}
    ours, theirs = in_turn(contenders, workload.repeats).values()
    ours_s, theirs_s = (np.mean([t30_s(responses) for responses in each.output]) for each in (ours, theirs))
    yield Finding(
        "room responses: times as fast as pyroomacoustics",
        theirs.median_s / ours.median_s,
        at_least=5,
        detail=against(ours, theirs),
        check=f"T30 {ours_s:.2f} s against {theirs_s:.2f} s, where {rt60_s:g} s was asked for",
        agrees=bool(abs(ours_s / rt60_s - 1) < T30_TOLERANCE),
    )


def _own(acoustics: Acoustics) -> list[Array]:
    paths = Paths(acoustics, np.random.default_rng(0))
    return [paths.of_source(talker).responses for talker in acoustics.talkers]


def _image_sources(acoustics: Acoustics) -> list[Array]:
    """With the absorption and the order that pyroomacoustics itself chooses for this RT60."""
    room = acoustics.room
    assert room is not None
    absorption, max_order = pyroomacoustics.inverse_sabine(room.rt60_s, room.size_m)
    walls = pyroomacoustics.Material(absorption)
    box = pyroomacoustics.ShoeBox(room.size_m, fs=RATE_HZ, materials=walls, max_order=max_order)
    for talker in acoustics.talkers:
        assert talker.azimuth_deg is not None
        box.add_source(room.source_m(talker.azimuth_deg, talker.distance_m))
    box.add_microphone_array((room.head_m + RADIUS_M * MICROPHONES).T)
    box.compute_rir()
    return [np.stack([excerpt(row, 0, len(rows[0])) for row in rows]) for rows in zip(*box.rir, strict=True)]
