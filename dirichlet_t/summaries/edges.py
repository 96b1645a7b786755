"""Choosing edges by their posterior probabilities, and the table that describes them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dirichlet_t import arguments
from dirichlet_t.errors import InputError
from dirichlet_t.summaries import snapshots
from dirichlet_t.summaries.contents import Contents

DEFAULT_FDR = 0.1
LIKELY = 0.5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Selection:
    """The chosen pairs as positions, most probable first, with the rule that chose them in words."""

    sources: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray
    rule: str

    def __len__(self) -> int:
        return len(self.sources)

    def head(self, count: int) -> "Selection":
        return Selection(self.sources[:count], self.targets[:count], self.probabilities[:count], self.rule)

    @property
    def unlikely(self) -> np.ndarray:
        """Where a pair is listed though it is less likely than not, which only a low `threshold` allows."""
        return self.probabilities < LIKELY


def select_edges(contents: Contents, fdr: float | None = None, threshold: float | None = None) -> Selection:
    sources, targets = np.triu_indices(len(contents.columns), 1)
    probabilities = contents.edge_probs[sources, targets]
    if "selecting_probs" not in contents.summary:
        return select(sources, targets, probabilities, fdr, threshold)
    # These contents hold one of several networks, which are cut together so that what they share is listed
    # alike.
    together = contents["probs_of_all_groups"][:, sources, targets].ravel()
    cut = select(together, together, together, fdr, threshold)
    chosen = np.flatnonzero(
        contents["selecting_probs"][sources, targets] >= cut.probabilities.min(initial=np.inf)
    )
    chosen = chosen[np.argsort(-probabilities[chosen], kind="stable")]
    return Selection(sources[chosen], targets[chosen], probabilities[chosen], cut.rule)


def select(
    sources: np.ndarray,
    targets: np.ndarray,
    probabilities: np.ndarray,
    fdr: float | None,
    threshold: float | None,
) -> Selection:
    if fdr is not None and threshold is not None:
        raise InputError("Give fdr or threshold, not both.")
    order = np.argsort(-probabilities, kind="stable")
    if threshold is None:
        fdr = arguments.probability("fdr", DEFAULT_FDR if fdr is None else fdr)
        count = _count_within_fdr(probabilities[order], fdr)
        rule = f"at an expected false discovery rate of at most {fdr:g}, with no probability below {LIKELY}"
    else:
        count = int(np.sum(probabilities >= arguments.probability("threshold", threshold)))
        rule = f"with a probability of at least {threshold:g}"
    chosen = order[:count]
    return Selection(sources[chosen], targets[chosen], probabilities[chosen], rule)


def tie_ends(descending: np.ndarray) -> np.ndarray:
    """Whether each value is the last of its run of equal values."""
    return np.append(descending[1:] != descending[:-1], True)


def _count_within_fdr(descending: np.ndarray, fdr: float) -> int:
    """The longest head whose mean of 1 - probability is at most `fdr`, and that splits no tie.

    Certain edges leave room in that mean for pairs that are probably absent, so the head also ends at a
    posterior inclusion probability of 0.5.
    """
    counts = np.arange(1, len(descending) + 1)
    within = np.cumsum(1 - descending) / counts <= fdr + _ROUNDING
    return int(counts[within & tie_ends(descending) & (descending >= LIKELY)].max(initial=0))


def edge_table(contents: Contents, selection: Selection, level: float = 0.9) -> pd.DataFrame:
    tail = (1 - arguments.probability("level", level)) / 2
    pairs = selection.sources, selection.targets
    lower, upper = snapshots.partial_correlation_quantiles(contents.snapshots, *pairs, [tail, 1 - tail])
    labels = contents.columns.to_flat_index()
    return pd.DataFrame(
        {
            "source": labels[selection.sources],
            "target": labels[selection.targets],
            "probability": selection.probabilities,
            "mcse": contents["edge_mcse"][pairs],
            "partial_correlation": contents["partial_correlations"][pairs],
            "lower": lower,
            "upper": upper,
        }
    )
