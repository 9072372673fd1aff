"""A grid of panels in the house style, saved as PNG and PDF.

Margins are fixed in inches, since a layout engine would draw everything twice.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from memclosure.core.arrays import Floats
from memclosure.core.files import atomic
from memclosure.core.notation import printable

# Lengths are in inches. A full sheet spans the page's column, and is sharp there at this DPI.
FULL, HALF = 9.6, 4.8
_DPI = 130
_LEFT, _RIGHT, _BOTTOM, _ACROSS = 0.85, 0.2, 0.52, 0.85
_LEGEND_ROW, _LETTER = 0.2, 0.066
_MOST_POINTS = 2400  # two for each pixel across a full sheet
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.xmargin": 0.02,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}


class Style(TypedDict, total=False):
    """Matplotlib's properties of a line."""

    color: str
    alpha: float
    linestyle: str
    linewidth: float
    marker: str
    markersize: float
    zorder: float
    gid: str


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says. Text is never read as mathematics."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Sheet:
    """`axes` is (rows, columns). `height` is one panel's, and `gap` lies between rows."""

    def __init__(
        self,
        rows: int = 1,
        columns: int = 1,
        width: float = FULL,
        height: float = 2.6,
        gap: float = 0.75,
    ) -> None:
        self.figure = Figure(dpi=_DPI)
        self.axes: Any = self.figure.subplots(rows, columns, squeeze=False)
        self.right = _RIGHT
        self.has_palette = True  # Its few colours would draw false contours in a smooth field.
        self._width, self._height, self._gap = width, height, gap
        for panel in self.axes.flat:
            for axis, ticks in (
                (panel.xaxis, 7 if columns == 1 else 5),
                (panel.yaxis, 5 if height > 2 else 4),
            ):
                axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))

    def save(self, stem: Path) -> None:
        canvas = FigureCanvasAgg(self.arranged())
        canvas.draw()
        with atomic(f"{stem}.png") as scratch:
            picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            (_with_palette(picture) if self.has_palette else picture).save(scratch)
        with atomic(f"{stem}.pdf") as scratch:
            self.figure.savefig(scratch, dpi=200, metadata={"CreationDate": None})

    def arranged(self) -> Figure:
        (rows, columns), width = self.axes.shape, self._width
        top = (0.3 if self.axes[0, 0].get_title("left") else 0.16) + self._add_legend()
        height = top + rows * self._height + (rows - 1) * self._gap + _BOTTOM
        panel = (width - _LEFT - self.right - (columns - 1) * _ACROSS) / columns
        self.figure.set_size_inches(width, height)
        self.figure.subplots_adjust(
            *(_LEFT / width, _BOTTOM / height, 1 - self.right / width, 1 - top / height),
            wspace=_ACROSS / panel,
            hspace=self._gap / self._height,
        )
        for axes in self.axes.flat:
            # A set position spares measuring every tick label, and lines the labels up.
            axes.yaxis.set_label_coords(-0.6 / panel, 0.5)
            axes.xaxis.set_label_coords(0.5, -0.29 / self._height)
        return self.figure

    def _add_legend(self) -> float:
        """One entry for each label given to `key`, above the panels; returns its height."""
        artists = (artist for axes in self.axes.flat for artist in axes.get_children())
        entries = {artist.get_gid(): artist for artist in artists if artist.get_gid()}
        if not entries:
            return 0.0
        widths = np.array([0.55 + _LETTER * len(text) for text in entries])

        def fits(columns: int) -> bool:
            return sum(part.max() for part in np.array_split(widths, columns)) < self._width

        columns = max(filter(fits, range(1, len(widths) + 1)), default=1)
        self.figure.legend(
            entries.values(), entries, loc="upper center", ncols=columns, columnspacing=1.4
        )
        return 0.1 + _LEGEND_ROW * math.ceil(len(entries) / columns)


def _with_palette(picture: Image.Image) -> Image.Image:
    """A palette makes the file, and the page that holds it, much smaller."""
    picture = picture.quantize(method=Image.Quantize.FASTOCTREE)
    # Averaging dims the white background.
    picture.putpalette([255 if level > 252 else level for level in picture.getpalette() or []])
    return picture


def short(text: str, most: int = 24) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def key(label: str) -> Style:
    """Puts an artist in the legend. Matplotlib's own `label` drops names that start with _."""
    return {"gid": short(label, 48)}


def say(axes: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 2}
    axes.text(0.98, 0.95, text, transform=axes.transAxes, ha="right", va="top", bbox=box)


def label_powers(axis: Axis) -> None:
    """Ticks of a logarithmic axis, without the mathematical text that is switched off."""

    def power(tick: float, _: int) -> str:
        sign, size = "\N{MINUS SIGN}" * int(tick < 0), abs(tick)
        if not size or 1e-2 <= size <= 1e3:
            return f"{sign}{size:g}"
        mantissa, exponent = f"{size:.0e}".split("e")
        factor = "" if mantissa == "1" else mantissa + "\N{MULTIPLICATION SIGN}"
        return f"{sign}{factor}10{str(int(exponent)).translate(_RAISED)}"

    if axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(numticks=5))
    axis.set_major_formatter(FuncFormatter(power))
    axis.set_minor_locator(NullLocator())


def limits(values: Floats, margin: float = 0.15) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    room = margin * (high - low) if high > low else 0.1 * abs(high) or 1.0
    return low - room, high + room


def draw(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """A long series keeps the lowest and highest point of each short stretch, so its outline."""
    if (size := math.ceil(2 * len(y) / _MOST_POINTS)) > 2:
        blocks = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
        ends = np.sort([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=0)
        kept = np.minimum((ends + size * np.arange(len(blocks))).T.ravel(), len(y) - 1)
        x, y = x[kept], y[kept]
    axes.plot(x, y, **style)


def draw_within(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """For a run that may leave the limits already set by any amount."""
    low, high = axes.get_ylim()
    draw(axes, x, np.clip(y, low - 10 * (high - low), high + 10 * (high - low)), **style)
