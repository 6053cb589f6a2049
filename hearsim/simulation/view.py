"""Gathering what the report of a scene shows."""

from itertools import product

import numpy as np

from hearsim.dsp.sphere import unit_vectors
from hearsim.errors import HearsimError
from hearsim.metrics.sii import band_levels_db_spl
from hearsim.report.views import (
    EXCERPT_S,
    ORDINARY_TRACK,
    PLAYER_S,
    Audibility,
    FloorPlan,
    Pattern,
    Response,
    SceneView,
    Traces,
)
from hearsim.scene.heads import known_azimuth_deg, open_head
from hearsim.scene.places import PlacedSound
from hearsim.scene.room_spec import REFERENCE_DISTANCE_M
from hearsim.separation.base import CLEAN_TALKERS
from hearsim.signals import FRONT_PAIR, Array, Signal
from hearsim.simulation.course import course, speakers
from hearsim.simulation.decoding_metrics import response_of
from hearsim.simulation.listening import SimulationResult
from hearsim.simulation.pattern import pattern_db
from hearsim.simulation.prepared import PreparedScene
from hearsim.simulation.probes import while_attended


def scene_view(result: SimulationResult, ordinary: Signal | None = None) -> SceneView:
    """`ordinary` is what the listener would hear with the directional aid."""
    prepared, scene = result.prepared, result.prepared.scene
    unaided = unaided_tracks(prepared)
    tracks = {"Enhanced": result.eardrum, "Unprocessed": unaided["Unprocessed"], ORDINARY_TRACK: ordinary} | unaided
    return SceneView(
        fields=scene.filled_in(prepared.duration_s),
        has_synthetic_voices=any(each.audio.startswith("builtin") for each in scene.voices),
        tracks={name: track.between(0, PLAYER_S + 1) for name, track in tracks.items() if track},
        floor_plan=_floor_plan(prepared),
        course=course(result, min(prepared.duration_s, PLAYER_S)) if prepared.is_changing else None,
        speakers=speakers(prepared, min(prepared.duration_s, PLAYER_S)),
        pattern=_pattern(result),
        traces=_traces(prepared),
        audibility=_audibility(result),
        response=Response.of(response_of(result.calibration)) if result.calibration else None,
    )


def unaided_tracks(prepared: PreparedScene) -> dict[str, Signal]:
    return {"Unprocessed": prepared.field.mics.pick(FRONT_PAIR), "Clean attended talker": _clean(prepared)}


def _audibility(result: SimulationResult) -> Audibility | None:
    """Of the attended talker, in the longest time for which they are attended."""
    prepared, hearing = result.prepared, result.prepared.scene.hearing
    if hearing.audiogram is None:
        return None
    span = max(prepared.spans, key=lambda each: each.stop_s - each.start_s)
    name, when = prepared.scene.names[span.talker], (max(span.start_s, span.stop_s - PLAYER_S), span.stop_s)
    stems = {"unaided": prepared.field.stem(name, FRONT_PAIR), "aided": result.eardrum_stem(name)}
    levels_db = {key: band_levels_db_spl(stem.between(*when), hearing.full_scale_db_spl) for key, stem in stems.items()}
    return Audibility(hearing.audiogram, levels_db, hearing.full_scale_db_spl)


def _clean(prepared: PreparedScene) -> Signal:
    """Whoever is attended, alone at the front pair."""
    like, names = prepared.field.mics.pick(FRONT_PAIR).between(0, PLAYER_S), prepared.scene.names
    return while_attended(like, prepared.spans, lambda talker: prepared.field.stem(names[talker], FRONT_PAIR))


def _azimuth_deg(source: PlacedSound) -> float | None:
    return source.route.azimuth_deg.start if source.position is None else known_azimuth_deg(source.position)


def _places_m(source: PlacedSound, duration_s: float) -> Array:
    """From the start to the end, as (ahead, right)."""
    if source.position is not None:
        return source.distance_m * unit_vectors(np.array([_azimuth_deg(source)]))[:, :2]
    route = source.route.until(duration_s)
    times_s = np.array(route.times_s(max_step_m=0.05))
    return route.distance_m(times_s)[:, None] * unit_vectors(route.azimuth_deg(times_s), route.elevation_deg)[:, :2]


def _floor_plan(prepared: PreparedScene) -> FloorPlan | None:
    scene, yaws_deg = prepared.scene, prepared.field.yaw_deg.values
    if any(_azimuth_deg(source) is None for source in (*scene.voices, *scene.noises)):
        return None
    places = {talker.name: [_places_m(each, prepared.duration_s) for each in talker.voices] for talker in scene.talkers}
    talkers = {name: np.array([each[0] for each in voices]) for name, voices in places.items()}
    walks = {name: [each for each in voices if np.ptp(each, axis=0).any()] for name, voices in places.items()}
    noises_m = np.array([_places_m(noise, prepared.duration_s)[0] for noise in scene.noises])
    room, babble, walls_m = scene.room, scene.babble, None
    if room is not None:
        corners_m = np.array(list(product((0, room.size_m[0]), (0, room.size_m[1]), (0,))))[[0, 1, 3, 2]]
        walls_m = room.seen_by_listener(corners_m)[:, :2]
    points_deg = babble.azimuths_deg if babble and babble.field == "points" else []
    babble_m = [
        min(REFERENCE_DISTANCE_M, room.reach_m(deg) if room else np.inf) * unit_vectors(deg)[:2] for deg in points_deg
    ]
    remark = f"The room's RT60 is {room.rt60_s:g} s." if room else "There is no room."
    if any(voice.position for voice in scene.voices):
        remark = "The room is a measured one, so directions are approximate and distances are not to scale."
    return FloorPlan(
        talkers,
        walks,
        np.array(babble_m),
        noises_m,
        (yaws_deg.min(), yaws_deg.max()),
        walls_m,
        bool(babble and not points_deg),
        remark,
    )


def _pattern(result: SimulationResult) -> Pattern | None:
    prepared, scene = result.prepared, result.prepared.scene
    if not scene.aid.separator.is_builtin or CLEAN_TALKERS in prepared.oracle:  # it may not be a filter
        return None
    if prepared.is_changing or prepared.field.yaw_deg.start:  # no one pattern would fit the floor plan
        return None
    talkers_deg = [deg for talker in scene.talkers if (deg := _azimuth_deg(talker)) is not None]
    azimuths_deg = np.unique(np.r_[np.arange(0, 360, 10), np.mod(talkers_deg, 360)])
    try:
        head = open_head(scene.head, scene.head_channels)
        gains_db = pattern_db(result.steered.filters, head, azimuths_deg, prepared.duration_s)
    except HearsimError:  # a head that was only measured in rooms has no directions
        return None
    if len(gains_db) == 1:
        return Pattern(azimuths_deg, {"the filter": gains_db[0]}, talkers_deg)
    rows = zip(scene.names, prepared.stream_of_talker, strict=True)
    return Pattern(azimuths_deg, {f"filter for {name}": gains_db[row] for name, row in rows}, talkers_deg)


def _traces(prepared: PreparedScene) -> Traces:
    # By the end of the first span, the aid has had time to settle.
    stop_s = min(max(prepared.spans[0].stop_s, EXCERPT_S), prepared.duration_s, PLAYER_S)
    when, detection, rows = (
        (max(stop_s - EXCERPT_S, 0), stop_s),
        prepared.separated.detection,
        prepared.matching.at(stop_s - EXCERPT_S / 2),
    )
    demixed = dict(zip(prepared.scene.names, prepared.stream_energies.between(*when).data[rows], strict=True))
    if not prepared.is_steered and len(demixed) > 1:  # one stream for all demixes nobody
        demixed = {}
    vad = None if detection is None else detection.vad.between(*when).data[rows]
    return Traces(
        when[0], prepared.mic_energies.between(*when), demixed, prepared.talker_energies.between(*when).data, vad
    )
