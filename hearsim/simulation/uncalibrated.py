"""Where a run leaves the conditions in which the simulated listeners were matched to recorded ones."""

from hearsim._core.settings import wrapped
from hearsim.config.spec import Scene

LEAST_SEPARATION_DEG, MOST_IMBALANCE_DB, FAINT_DB = 60.0, 1.0, -30.0
USUAL_LEVELS_DB_SPL = (55.0, 75.0)


def of_the_session(scene: Scene) -> list[str]:
    """What sets the session in which the decoder is calibrated apart."""
    in_scene = _of_the_acoustics(scene) if scene.listener.calibration_acoustics == "scene" else []
    return [*_of_the_eeg(scene), *in_scene]


def of_the_scene(scene: Scene) -> list[str]:
    talkers, motion = scene.talkers, scene.motion
    levels_db = [talker.level_db for talker in talkers]
    moves = motion.yaw or motion.sway_deg or motion.toward_attended or motion.natural
    found = {
        "not two talkers": len(talkers) != 2,
        "conversations": any(talker.partners for talker in talkers),
        "own voice": scene.own_voice is not None,
        "unequal levels": max(levels_db) - min(levels_db) > MOST_IMBALANCE_DB,
        "an unusual level": not USUAL_LEVELS_DB_SPL[0] <= scene.level_db_spl <= USUAL_LEVELS_DB_SPL[1],
        "movement": bool(moves or any(talker.path for talker in talkers)),
        "other sounds": bool(scene.noises or scene.wind),
        "a hearing loss": scene.listener.audiogram is not None,
        "an earpiece": scene.listener.earpiece is not None,
        "a closed loop": scene.listener.loop == "closed",
    }
    return [*_of_the_eeg(scene), *_of_the_acoustics(scene), *(name for name, holds in found.items() if holds)]


def _of_the_eeg(scene: Scene) -> list[str]:
    listening = scene.listener
    found = {
        "other electrodes": listening.montage not in (64, "ceegrid"),
        "an ideal reference": has_ideal_reference(scene),
        "another reference": not has_ideal_reference(scene) and "average" not in scene.aid.features.reference,
        "artefacts": bool(listening.artefacts or listening.blinks),
    }
    return [name for name, holds in found.items() if holds]


def has_ideal_reference(scene: Scene) -> bool:
    """Whether simulated electrodes stay measured against the mean over the whole head, which no device has."""
    reference, n_electrodes = scene.aid.features.reference, len(scene.electrodes)
    return reference == "none" or n_electrodes < (8 if reference == "average-from-8" else 2)


def _of_the_acoustics(scene: Scene) -> list[str]:
    azimuths_deg = [talker.route.at(0).azimuth_deg for talker in scene.talkers[:2] if talker.position is None]
    found = {
        "a room": scene.room is not None,
        "noise": scene.babble is not None or (scene.sensor_noise_db is not None and scene.sensor_noise_db > FAINT_DB),
        "talkers close together": len(azimuths_deg) == 2
        and abs(wrapped(azimuths_deg[0] - azimuths_deg[1])) < LEAST_SEPARATION_DEG,
    }
    return [name for name, holds in found.items() if holds]
