"""The network over time: an arrow for each lagged edge, and a loop for each variable's own past."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from dirichlet_t.presentation.plots.canvas import (
    BLUE,
    DASHES,
    INK,
    VERMILION,
    Canvas,
    axes_on,
    size_in_points,
)
from dirichlet_t.presentation.plots.drawing import Drawing, box_sizes, line_opacities, line_widths
from dirichlet_t.presentation.plots.network import LEGEND_STYLE, Frame, clear, legend_entries
from dirichlet_t.summaries.coefficients import standardised_draws
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import LIKELY, Selection
from dirichlet_t.summaries.labels import counted

MARGIN = 0.1  # around the unit square, for the loops
_BEND = 0.15  # for each lag, so that the two directions of a pair stay apart
_LOOP_POINTS = 34.0
_DOT_POINTS = 3.0  # the room that a node without a name takes
_NO_EDGES = Selection(np.zeros(0, int), np.zeros(0, int), np.zeros(0), "")


def as_pairs(contents: Contents, selection: Selection) -> Selection:
    """With each source as a variable, whatever its lag."""
    return Selection(
        selection.sources % len(contents.columns), selection.targets, selection.probabilities, selection.rule
    )


def plot_lagged_edges(contents: Contents, selection: Selection, canvas: Canvas) -> Axes:
    frame = Frame.of(contents, [as_pairs(contents, selection)])
    ax = axes_on(canvas, frame.inches, 0.9 * frame.inches + 0.8)
    clear(ax, f"{counted(len(selection), 'lagged edge')} {selection.rule}")
    if len(frame.nodes):
        handles, num_columns = legend_entries(
            len(selection), frame.colours.legend, bool(selection.unlikely.any())
        )
        handles[1].set_marker("")  # type: ignore[attr-defined]
        ax.legend(
            handles=handles, ncols=num_columns, loc="upper center", bbox_to_anchor=(0.5, 0), **LEGEND_STYLE
        )
        draw_lagged(ax, frame, frame.arranged_for(ax), contents, selection, len(selection))
    return ax


def draw_lagged(
    ax: Axes, frame: Frame, drawing: Drawing, contents: Contents, selection: Selection, num_edges: int
) -> None:
    """An arrow is as wide as its standardised coefficient is large. One from further back shows its lag."""
    p = len(contents.columns)
    ax.set(xlim=(-MARGIN, 1 + MARGIN), ylim=(-MARGIN, 1 + MARGIN))
    frame.draw(ax, drawing, _NO_EDGES, np.zeros(0), num_edges, faint=False)
    strengths = standardised_draws(contents).mean(axis=0).reshape(p, -1)
    per_point = (1 + 2 * MARGIN) / size_in_points(ax)
    halves = np.full((len(frame.nodes), 2), _DOT_POINTS)
    if drawing.font_size is not None:
        halves = box_sizes(frame.names) * drawing.font_size / 2

    def rim(place: int, towards: np.ndarray) -> np.ndarray:
        """Where the line from a node's middle to a point leaves its box."""
        way = (towards - drawing.places[place]) / per_point
        return drawing.places[place] + per_point * way / np.max(np.abs(way) / halves[place])

    def arrow(points: list[np.ndarray], strength: float, probability: float) -> None:
        width = float(line_widths(np.array(strength), num_edges))
        path = Path(
            points, [Path.MOVETO, *[Path.CURVE3 if len(points) == 3 else Path.CURVE4] * (len(points) - 1)]
        )
        colour = BLUE if strength >= 0 else VERMILION
        patch = FancyArrowPatch(
            path=path,
            arrowstyle="-|>",
            mutation_scale=8 + 1.5 * width,
            color=colour,
            linewidth=width,
            clip_on=False,
            linestyle=DASHES if probability < LIKELY else "solid",
            alpha=line_opacities(np.array(probability)),
        )
        ax.add_patch(patch)

    for source, target, probability in zip(
        selection.sources, selection.targets, selection.probabilities, strict=True
    ):
        start, end = np.searchsorted(frame.nodes, [source % p, target])
        lag = source // p + 1
        across, up = drawing.places[end] - drawing.places[start]
        middle = drawing.places[[start, end]].mean(axis=0)
        control = middle + _BEND * lag * np.array([up, -across])
        arrow([rim(start, control), control, rim(end, control)], strengths[target, source], probability)
        if lag > 1:
            x, y = (middle + control) / 2
            ax.text(x, y, f"t-{lag}", fontsize=7, color=INK, ha="center", va="center")
    for place, node in enumerate(frame.nodes if drawing.font_size is not None else ()):
        side = 1 if drawing.places[place, 1] >= 0.5 else -1
        corners = [
            (-4, 0),
            (-0.6 * _LOOP_POINTS, 0.8 * _LOOP_POINTS),
            (0.6 * _LOOP_POINTS, 0.8 * _LOOP_POINTS),
            (4, 0),
        ]
        points = [drawing.places[place] + per_point * [x, side * (y + halves[place, 1])] for x, y in corners]
        arrow(points, strengths[node, node::p].sum(), 1.0)
