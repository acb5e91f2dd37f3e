"""A plot as an SVG image for a page, whatever the user's own matplotlib settings."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lifetime.errors import silenced

# The text stays text, so the reader's browser finds a font for any script.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "", "font.sans-serif": ["DejaVu Sans", "Verdana"]}


def as_svg(draw: Callable[[Axes], object]) -> bytes:
    with style.context("default"), matplotlib.rc_context(_SETTINGS), silenced(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sheet, file = Figure(figsize=(5.4, 4.4), layout="constrained"), io.BytesIO()
        draw(sheet.subplots())
        sheet.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return file.getvalue()
