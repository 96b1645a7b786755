"""The blocks of cells that went astray together."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from dirichlet_t.presentation.plots.canvas import INK, Canvas, axes_on, name_inches, name_ticks
from dirichlet_t.presentation.plots.heat_maps import SIDES, heat_map, names_of
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.labels import counted
from dirichlet_t.summaries.patterns import Block
from dirichlet_t.summaries.verdicts import Verdicts

MOST_BLOCKS = 20


def plot_blocks(contents: Contents, blocks: list[Block], canvas: Canvas) -> Axes:
    """Blocks run down the diagonal. A variable that is in several has a column in each."""
    title = f"{counted(len(blocks), 'block')} of outliers"
    shown = blocks[:MOST_BLOCKS]
    if not blocks:
        ax = axes_on(canvas, 4, 1)
        ax.set_axis_off()
        ax.set_title("No rows went astray together", fontsize=10)
        return ax
    rows = np.concatenate([block.rows for block in shown])
    columns = np.concatenate([block.variables for block in shown])
    row_names = names_of(contents.rows[rows])
    column_names = names_of(contents.columns[columns])
    left, height = name_inches(row_names)
    bottom, width = name_inches(column_names)
    width, height = np.clip([width, height], 3.2, 9.0)
    ax = axes_on(canvas, left + width + 1.6, bottom + height + 0.6)
    signed = contents.discounted_probs[rows] * Verdicts.of_fit(contents).sides(rows)
    heat_map(
        ax,
        np.where(np.isnan(contents["data"][rows]), np.nan, signed)[:, columns],
        SIDES,
        "Outlier probability",
        height,
    )
    x = y = -0.5
    for block in shown:
        ax.add_patch(
            Rectangle((x, y), len(block.variables), len(block.rows), fill=False, edgecolor=INK, linewidth=1.2)
        )
        x = x + len(block.variables)
        y = y + len(block.rows)
    name_ticks(ax.yaxis, row_names)
    name_ticks(ax.xaxis, column_names)
    ax.set_title(
        title + f", of which the {len(shown)} largest" * (len(shown) < len(blocks)), fontsize=10, loc="left"
    )
    return ax
