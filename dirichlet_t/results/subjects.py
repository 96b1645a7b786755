"""What a result says about its subjects, and about the network over time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.errors import InputError
from dirichlet_t.reading.notes import listed
from dirichlet_t.summaries import coefficients, nodes, snapshots, subjects
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edges import edge_table, select_edges
from dirichlet_t.summaries.networks import of_subject
from dirichlet_t.tables.categories import level_text, places_among

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Network:
    """One network of a fit with subjects. Its members mean what those of `Result` do."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @property
    def edge_probs(self) -> pd.DataFrame:
        """The posterior probability of each edge."""
        return self._contents.by_pair(self._contents.edge_probs)

    @property
    def partial_correlations(self) -> pd.DataFrame:
        """The posterior mean of each pair's correlation when all the other variables are held fixed."""
        return self._contents.by_pair(self._contents["partial_correlations"])

    @property
    def precision(self) -> pd.DataFrame:
        """The posterior mean of the precision matrix, in the data's units."""
        return self._contents.by_pair(self._contents["precision"])

    def edges(
        self, *, fdr: float | None = None, threshold: float | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The selected edges, as in `Result.edges`."""
        return edge_table(self._contents, select_edges(self._contents, fdr, threshold), level)

    def nodes(self, *, level: float = 0.9) -> pd.DataFrame:
        """How central each variable is, as in `Result.nodes`."""
        return nodes.node_table(self._contents, level)

    def plot_network(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        colors: Any = None,
        positions: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the edges that `edges` selects, as `Result.plot_network` does."""
        from dirichlet_t.presentation.plots.network import plot_network

        return plot_network(
            self._contents, select_edges(self._contents, fdr, threshold), ax, colors, positions
        )


class Subject(Network):
    """One subject's own networks, within a step and over time.

    An entry that varies between subjects is never exactly zero. So with `varying`, an edge's probability here
    is that it is present with the sign that is shown.
    """

    def lagged_edges(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        level: float = 0.9,
        include_own: bool = False,
    ) -> pd.DataFrame:
        """The selected lagged edges, as in `Result.lagged_edges` but without Bayes factors."""
        selection = coefficients.select_lagged(self._contents, fdr, threshold, include_own)
        return coefficients.lagged_table(self._contents, selection, level).drop(columns="bayes_factor")

    def lagged_nodes(self, *, level: float = 0.9) -> pd.DataFrame:
        """Each variable's place in the network over time, as in `Result.lagged_nodes`."""
        return coefficients.lagged_node_table(self._contents, level)


class Subjects(Mapping[Hashable, Subject]):
    """A mapping from each subject's label to its `Subject`, with arrays that hold all of them."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        labels = subjects.subject_labels(contents)
        assert contents.regressors is not None
        self._numbers = np.unique(contents.regressors.level)
        self._labels = labels[self._numbers]

    def _number(self, label: Hashable) -> int:
        (place,) = places_among([label], [level_text(known) for known in self._labels])
        if place < 0:
            raise KeyError(f"The result has no subject {label!r}. It has {listed(self._labels)}.")
        return int(self._numbers[place])

    def __getitem__(self, label: Hashable) -> Subject:
        return Subject(of_subject(self._contents, self._number(label)))

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._labels.tolist())

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<networks of the subjects {listed(self._labels)}>"

    def _each(self, name: str, otherwise: Any) -> np.ndarray:
        """The summary of this name for each subject, or if there is none, `otherwise` of its contents."""
        if name in self._contents.summary:
            return self._contents[name][self._numbers]
        return np.array([otherwise(of_subject(self._contents, number)) for number in self._numbers])

    @property
    def partial_correlations(self) -> xr.DataArray:
        """The posterior means of the subjects' own partial correlations: (subject, variable, variable_2)."""
        values = self._each("subject_partial_correlations", lambda own: own["partial_correlations"])
        columns = self._contents.columns.to_flat_index()
        labels = {"subject": self._labels.to_numpy()} | dict.fromkeys(subjects.PAIRS, columns.to_numpy())
        return xr.DataArray(values, labels, list(labels))

    @property
    def lagged_coefficients(self) -> xr.DataArray:
        """Those of their lagged coefficients, in the data's units: (subject, lag, target, source)."""
        coefficients.require_lags(self._contents)
        values = self._each("subject_lagged", lambda own: snapshots.dense_lagged(own.snapshots).mean(axis=0))
        return coefficients.by_lag(self._contents, values, subject=self._labels.to_numpy())

    @property
    def relative_spreads(self) -> pd.DataFrame:
        """How much each subject varies in each variable, beside a typical subject, who has 1."""
        spreads = np.exp(
            -np.log(self._contents.snapshots["subject_scales"].values[:, self._numbers]).mean(axis=0)
        )
        return pd.DataFrame(
            spreads.astype(float), self._labels.rename("subject"), self._contents.columns.copy(deep=True)
        )

    def variation(self) -> pd.DataFrame:
        """Which entries of the networks differ between subjects, most probable first.

        Returns:
            A row for each pair, whose `lag` is 0, and for each lagged effect of a `source` on a `target`. It
            has the `probability` that the entry varies, and its `mcse`. `common` is the value about which the
            subjects vary, and `spread` is their standard deviation, which counts no variation as zero.
        """
        return subjects.variation_table(self._contents)

    def plot(
        self,
        label: Hashable,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        ax: Sequence[Axes] | None = None,
    ) -> np.ndarray:
        """Draw one subject's own networks beside the common ones, in one layout.

        Args:
            label: The subject.
            fdr: The expected false discovery rate of the selected pairs, as in `Result.edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.
            ax: Matplotlib axes: two, or four with lags. By default a new figure is made.
        """
        from dirichlet_t.presentation.plots.subjects import plot_subject

        own = of_subject(self._contents, self._number(label))
        return plot_subject(self._contents, own, label, {"fdr": fdr, "threshold": threshold}, ax)

    def plot_variation(
        self, source: Hashable, target: Hashable, *, lag: int = 0, ax: Axes | None = None
    ) -> Axes:
        """Draw every subject's own value of one entry, with a 90% interval, in rising order.

        Args:
            source: One variable of a pair, or the one whose past it is.
            target: The other variable.
            lag: 0 for the partial correlation within a step, or the number of steps back.
            ax: The Matplotlib axes to draw on. By default a new figure is made.
        """
        from dirichlet_t.presentation.plots.subjects import plot_variation

        labels = self._contents.columns.to_flat_index()
        if absent := [label for label in (source, target) if label not in labels]:
            raise InputError(f"The fit has no variable {absent[0]!r}. It has {listed(labels)}.")
        if lag not in range(self._contents.lags + 1) or (lag == 0 and source == target):
            raise InputError(
                f"lag must be from 1 to {self._contents.lags}, or 0 for two different variables."
            )
        return plot_variation(
            self._contents, int(labels.get_loc(source)), int(labels.get_loc(target)), lag, ax
        )  # type: ignore[arg-type]


class SubjectAnswers:
    """The part of `Result` that needs a fit with `series` or `lags`."""

    _contents: Contents

    @cached_property
    def between(self) -> Network:
        """The network among the subjects' means, which joins variables in which the same subjects are high.

        It has `edge_probs`, `partial_correlations`, `edges()`, `nodes()` and `plot_network()`.
        """
        return Network(subjects.between_contents(self._contents))

    @cached_property
    def subjects(self) -> Subjects:
        """Each subject's own networks, by its label, and how they vary.

        ``result.subjects[label]`` has `partial_correlations`, `edges()`, `lagged_edges()`, `nodes()` and
        `plot_network()`. The mapping itself has `partial_correlations`, `lagged_coefficients`, `variation()`,
        `plot()` and `plot_variation()`.
        """
        return Subjects(self._contents)

    @property
    def lagged_edge_probs(self) -> xr.DataArray:
        """The probability of each lagged edge: (lag, target, source). A variable's own past always has 1."""
        coefficients.require_lags(self._contents)
        return coefficients.by_lag(self._contents, self._contents["lagged_probs"].copy())

    def lagged_nodes(self, *, level: float = 0.9) -> pd.DataFrame:
        """Each variable's place in the network over time.

        Args:
            level: The posterior probability of the credible intervals.

        Returns:
            A row for each variable. `own_past` is the sum of the coefficients of its own past. `in_strength`
            sums the sizes of the standardised coefficients of the others' pasts in its regression, and
            `out_strength` those of its past in theirs. Each has an interval, in columns that end in _lower
            and _upper.
        """
        return coefficients.lagged_node_table(self._contents, level)

    def plot_networks(
        self, *, fdr: float | None = None, threshold: float | None = None, ax: Sequence[Axes] | None = None
    ) -> np.ndarray:
        """Draw the networks over time, within a step and between subjects, as far as the fit has them.

        Args:
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.
            ax: Matplotlib axes, one for each network. By default a new figure is made.

        Returns:
            An array of the axes.
        """
        from dirichlet_t.presentation.plots.subjects import plot_networks

        return plot_networks(self._contents, {"fdr": fdr, "threshold": threshold}, ax)
