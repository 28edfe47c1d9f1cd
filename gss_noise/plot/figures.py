"""Whole figures from a study's results."""

import io
import math
import textwrap
from pathlib import Path
from typing import Any

from ..errors import located
from ..study.figure_spec import FIGURE_FORMATS, file_name
from ..study.files import FilePath, as_path, write_atomically
from ..study.results import Results, require_results
from .automatic import automatic_figures
from .heat import heat_map
from .lines import lines
from .style import PANEL_SIZE, style

_LETTERS_PER_COLUMN = 42


def figures(results: Results) -> dict[str, Any]:
    """The Matplotlib figures that the study describes, by name; if it describes none, one for each sweep."""
    require_results(results)
    described = results.study["figure"] or automatic_figures(results)
    with style():
        return {file_name("name", figure["name"]): _figure(results, figure) for figure in described}


def save_figures(results: Results, folder: FilePath) -> list[Path]:
    """Write each of the `figures` as PNG and PDF, and return the paths."""
    drawn, target, paths = figures(results), as_path("folder", folder), []
    target.mkdir(parents=True, exist_ok=True)
    with style():
        for name, figure in drawn.items():
            for suffix in FIGURE_FORMATS:
                content = io.BytesIO()
                figure.savefig(content, format=suffix, metadata={"CreationDate": None} if suffix == "pdf" else None)
                paths.append(target / f"{name}.{suffix}")
                write_atomically(paths[-1], content.getvalue())
    return paths


def _figure(results: Results, described: dict[str, Any]) -> Any:
    from matplotlib.figure import Figure

    panels, columns = described["panel"], described["columns"]
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows))
    if described["title"]:
        figure.suptitle(textwrap.fill(described["title"], _LETTERS_PER_COLUMN * columns, max_lines=3), parse_math=False)
    for place, panel in enumerate(panels):
        title = f"({chr(ord('a') + place)}) " * (len(panels) > 1) + panel.get("title", "")
        options = {**panel, "title": textwrap.fill(title, _LETTERS_PER_COLUMN, max_lines=3)}
        with located(f"figure {described['name']!r}, panel {place + 1}"):
            (heat_map if "color" in panel else lines)(
                results, ax=figure.add_subplot(rows, columns, place + 1), **options
            )
    return figure
