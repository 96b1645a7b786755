"""The figures of a result's network, cells and chains."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dirichlet_t.results.network import NetworkAnswers
from dirichlet_t.summaries import coefficients, divisors, patterns
from dirichlet_t.summaries.edges import select_edges
from dirichlet_t.summaries.verdicts import DEFAULT_THRESHOLD

# JAX, Matplotlib and NetworkX are slow to import, so each method that needs one imports it itself.
if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots(NetworkAnswers):
    """The part of `Result` that draws."""

    def plot_network(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        colors: Any = None,
        positions: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the edges that `edges` selects.

        An edge is wider the larger its partial correlation, and paler the less probable it is. It is dashed
        if it is less likely than not. A positive edge is blue. A negative one is orange, and has a small ring
        that shows in grey too.

        Args:
            fdr: The expected false discovery rate of the edges, as in `edges`.
            threshold: Instead, the least probability of an edge.
            colors: How to colour the variables. True takes `communities`. Labels such as the scales of a
                questionnaire are given as for `nodes`, and get a legend. Labels that all name colours, such
                as "gold" or "#aec7e8", are used as they are. By default, a colour shows the kind of column.
            positions: Where to put the variables: a DataFrame with a row of x and y for each, a dict from
                variables to pairs of numbers, or a p x 2 array. By default the graph decides.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on. Their attribute `positions` is a DataFrame of the places that were
            used, which another plot can be given.
        """
        from dirichlet_t.presentation.plots import network

        selection = select_edges(self._contents, fdr, threshold)
        return network.plot_network(self._contents, selection, ax, colors, positions)

    def plot_lagged_edges(
        self, *, fdr: float | None = None, threshold: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the edges that `lagged_edges` selects as arrows, and each own past as a loop.

        Args:
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.lagged import plot_lagged_edges

        return plot_lagged_edges(
            self._contents, coefficients.select_lagged(self._contents, fdr, threshold), ax
        )

    def plot_evidence(self, threshold: float = 3.0, *, ax: Axes | None = None) -> Axes:
        """Draw the verdicts of `evidence` on every pair.

        Args:
            threshold: The Bayes factor from which a pair is "present", as in `evidence`.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.evidence import plot_evidence

        return plot_evidence(self._contents, self._evidence, threshold, ax)

    def plot_nodes(
        self,
        *,
        max_variables: int | None = 40,
        level: float = 0.9,
        ax: Sequence[Axes] | np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw the measures of `nodes` with their credible intervals, for the strongest variables.

        Args:
            max_variables: How many variables to show. None shows all.
            level: The posterior probability of the credible intervals.
            ax: Four Matplotlib axes, one for each measure. By default a new figure is made.

        Returns:
            An array of the four axes.
        """
        from dirichlet_t.presentation.plots.nodes import plot_nodes

        return plot_nodes(self.nodes(level=level), max_variables, ax)

    def plot_outlier_blocks(self, threshold: float = DEFAULT_THRESHOLD, *, ax: Axes | None = None) -> Axes:
        """Draw the outlier probabilities of `outlier_blocks`, with each block's cells side by side.

        Args:
            threshold: The least mean outlier probability of a variable in a block, as in `outlier_blocks`.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.blocks import plot_blocks

        return plot_blocks(self._contents, patterns.find_blocks(self._contents, threshold), ax)

    def plot_edge_probs(self, *, ax: Axes | None = None) -> Axes:
        """Draw `edge_probs` as a heat map.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots import heat_maps

        return heat_maps.plot_edge_probs(self._contents, ax)

    def plot_outliers(self, *, max_rows: int | None = 200, ax: Axes | None = None) -> Axes:
        """Draw `outlier_probs` as a heat map.

        A cell is orange if it is too high for the rest of its row, and blue if it is too low. An outlying row
        has a mark at its right end.

        Args:
            max_rows: How many of the most suspect rows to show. None shows all.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots import heat_maps

        return heat_maps.plot_outliers(self._contents, max_rows, ax)

    def plot_shared_divisors(
        self, row: Hashable | None = None, *, position: int | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw `shared_divisors` as a heat map, with the variables that go together side by side.

        Args:
            row: The row's label.
            position: Instead, its position from 0, as is needed where labels repeat.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots import heat_maps

        position = divisors.row_position(self._contents.rows, row, position)
        return heat_maps.plot_shared_divisors(self._contents, position, ax)

    def plot_traces(
        self,
        names: str | Sequence[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw the trace of each chain in some of the quantities of `draws`.

        Args:
            names: The quantities to draw. By default the first 12 are drawn.
            ax: Matplotlib axes, one for each name. By default a new figure is made.

        Returns:
            An array of the axes.
        """
        from dirichlet_t.presentation.plots.chains import plot_traces

        return plot_traces(self._contents, names, ax)

    def plot_chains(self, chains: tuple[int, int] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one chain's edge probabilities against another's. Chains that agree lie on the diagonal.

        Args:
            chains: The numbers of two chains, counted from 0. By default the two that differ most are drawn.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.chains import plot_chains

        return plot_chains(self._contents, chains, ax)
