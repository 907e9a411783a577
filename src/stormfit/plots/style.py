"""Colours, and figures laid out in inches. Matplotlib's layout engines would cost more than the drawing."""

import io
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from stormfit.results.tables import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
COLOURS = BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY
GREY, FAINT = "0.45", "0.75"
INNER, OUTER = "#6FB0D9", "#CBE2F1"  # 68% and 95%
QUANTILES = 0.025, 0.16, 0.5, 0.84, 0.975
WIDTH_IN = 7.6
# Beyond this many antennas, error bars and large markers only hide each other.
MANY = 2000
_DPI = 130
_SETTINGS: dict[Any, Any] = {
    **{
        key: v for key, v in matplotlib.rcParamsDefault.items() if key.startswith(("font.", "text.", "axes."))
    },
    "font.size": 10.5,
    "xtick.labelsize": 9.5,
    "ytick.labelsize": 9.5,
    "axes.titlesize": 10.5,
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,  # a name from a user's file stays text
}


def styled() -> AbstractContextManager[None]:
    """The fixed layouts need these fonts, whatever the user's matplotlibrc says."""
    return matplotlib.rc_context(_SETTINGS)


def width_of(text: str, size: float) -> float:
    """In inches."""
    properties = font_manager.FontProperties(family="DejaVu Sans", size=size)
    return float(text_to_path.get_text_width_height_descent(text, properties, False)[0]) / 72


def plain(text: str, width_in: float, size: float = 10.5) -> str:
    """A user's words without control codes or letters that the font lacks, cut in the middle to fit."""
    properties = font_manager.FontProperties(family="DejaVu Sans", size=size)
    font = font_manager.get_font(font_manager.findfont(properties))
    text = "".join(
        c if font.get_char_index(ord(c)) else "?" for c in printable(text[:200] + text[200:][-100:])
    )
    shown, keep = text, len(text)
    while keep > 2 and width_of(shown, size) > width_in:
        keep = int(0.9 * keep)
        shown = f"{text[: keep // 2]}…{text[-(keep // 2) :]}"
    return shown


def title(figure: Figure, words: str, color: str = "k") -> None:
    width, height = figure.get_size_inches()
    figure.suptitle(plain(words, width - 0.4, 11), y=1 - 0.1 / height, fontsize=11, color=color)


def sheet(height_in: float, words: str, width_in: float = WIDTH_IN) -> Figure:
    figure = Figure(figsize=(width_in, height_in), dpi=_DPI, facecolor="white")
    figure.set_layout_engine("none")
    title(figure, words)
    return figure


def panel(figure: Figure, left: float, top: float, width: float, height: float, ticks: int = 4) -> Axes:
    """Axes placed in inches from the figure's upper left corner."""
    across, down = figure.get_size_inches()
    axes = figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    return axes


def inner_ticks(low: float, high: float, count: int, margin: float = 0.08) -> list[float]:
    """Away from the ends, where their labels would meet those of the next panel."""
    low, high = low + margin * (high - low), high - margin * (high - low)
    ticks = MaxNLocator(count, steps=[1, 2, 2.5, 3, 4, 5, 10]).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


def note(figure: Figure, text: str, **style: Any) -> None:
    """Small print along the lower edge."""
    figure.text(0.5, 0.07 / figure.get_figheight(), text, ha="center", va="bottom", fontsize=9, **style)


def say(axes: Axes, words: str) -> None:
    """Words in the place of a drawing."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY)


def legend(figure: Figure, handles: Sequence[Artist], columns: int | None = None) -> None:
    """Beneath the title, where it can hide no data."""
    box = figure.legend(
        handles,
        [str(handle.get_label()) for handle in handles],
        loc="upper center",
        bbox_to_anchor=(0.5, 1 - 0.33 / figure.get_figheight()),
        borderaxespad=0,
        ncols=columns or max(len(handles), 1),
        frameon=False,
        fontsize=9.5,
        columnspacing=1.2,
        handletextpad=0.4,
    )
    for line in box.get_lines():  # the dots of many antennas are too small to show their colour
        line.set_markersize(max(line.get_markersize(), 4.5))


def segments(axes: Axes, x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike, **style: Any) -> Line2D:
    """Many strokes as one line with gaps, which is far cheaper than error bars."""
    ends = np.broadcast_arrays(x0, x1, np.nan, y0, y1, np.nan)
    x, y = (np.stack(three, axis=-1).ravel() for three in (ends[:3], ends[3:]))
    return axes.plot(x, y, solid_capstyle="butt", **style)[0]


def power_of_ten(power: int) -> str:
    return "10" + (str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")) if power != 1 else "")


def nearest_turn(name: str, value: float, near: float) -> float:
    """An angle moved by whole turns to lie near another; any other parameter as it is."""
    return value + 360 * round((near - value) / 360) if name.endswith("angle_deg") else value


def png(figure: Figure) -> bytes:
    from PIL import Image

    with styled():
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    file = io.BytesIO()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.save(file, "png", compress_level=3, dpi=(figure.dpi, figure.dpi))
    return file.getvalue()
