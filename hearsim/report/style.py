"""The look of every plot. It needs neither pyplot nor global settings, so a caller's own plots keep theirs."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

# Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
BLACK = "#000000"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, BLACK, YELLOW)

GREY = "#666666"
"""For what is not data, such as a chance level."""

GRID = "#E6E6E6"
PNG_DPI, PDF_DPI = 130, 100  # the second is for images, such as spectrograms


def new_figure(
    n_rows: int = 1,
    n_columns: int = 1,
    *,
    title: str = "",
    size_in: tuple[float, float] = (6.4, 4.0),
    share_x: bool = False,
    share_y: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `size_in` is the width and height of the whole figure."""
    figure = Figure(figsize=size_in, layout="constrained", facecolor="white")
    if title:
        figure.suptitle(title, fontsize=11, fontweight="bold")
    panels = list(figure.subplots(n_rows, n_columns, sharex=share_x, sharey=share_y, squeeze=False).flat)
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", color=GRID)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
    return figure, panels


def legend_below(figure: Figure, *, n_columns: int = 4) -> None:
    """One legend for all panels, where it can hide no data. A label that recurs is shown once."""
    entries: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=n_columns, frameon=False, fontsize=9)


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write `name.pdf` and `name.png`. They hold no date, so the same plot gives the same bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    figure.set_dpi(PNG_DPI)
    (canvas := FigureCanvasAgg(figure)).draw()  # type: ignore[no-untyped-call]
    Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).save(folder / f"{name}.png", dpi=(PNG_DPI, PNG_DPI))  # type: ignore[no-untyped-call]
    figure.set_layout_engine("none")  # the PDF keeps the layout that was just found
    figure.set_layout_engine(None)
    figure.savefig(folder / f"{name}.pdf", dpi=PDF_DPI, metadata={"CreationDate": None})


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: object) -> str:
    """A user's text as a label: matplotlib takes dollar signs for maths, and hides what starts with an underscore."""
    return str(text).replace("$", r"\$").replace("_", " _", str(text).startswith("_"))
