"""Options that the benchmarks share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)

out = click.option(
    "-o", "--out", type=PATH, default="hearsim-out", show_default=True, metavar="DIR", help="Where to write."
)
