"""What a result says about its groups."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from dirichlet_t.reading.notes import listed
from dirichlet_t.summaries import differences
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.groups import group_contents
from dirichlet_t.tables.categories import level_text, places_among

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Value = TypeVar("Value")


class ByLabel(Mapping[Hashable, Value], Generic[Value]):
    """A mapping that also finds a label that a file has respelled, such as "1" for 1."""

    def __init__(self, labels: Sequence[Hashable], values: Sequence[Value]) -> None:
        self._labels = list(labels)
        self._values = values

    def __getitem__(self, label: Hashable) -> Value:
        (place,) = places_among([label], [level_text(known) for known in self._labels])
        if place < 0:
            known = f"It has {listed(self._labels)}." if self._labels else "Fit with groups= (--groups)."
            raise KeyError(f"The result has no group {label!r}. {known}")
        return self._values[place]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        return f"<results of the groups {self._labels}>"


class GroupAnswers:
    """The part of `Result` that needs a fit with `groups`."""

    _contents: Contents

    @cached_property
    def groups(self) -> Mapping[Hashable, Self]:
        """A result for each group, by its label. It is empty for a fit without `groups`.

        Each holds that group's rows and network, and takes any new rows for members of that group. In the
        whole result, an edge is one that any group has, and a partial correlation is the average over the
        groups, weighted by their rows.
        """
        labels = self._contents.group_labels
        if labels is None:
            return ByLabel([], [])
        kind: Any = type(self)
        results = [kind(**vars(own)) for own in group_contents(self._contents)]
        for number, result in enumerate(results):
            result._whole = self, number
        return ByLabel(labels.tolist(), results)

    @property
    def difference_probs(self) -> pd.DataFrame:
        """The p x p probabilities that a partial correlation is not the same in all groups."""
        return self._contents.by_pair(differences.difference_probs(self._contents))

    def differences(
        self, *, fdr: float | None = None, threshold: float | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The pairs whose partial correlation differs between the groups, most probable first.

        Args:
            fdr: Take as many pairs as keep the posterior expected false discovery rate at or below this.
                It is 0.1 unless `threshold` is given. No pair below 0.5 is taken.
            threshold: Instead, take the pairs whose probability is at least this. 0 gives every pair.
            level: The mass of the interval of the difference.

        Returns:
            The columns source, target, probability, its mcse, and the bayes_factor for a difference. The
            verdict is "different" at a factor of 3 or more, "same" at a third or less, and otherwise
            "undecided", as it is where the probability is on the other side of 0.5. Each group has a column
            such as partial_correlation[control]. `first` and `second` are the two groups that lie furthest
            apart, and `difference` is the second's partial correlation less the first's, with an interval
            from `lower` to `upper`.
        """
        selection = differences.select_differences(self._contents, fdr, threshold)
        return differences.difference_table(self._contents, selection, level)

    def node_differences(self, *, level: float = 0.9) -> pd.DataFrame:
        """How much each variable's place in the network differs between the groups.

        Args:
            level: The posterior probability of the credible intervals.

        Returns:
            A row for each variable, with the `probability` that any of its pairs differs, and the expected
            number that do, `num_differences`. Each group has a column such as strength[control], the sum of
            the sizes of the variable's partial correlations. `first`, `second`, `difference`, `lower` and
            `upper` compare those strengths, as in `differences`.
        """
        return differences.node_difference_table(self._contents, level)

    def sameness(self, *, level: float = 0.9) -> pd.DataFrame:
        """Whether the groups have one and the same network.

        Args:
            level: The posterior probability of the credible intervals.

        Returns:
            The row "all", and with more than two groups a row for each two. It has the `probability` that no
            pair differs, its mcse, its prior_probability, the bayes_factor_for_difference, and a verdict as
            in `differences`. `first`, `second`, `difference`, `lower` and `upper` compare the groups' total
            strength, which is the sum of the sizes of all partial correlations.
        """
        return differences.sameness_table(self._contents, level)

    def plot_groups(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        ax: Sequence[Axes] | np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw each group's network and then their differences, in one layout.

        Args:
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.
            ax: Matplotlib axes: one for each group, and one for the differences. By default a new figure is
                made.

        Returns:
            An array of the axes.
        """
        from dirichlet_t.presentation.plots.groups import plot_groups

        return plot_groups(self._contents, {"fdr": fdr, "threshold": threshold}, ax)
