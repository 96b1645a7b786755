"""How well the edge probabilities recover a known graph."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dirichlet_t.summaries.edges import Selection, tie_ends


@dataclass(frozen=True, eq=False)
class Comparison:
    """How well a result recovers a known graph. A score that would divide by zero is NaN.

    Attributes:
        roc_auc: The area under the ROC curve, when all pairs are ranked by their probabilities.
        average_precision: The area under the curve of precision against recall, for that ranking.
        precision: The share of the selected edges that are true.
        recall: The share of the true edges that are selected.
        f1: The harmonic mean of `precision` and `recall`.
        curves: A row for each distinct probability, from the top. It gives the `false_positive_rate`,
            `recall` and `precision` of the pairs that reach that `threshold`. The first row selects nothing.
    """

    roc_auc: float
    average_precision: float
    precision: float
    recall: float
    f1: float
    curves: pd.DataFrame = field(repr=False)


def compare(edge_probs: np.ndarray, selection: Selection, adjacency: np.ndarray) -> Comparison:
    upper = np.triu_indices(len(adjacency), 1)
    curves = _curves(edge_probs[upper], adjacency[upper])
    num_true = adjacency[upper].sum()
    num_found = adjacency[selection.sources, selection.targets].sum()
    recall = curves["recall"].to_numpy()
    precision = curves["precision"].to_numpy()
    return Comparison(
        roc_auc=float(np.trapezoid(recall, curves["false_positive_rate"].to_numpy())),
        average_precision=float(np.diff(recall) @ precision[1:]),
        precision=float(_ratio(num_found, len(selection))),
        recall=float(_ratio(num_found, num_true)),
        f1=float(_ratio(2 * num_found, num_true + len(selection))),
        curves=curves,
    )


def _curves(probabilities: np.ndarray, is_edge: np.ndarray) -> pd.DataFrame:
    order = np.argsort(-probabilities)
    ends = tie_ends(probabilities[order])
    hits, false_alarms = (np.append(0, np.cumsum(flags)[ends]) for flags in (is_edge[order], ~is_edge[order]))
    return pd.DataFrame(
        {
            "threshold": np.append(np.inf, probabilities[order][ends]),
            "false_positive_rate": _ratio(false_alarms, false_alarms[-1]),
            "recall": _ratio(hits, hits[-1]),
            "precision": np.append(1.0, hits[1:] / (hits + false_alarms)[1:]),
        }
    )


def _ratio(part: np.ndarray, whole: int) -> np.ndarray:
    return part / (whole or np.nan)
