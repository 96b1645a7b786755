"""What the plots share: where to draw, the colours, and axes labelled with names."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator

from dirichlet_t.errors import InputError
from dirichlet_t.summaries.labels import label_text, shorten

# The user's axes, an empty figure to size and fill, or None for a new figure in pyplot.
Canvas = Axes | Figure | None

# From Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, VERMILION = "#0072b2", "#d55e00"
PALETTE = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", VERMILION, "#000000", "#f0e442")
INK, GREY = "#1c2127", "#7a828b"
DASHES = (0, (3, 2))  # for a listed edge that is less likely than not

POINTS_PER_INCH = 72
LONGEST_NAME = 48
_LINE_HEIGHT = 1.08


class NarrowFigure(Figure):
    """One whose panels stand below each other, for a phone."""


def legend_below(figure: Any, handles: list[Any], num_columns: int, **style: Any) -> None:
    """With fewer columns, if so many would be wider than the figure."""
    for count in range(num_columns, 0, -1):
        legend = figure.legend(handles=handles, ncols=count, loc="outside lower center", **style)
        if count == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def sized_figure(figure: Figure | None, width: float, height: float) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    figure.set_size_inches(width, height)
    return figure


def axes_on(canvas: Canvas, width: float, height: float) -> Axes:
    return canvas if isinstance(canvas, Axes) else sized_figure(canvas, width, height).add_subplot()


def panels(
    canvas: Sequence[Axes] | np.ndarray | Figure | None, count: int, inches: float, meaning: str
) -> np.ndarray:
    if canvas is not None and not isinstance(canvas, Figure):
        axes = np.ravel(np.array(canvas, object))
        if len(axes) != count:
            raise InputError(f"ax must hold {count} axes: {meaning}.")
        return axes
    num_columns = 1 if isinstance(canvas, NarrowFigure) else 2 if count in (2, 4) else 3
    num_rows = -(-count // num_columns)
    figure = sized_figure(canvas, num_columns * inches, num_rows * inches + 1.0)
    return np.array([figure.add_subplot(num_rows, num_columns, place + 1) for place in range(count)])


def size_in_points(ax: Axes) -> np.ndarray:
    return np.array(ax.bbox.size) * POINTS_PER_INCH / ax.figure.dpi


def plain(label: object, width: int = LONGEST_NAME) -> str:
    """A label that fits, and whose dollar signs Matplotlib will not take for mathematics."""
    text = shorten(label_text(label), width)
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def name_size(count: int) -> float:
    """The font size for an axis of so many names."""
    return float(np.interp(count, [20, 100], [9, 6]))


def name_inches(names: Sequence[str]) -> tuple[float, float]:
    """About how much room the names take: across their axis, and along it if all are shown."""
    size = name_size(len(names)) / POINTS_PER_INCH
    return 0.62 * size * max(map(len, names)), 1.25 * size * len(names)


def name_ticks(axis: Axis, names: Sequence[str], priority: np.ndarray | None = None) -> None:
    """Put names at 0, 1, ...: all if there is room, or else by `priority`, or else evenly."""
    size = name_size(len(names))
    axis.set_major_locator(_RoomyLocator(len(names), size * _LINE_HEIGHT, priority))
    axis.set_major_formatter(FuncFormatter(lambda at, _: names[round(at)] if 0 <= at < len(names) else ""))
    axis.set_tick_params(labelsize=size, length=2, width=0.5, pad=2)


class _RoomyLocator(Locator):
    """Chooses ticks each time the axis is drawn, so that names never collide at any size or zoom."""

    axis: Any

    def __init__(self, count: int, points_apart: float, priority: np.ndarray | None) -> None:
        self.count = count
        self.points_apart = points_apart
        self.priority = priority

    def __call__(self) -> list[int]:
        low, high = sorted(self.axis.get_view_interval())
        length = size_in_points(self.axis.axes)["xy".index(self.axis.axis_name)]
        step = max(1, int(np.ceil(self.points_apart * (high - low) / max(length, 1))))
        visible = np.arange(max(0, int(np.ceil(low))), min(self.count, int(high) + 1))
        if self.priority is None or step == 1:
            return visible[::step].tolist()
        crowded = np.zeros(self.count, dtype=bool)
        ticks = []
        for position in visible[np.argsort(-self.priority[visible], kind="stable")].tolist():
            if not crowded[position]:
                ticks.append(position)
                crowded[max(0, position - step + 1) : position + step] = True
        return sorted(ticks)
