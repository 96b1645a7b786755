"""What a result says about its dependence on the prior."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.evidence.factors import Evidence
from dirichlet_t.summaries.groups import group_contents
from dirichlet_t.summaries.sensitivity import Sensitivity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PRIOR_ERROR = 0.03  # the relative error of a prior probability; a verdict needs no more


class SensitivityAnswers:
    """The part of `Result` that fits the table again."""

    _contents: Contents
    _whole: tuple[SensitivityAnswers, int] | None = (
        None  # for a group: the whole result, and its number there
    )
    _refitted: dict[Any, Contents] | None = None
    _compared: Sensitivity | None = None

    def sensitivity(
        self, *, threshold: float = 0.5, include_absent: bool = False, progress_bar: bool = True
    ) -> pd.DataFrame:
        """The pairs whose edge or verdict depends on the prior.

        The table is fitted again four times: with a slab half and twice as wide, and with half and twice the
        prior odds of an edge. That takes three to four times as long as the fit, and is done once for a
        result. A change counts only if it exceeds three Monte Carlo errors.

        Args:
            threshold: A pair is selected if its posterior probability is at least this.
            include_absent: Whether to list pairs that only pass between "absent" and "undecided". The
                evidence for absence grows in step with the slab's width, so nearly every table has a few of
                those.
            progress_bar: Whether to show progress on standard error.

        Returns:
            A row for each pair that changes, so an empty table means that no finding does. `source` and
            `target` name the pair. `selection_changes` says whether it is selected under some priors only,
            and `verdict_changes` whether its verdict in `evidence` differs. `largest_change` is the furthest
            that its probability moves. `probability` and `verdict` are the fit's own. Each is followed by its
            value under the priors narrower_slab, wider_slab, sparser and denser, as in
            `probability[sparser]`. With groups, `finding` says whether the row is about an "edge" or a
            "difference".

        Raises:
            InputError: If the result lacks something that a refit needs. The message says what.
        """
        arguments.probability("threshold", threshold)
        return self._sensitivity(progress_bar).table(threshold, include_absent)

    def plot_sensitivity(self, *, threshold: float = 0.5, ax: Axes | None = None) -> Axes:
        """Draw each edge's probability under the other priors of `sensitivity`, and name those that change.

        Args:
            threshold: A pair is selected if its posterior probability is at least this.
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes that were drawn on.
        """
        from dirichlet_t.presentation.plots.sensitivity import plot_sensitivity

        arguments.probability("threshold", threshold)
        return plot_sensitivity(self._sensitivity(True), threshold, ax)

    def _sensitivity(self, progress_bar: bool) -> Sensitivity:
        from dirichlet_t.summaries.evidence.prior import prior_edge_probs

        if self._compared is None:
            runs = {}
            for variation, run in {None: self._contents, **self._refits(progress_bar)}.items():
                prior = prior_edge_probs(self._contents, variation, PRIOR_ERROR)
                runs[variation.name if variation else "fitted"] = run, Evidence.of(run, *prior)
            self._compared = Sensitivity.of(runs)
        return self._compared

    def _refits(self, progress_bar: bool) -> dict[Any, Contents]:
        if self._whole is not None:
            whole, number = self._whole
            return {
                variation: group_contents(run)[number]
                for variation, run in whole._refits(progress_bar).items()
            }
        if self._refitted is None:
            from dirichlet_t.running.refit import refits  # which loads JAX

            self._refitted = refits(self._contents, progress_bar)
        return self._refitted
