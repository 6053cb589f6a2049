"""A scene as sound, with no aid and no listener."""

from collections.abc import Mapping
from typing import NamedTuple

from hearsim._core.arguments import checked
from hearsim.config.loading import Draft, Overrides, SceneLike
from hearsim.config.unused import warn_of_unused
from hearsim.scene import synthesis
from hearsim.signals import Signal


class SceneAudio(NamedTuple):
    """The microphones at 16 kHz, and the share in them of each talker by name, of `own_voice` if the wearer takes
    part in a conversation, and last of the `noise`."""

    mics: Signal
    stems: Mapping[str, Signal]


@checked
def synthesise(scene: SceneLike = None, *, overrides: Overrides = None) -> SceneAudio:
    """What the microphones pick up in a scene, as `render` would make it before its output gain.

    Parameters
    ----------
    scene, overrides
        As for `render`.

    Examples
    --------
    >>> mics, stems = hearsim.synthesise(overrides={"duration_s": 3})
    >>> mics.data.shape, list(stems)
    ((6, 48000), ['left', 'right', 'noise'])
    """
    described = Draft.of(scene, overrides).scene()
    warn_of_unused(described, ["sweep"], "on `synthesise`, which makes one scene")
    field = synthesis.synthesise(described, described.sound_rng())
    return SceneAudio(field.mics, field.stems)
