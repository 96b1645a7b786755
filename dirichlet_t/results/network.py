"""What a result says about its network: the edges, the evidence for them, and the variables."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dirichlet_t.results.findings import Finding
from dirichlet_t.summaries import comparison, nodes
from dirichlet_t.summaries.communities import bridge_table, community_probs, community_table
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.edge_differences import edge_difference_table
from dirichlet_t.summaries.edges import edge_table, select_edges
from dirichlet_t.summaries.evidence.factors import Evidence

# JAX, Matplotlib and NetworkX are slow to import, so each method that needs one imports it itself.
if TYPE_CHECKING:
    pass


class NetworkAnswers:
    """The part of `Result` about its network: the edges, the evidence for them, and the variables."""

    _contents: Contents

    @property
    def edge_probs(self) -> pd.DataFrame:
        """The posterior inclusion probability of each edge, as a symmetric table with a zero diagonal."""
        return self._contents.by_pair(self._contents.edge_probs)

    @property
    def chain_edge_probs(self) -> np.ndarray:
        """The edge probabilities that each chain gives alone, as an array of the shape (chain, p, p)."""
        return self._contents["chain_edge_probs"].copy()

    @property
    def edge_mcse(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each edge probability."""
        return self._contents.by_pair(self._contents["edge_mcse"])

    @property
    def prior_edge_probs(self) -> pd.DataFrame:
        """The real prior probability of each edge, which is below `edge_prior` since only legal graphs count.

        It is simulated when first asked for, in seconds for a few variables and a minute for a thousand.
        """
        return self._contents.by_pair(self._evidence.prior)

    @property
    def bayes_factors(self) -> pd.DataFrame:
        """Each edge's posterior odds over its real prior odds. `evidence` has their Monte Carlo errors.

        They are finite, so an extreme one is only a bound. It is 1 for a required or a forbidden edge.
        """
        return self._contents.by_pair(self._evidence.factors)

    @cached_property
    def _evidence(self) -> Evidence:
        from dirichlet_t.summaries.evidence.prior import prior_edge_probs

        return Evidence.of(self._contents, *prior_edge_probs(self._contents))

    @property
    def precision(self) -> pd.DataFrame:
        """The posterior mean of the precision matrix Theta, averaged over graphs.

        Theta is the inverse of the covariance matrix of the ordinary cells, and is zero where there is no
        edge.
        """
        return self._contents.by_pair(self._contents["precision"])

    @property
    def partial_correlations(self) -> pd.DataFrame:
        """The posterior mean of each pair's correlation when all the other variables are held fixed.

        That is -Theta_jk / sqrt(Theta_jj Theta_kk). A graph without the edge counts as zero.
        """
        return self._contents.by_pair(self._contents["partial_correlations"])

    def edges(
        self, *, fdr: float | None = None, threshold: float | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """The selected edges, most probable first.

        Args:
            fdr: Take as many edges as keep the posterior expected false discovery rate at or below this. It
                is 0.1 unless `threshold` is given. Pairs of equal probability stay together, and none
                below 0.5 is taken.
            threshold: Instead, take the pairs whose posterior probability is at least this.
            level: The posterior probability of the credible intervals.

        Returns:
            A row for each selected pair. `source` and `target` name its variables, in no order of cause.
            `probability` is the posterior inclusion probability, and `mcse` is its Monte Carlo standard
            error. `partial_correlation` is the posterior mean of the edge's strength, and its credible
            interval runs from `lower` to `upper`. Both count a graph without the edge as zero.
        """
        return edge_table(self._contents, select_edges(self._contents, fdr, threshold), level)

    def edge_differences(
        self,
        *,
        fdr: float | None = None,
        threshold: float | None = None,
        level: float = 0.9,
        max_edges: int = 100,
    ) -> Finding:
        """Which of the selected edges are stronger than which. Strength is the size of a partial correlation.

        Args:
            fdr: The expected false discovery rate of the edges, as in `edges`.
            threshold: Instead, the least probability of an edge.
            level: The posterior probability of the credible intervals.
            max_edges: Of more edges, only so many of the strongest are compared. It can be at most 300.

        Returns:
            A DataFrame with a `sentence` and `plot()`. Each row compares the edge of `source` and `target`
            with a weaker one, of `other_source` and `other_target`. `difference` is the posterior mean of the
            difference in strength, and its interval runs from `lower` to `upper`. `probability` is that the
            first is the stronger, and `differs` says whether the interval excludes 0.
        """
        selection = select_edges(self._contents, fdr, threshold)
        return Finding.of(
            *edge_difference_table(self._contents, selection, level, max_edges), "edge_differences"
        )

    def evidence(self, threshold: float = 3.0) -> pd.DataFrame:
        """Every pair, classed by its Bayes factor, strongest first.

        Args:
            threshold: A pair is "present" at a factor of this or more, and "absent" at its reciprocal or
                less. Otherwise it is "undecided".

        Returns:
            A row for each pair, named by `source` and `target`. `bayes_factor` is the odds of the posterior
            `probability` over those of the `prior_probability`, and `mcse` is its Monte Carlo standard error.
            `verdict` is "present", "absent" or "undecided". `strong` says whether the factor is beyond 10 or
            a tenth.
        """
        return self._evidence.table(self._contents, threshold)

    def nodes(self, *, level: float = 0.9, communities: Any = None) -> pd.DataFrame:
        """How central each variable is, and how well the others predict it.

        Args:
            level: The posterior probability of the credible intervals.
            communities: The communities between which to measure bridges. True takes those of `communities`.
                Your own can be a dict or a Series from variables to labels, a dict from labels to lists of
                variables, or a list with a label for each variable. A variable without a label stands alone.

        Returns:
            A row for each variable. `strength` sums the sizes of its partial correlations,
            `expected_influence` sums them with their signs, and `degree` counts its edges. `predictability`
            is the share of its variance that the others explain. With `communities`, there are also its
            `community` and its `bridge_strength`, which is the part of its strength that leads out of that.
            Each measure has a credible interval, in columns that end in _lower and _upper.
        """
        table = nodes.node_table(self._contents, level)
        if communities is None or communities is False:
            return table
        return pd.concat([table, bridge_table(self._contents, communities, level)], axis=1)

    def communities(self) -> pd.DataFrame:
        """Sets of variables that are more closely joined to each other than to the rest.

        Louvain's algorithm finds them in each posterior draw of the network, where an edge weighs more
        if it is strong, and if its ends share neighbours. Variables that are together in most draws
        form one community.

        Returns:
            A row for each variable. `community` counts from 1, largest first, and is missing for a variable
            that belongs to none. `stability` is the probability that the variable is together with another
            member of its community, averaged over those members.
        """
        return community_table(self._contents)

    @property
    def community_probs(self) -> pd.DataFrame:
        """For each two variables, the posterior probability that they belong to the same community."""
        return self._contents.by_pair(community_probs(self._contents))

    def subgraphs(self, variables: Iterable[Hashable]) -> pd.DataFrame:
        """The posterior of the edges among a few variables, with all the others still held fixed.

        Args:
            variables: The labels of 2 to 20 variables.

        Returns:
            A row for each graph on those variables that was drawn, most probable first. `edges` lists its
            pairs, and `num_edges` counts them. `probability` is its posterior probability, and `mcse` is the
            Monte Carlo standard error of that.
        """
        return nodes.subgraph_table(self._contents, variables)

    def precision_draws(self, num_draws: int | None = None) -> np.ndarray:
        """Posterior draws of the precision matrix, for any statistic of your own.

        Args:
            num_draws: How many evenly spaced draws to take. By default all that were kept are taken, up to 1
                GB.

        Returns:
            An array of the shape (draw, p, p).
        """
        return nodes.precision_draws(self._contents, num_draws)

    def compare(
        self, truth: Any, *, fdr: float | None = None, threshold: float | None = None
    ) -> comparison.Comparison:
        """Score the edge probabilities, and the edges that `edges` selects, against a known graph.

        Args:
            truth: A p x p array or labelled DataFrame that is nonzero at the edges, a list or DataFrame of
                pairs of labels, or a NetworkX graph. Directions and loops are ignored.
            fdr: The expected false discovery rate of the selected pairs, as in `edges`.
            threshold: Instead of `fdr`, the least posterior probability of a selected pair.

        Returns:
            The area under the ROC curve, the average precision and other scores.
        """
        from dirichlet_t.summaries.truth import true_adjacency

        selection = select_edges(self._contents, fdr, threshold)
        return comparison.compare(
            self._contents.edge_probs, selection, true_adjacency(truth, self._contents.columns)
        )
