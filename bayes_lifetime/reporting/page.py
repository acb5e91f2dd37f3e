"""Sections of blocks and figures as one HTML page that needs no network."""

import base64
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayes_lifetime.errors import LifetimeError
from bayes_lifetime.printing import Block, formatted, printable
from bayes_lifetime.progress import progress_bar
from bayes_lifetime.writing import write_bytes

_PACKAGES = ("bayes-lifetime", "pymc", "nutpie", "arviz", "formulaic", "numpy", "scipy", "pandas")
_PROSE_FROM = 40  # characters


class Figure(NamedTuple):
    """`draw` gets the module `bl.plots` and an Axes. Nothing is drawn until the page is written."""

    caption: str
    draw: Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block] = ()
    figures: Sequence[Figure] = ()
    cautions: Sequence[str] = ()
    code: str = ""


def write_page(path: Any, title: str, subtitle: str, sections: Sequence[Section]) -> Path:
    """The first section is set off as the lead."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(str(value)),
    )
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    figures, images = [figure for section in sections for figure in section.figures], {}
    with progress_bar("Drawing", len(figures), None) as advance:
        for figure in figures:
            images[figure] = _drawn(figure)
            advance(len(images))
    page = template.render(title=title, subtitle=subtitle, sections=sections, cells=_cells, images=images)
    return write_bytes(path, page.encode())


def warnings_section(messages: Sequence[str]) -> Section:
    return Section("Warnings", [] if messages else [Block(lines=["None."])], cautions=messages)


def reproduction(call: str, lines: Sequence[str] = ()) -> Section:
    from importlib.metadata import version

    versions = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    said = [*lines, f"Python {platform.python_version()}, {versions}."]
    return Section("To reproduce", [Block(lines=said)], code=call)


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    text, is_nested = formatted(table), table.columns.nlevels > 1
    labels = [(name[0], name[-1]) if is_nested else ("", name) for name in table.columns]
    columns = [[cell.strip() for cell in column] for _, column in text.items()]
    is_text = [
        column.dtype.kind not in "fiu"
        and not all(cell[:1] in "-0123456789" or cell in ("inf", "unknown") for cell in cells)
        for (_, column), cells in zip(table.items(), columns)
    ]
    if not isinstance(table.index, pd.RangeIndex):
        names = [", ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table.index]
        labels, columns, is_text = [("", ""), *labels], [names, *columns], [True, *is_text]
    kinds = [
        "number" if not wordy else "prose" if max(map(len, cells)) > _PROSE_FROM else "text"
        for wordy, cells in zip(is_text, columns)
    ]
    groups = [(label, len(list(run))) for label, run in groupby(top for top, _ in labels)]
    return {
        "groups": groups if is_nested else [],
        "header": [label for _, label in labels],
        "kinds": kinds,
        "rows": list(zip(*columns)),
    }


def _drawn(figure: Figure) -> tuple[str, str]:
    """The image's source and its caption. As an image, an SVG can run nothing and fetch nothing."""
    from bayes_lifetime import plots
    from bayes_lifetime.plots.embedding import as_svg

    try:
        image = as_svg(lambda ax: figure.draw(plots, ax))
    except LifetimeError as error:
        return "", f"{figure.caption} Not drawn: {error}"
    return f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}", figure.caption
