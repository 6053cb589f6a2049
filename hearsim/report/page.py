"""One HTML page that needs no network, and its plots as files."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import jinja2
import numpy as np
import soundfile
from matplotlib.figure import Figure

from hearsim._core.threads import beside
from hearsim.dsp.filters import resample
from hearsim.report.style import save
from hearsim.report.timeline import Timeline
from hearsim.report.views import PLAYER_S
from hearsim.signals import Array, Signal

PLAYER_RATE_HZ = 16000
PLAYER_PEAK, EARLY_PEAK = 0.9, 0.7
FAINTEST_PEAK = 1e-6
VORBIS_COMPRESSION = 0.6  # about 80 kbit/s. MP3 takes four times as long to encode.


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Page:
    """
    Attributes
    ----------
    lead
        The result in a sentence.
    caveats
        What a reader must know before they believe it.
    tiles
        The few figures that matter: a label, a value and a remark.
    details
        A title, and a table whose first row is its header.
    """

    title: str
    lead: str
    caveats: Sequence[str] = ()
    tiles: Sequence[tuple[str, str, str]] = ()
    tracks: Mapping[str, Signal] = field(default_factory=dict)
    timeline: Timeline | None = None
    plots: Sequence[Plot] = ()
    details: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        """The page, and beside it `plots/` with each plot as PDF and PNG."""
        (player := Player()).add(self.tracks)  # on another core, while the plots are drawn
        save_plots(self.plots, self.timeline, path.parent)
        self.write_html(path, player)

    def write_html(self, path: Path, player: "Player") -> None:
        """Once the plots are saved, and the player has the tracks."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("hearsim.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        images = {plot.name: (path.parent / "plots" / f"{plot.name}.png").read_bytes() for plot in self.plots}
        html = environment.get_template("page.html").render(
            page=self,
            images={name: _data_uri("image/png", content) for name, content in images.items()},
            sounds={name: player.sounds[name]() for name in self.tracks},
            cut_s=PLAYER_S if any(track.duration_s > PLAYER_S for track in self.tracks.values()) else None,
        )
        path.write_text(html, encoding="utf-8")


def save_plots(plots: Sequence[Plot], timeline: Timeline | None, folder: Path) -> None:
    figures = {plot.name: plot.figure for plot in plots} | ({"timeline": timeline.figure()} if timeline else {})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        for name, figure in figures.items():
            save(figure, folder / "plots", name)


class Player:
    """Compresses tracks with one gain, so that their levels can be compared. A later one that would clip lowers it."""

    def __init__(self) -> None:
        self.sounds: dict[str, Callable[[], str]] = {}
        self._openings: dict[str, Array] = {}
        self._gain = np.inf

    def add(self, tracks: Mapping[str, Signal], *, is_early: bool = False) -> None:
        """Those that it has already are passed over. Early ones leave room for louder ones to come."""
        new = [name for name in tracks if name not in self._openings]
        self._openings |= {name: resample(tracks[name].between(0, PLAYER_S), PLAYER_RATE_HZ).data for name in new}
        peak = max([FAINTEST_PEAK, *(float(np.abs(self._openings[name]).max()) for name in new)])
        if self._gain * peak > 1:
            self._gain, new = (EARLY_PEAK if is_early else PLAYER_PEAK) / peak, [*self._openings]
        self.sounds |= {name: beside(partial(_vorbis_uri, self._openings[name], self._gain)) for name in new}


def _vorbis_uri(data: Array, gain: float) -> str:
    options = {"format": "OGG", "subtype": "VORBIS", "compression_level": VORBIS_COMPRESSION}
    with soundfile.SoundFile(file := io.BytesIO(), "w", PLAYER_RATE_HZ, len(data), **options) as sound:
        for part in np.array_split(data.T, data.shape[1] // (4 * PLAYER_RATE_HZ) + 1):
            sound.write(np.ascontiguousarray(gain * part))
    return _data_uri("audio/ogg", file.getvalue())


def _data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
