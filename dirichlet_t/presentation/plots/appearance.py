"""What a user may choose for the nodes of a network: their colours and their places."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import CSS4_COLORS, is_color_like, to_hex, to_rgb

from dirichlet_t.errors import InputError
from dirichlet_t.presentation.plots.canvas import INK
from dirichlet_t.reading.notes import named
from dirichlet_t.summaries.communities import memberships
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import label_text

KIND_FILLS = {
    "continuous": "#ffffff",
    "skewed": "#fbf0c8",
    "ordinal": "#d7eee2",
    "censored": "#ecdcf0",
    "part": "#dbe8f6",
}
# Neighbours in this list differ in lightness, and every other one has square corners, for prints in grey.
LABEL_FILLS = (
    *("#a6d8f5", "#f0b44c", "#3f9e7f", "#f8f0a0", "#4b2f78", "#f2c4dc"),
    *("#6f9fd8", "#c8c8c8", "#b5502a", "#b9e3a8", "#262626", "#d9b38c"),
)
_DARK = 0.58  # the lightness below which a name is written in white
_MARGIN = 0.07  # of the drawing, around places that had to be rescaled


class Fill(NamedTuple):
    colour: str
    is_square: bool = False

    @property
    def ink(self) -> str:
        return "#ffffff" if np.dot(to_rgb(self.colour), (0.3, 0.59, 0.11)) < _DARK else INK


class Colouring(NamedTuple):
    fills: list[Fill]  # of each variable
    legend: dict[str, Fill]
    is_chosen: bool  # otherwise it shows the kinds of column


def colouring(contents: Contents, colors: Any) -> Colouring:
    """`colors` is as `Result.plot_network` describes it."""
    if colors is None or colors is False:
        kinds = contents.margins.kinds
        legend = {
            kind: Fill(colour)
            for kind, colour in KIND_FILLS.items()
            if kind in kinds and kind != "continuous"
        }
        return Colouring([Fill(KIND_FILLS[kind]) for kind in kinds], legend, False)
    labels = memberships(contents, colors, "colors")
    codes, distinct = pd.factorize(labels, sort=labels.dropna().map(type).nunique() == 1)
    blank = Fill("#ffffff")
    if all(map(_names_a_colour, distinct)):
        fills = [Fill(to_hex(colour)) for colour in distinct]
        return Colouring([[*fills, blank][code] for code in codes], {}, True)
    count = len(LABEL_FILLS)
    fills = [
        Fill(LABEL_FILLS[code % count], bool((code + code // count) % 2)) for code in range(len(distinct))
    ]
    prefix = "community " if colors is True or isinstance(colors, pd.DataFrame) else ""
    legend = {prefix + label_text(label): fill for label, fill in zip(distinct, fills, strict=True)}
    return Colouring([[*fills, blank][code] for code in codes], legend, True)


def _names_a_colour(label: Any) -> bool:
    """Matplotlib would also take "b", "1" and "C1" for colours, which are more likely the names of scales."""
    if isinstance(label, str):
        return label in CSS4_COLORS or (label.startswith(("#", "tab:")) and is_color_like(label))
    return isinstance(label, tuple) and is_color_like(label)


def given_places(positions: Any, columns: pd.Index, nodes: np.ndarray) -> np.ndarray:
    """(node, 2) for the variables at the positions `nodes`. Places in the unit square stay as they are."""
    labels = columns.to_flat_index()[nodes]
    expected = (
        "positions must give two finite numbers for each variable: as a DataFrame with the columns x and y, "
        f"a dict of pairs, or an array of {len(columns):,} x 2."
    )
    if isinstance(positions, pd.DataFrame):
        table = positions[["x", "y"]] if {"x", "y"} <= set(positions) else positions
        positions = dict(zip(table.index, table.to_numpy(), strict=True))
    if isinstance(positions, Mapping):
        if absent := [label for label in labels if label not in positions]:
            raise InputError(f"positions has no place for {named('variable', absent)}. Add a row for each.")
        positions = [positions[label] for label in labels]
    elif np.shape(positions) == (len(columns), 2):
        positions = np.asarray(positions)[nodes]
    else:
        raise InputError(expected)
    try:
        places = np.array(positions, float).reshape(len(nodes), 2)
    except (TypeError, ValueError):
        raise InputError(expected) from None
    if not np.isfinite(places).all():
        raise InputError(expected)
    if ((places >= 0) & (places <= 1)).all():
        return places
    spans = np.ptp(places, axis=0)
    centred = places - places.min(axis=0) - spans / 2
    return 0.5 + (1 - 2 * _MARGIN) * centred / np.where(spans > 0, spans, 1.0)
