"""Bayes factors, and the class of each pair."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.groups import counts_edges

VERDICTS = "present", "undecided", "absent"
DEFAULT_THRESHOLD = 3.0
STRONG = 10.0
_SMALLEST_CHANCE = 1e-12  # what a sum of probabilities near 1 can still resolve


class Evidence(NamedTuple):
    """Each is (p, p)."""

    prior: np.ndarray
    factors: np.ndarray
    errors: np.ndarray

    @staticmethod
    def of(
        contents: Contents,
        prior: np.ndarray,
        prior_errors: np.ndarray,
        estimates: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> "Evidence":
        """A probability is kept as far from 0 and 1 as the run can resolve. There the error is 100%.

        General graphs average each pair's probability given the rest. Decomposable ones, and groups, count
        their draws. `estimates` are posterior probabilities and their errors, by default those of the edges.
        """
        probabilities, errors = estimates or (contents.edge_probs, contents["edge_mcse"])
        info = contents.info
        free = (prior > 0) & (prior < 1)
        smallest = (
            0.5 / (info.num_chains * info.num_samples + 1) if counts_edges(contents) else _SMALLEST_CHANCE
        )
        posterior = np.clip(probabilities, smallest, 1 - smallest)
        prior_at = np.where(free, prior, 0.5)
        factors = np.where(free, posterior / (1 - posterior) * (1 - prior_at) / prior_at, 1.0)
        relative = np.hypot(
            errors / (posterior * (1 - posterior)), prior_errors / (prior_at * (1 - prior_at))
        )
        return Evidence(prior, factors, free * factors * np.where(posterior == probabilities, relative, 1.0))

    def classes(self, threshold: float) -> np.ndarray:
        """Places in `VERDICTS`."""
        arguments.positive("threshold", threshold)
        if threshold <= 1:
            raise InputError(
                f"threshold is a Bayes factor, and must be above 1, such as 3 or 10, not {threshold!r}."
            )
        return 1 - (self.factors >= threshold) + (self.factors <= 1 / threshold)

    def table(self, contents: Contents, threshold: float = DEFAULT_THRESHOLD) -> pd.DataFrame:
        upper = np.triu_indices(len(self.prior), 1)
        labels = contents.columns.to_flat_index()
        order = np.lexsort((-contents.edge_probs[upper], -self.factors[upper]))
        pairs = upper[0][order], upper[1][order]
        return pd.DataFrame(
            {
                "source": labels[pairs[0]],
                "target": labels[pairs[1]],
                "probability": contents.edge_probs[pairs],
                "prior_probability": self.prior[pairs],
                "bayes_factor": self.factors[pairs],
                "mcse": self.errors[pairs],
                "verdict": pd.Categorical.from_codes(self.classes(threshold)[pairs], VERDICTS),
                "strong": self.classes(max(threshold, STRONG))[pairs] != VERDICTS.index("undecided"),
            }
        )
