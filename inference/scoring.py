"""How well scores for the pairs recover a known graph."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from sklearn.metrics import average_precision_score, roc_auc_score, roc_curve

from inference.replicates import Arrays


def pairs(matrix: np.ndarray | pd.DataFrame) -> np.ndarray:
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def accuracy(truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    return {
        "ROC area": roc_auc_score(truth, scores),
        "average precision": average_precision_score(truth, scores),
    }


def accuracy_table(replicates: list[Arrays], methods: list[str]) -> pd.DataFrame:
    """Means over the replicates, and their standard errors."""
    rows = {}
    for method in methods:
        each = pd.DataFrame([accuracy(found["truth"], found[method]) for found in replicates])
        rows[method] = pd.concat([each.mean(), each.sem().add_suffix(" s.e.")])
    return pd.DataFrame(rows).T.rename_axis("method")


def plot_roc(ax: Axes, replicates: list[Arrays], methods: list[str], most_false: float = 0.3) -> None:
    """As in the paper, one threshold serves all the replicates and their counts are pooled."""
    truth = np.concatenate([found["truth"] for found in replicates])
    for method in methods:
        scores = np.concatenate([found[method] for found in replicates])
        ax.plot(*roc_curve(truth, scores)[:2], label=method, linewidth=1.4)
    ax.set(xlim=(0, most_false), ylim=(0, 1), xlabel="false positive rate", ylabel="true positive rate")
