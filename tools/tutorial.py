"""Write the tutorial's notebook from its page, and its pictures by running it."""

import contextlib
import json
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"
PICTURES = {"demo/plots/timeline.png": "tutorial-timeline.png", "room/plots/audiogram.png": "tutorial-audiogram.png"}


def notebook() -> dict[str, Any]:
    parts = re.split(r"^```python\n(.*?)^```\n", (DOCS / "tutorial.md").read_text(encoding="utf-8"), flags=re.M | re.S)
    kinds: list[dict[str, Any]] = [
        {"cell_type": "markdown"},
        {"cell_type": "code", "execution_count": None, "outputs": []},
    ]
    cells: list[dict[str, Any]] = [
        kinds[index % 2] | {"id": f"cell-{index}", "metadata": {}, "source": part.strip().splitlines(keepends=True)}
        for index, part in enumerate(parts)
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


if __name__ == "__main__":
    (DOCS / "tutorial.ipynb").write_text(json.dumps(content := notebook(), indent=1) + "\n", encoding="utf-8")
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join("".join(cell["source"]) for cell in content["cells"][1::2]), {"__name__": "tutorial"})
        for made, name in PICTURES.items():
            shutil.copy(made, DOCS / name)
