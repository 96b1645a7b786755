"""The methods that the studies compare. Each turns a table into a score for every pair."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata
from sklearn.covariance import graphical_lasso

import dirichlet_t as dt
from inference.replicates import Arrays, Replicates
from inference.scoring import pairs

ROBUST_SCATTER = "Gaussian on t scatter"
PAPER_METHODS = {
    "Gaussian": "gaussian",
    ROBUST_SCATTER: "gaussian",
    "classical t": "classical",
    "alternative t": "alternative",
    "Dirichlet t": "dirichlet",
}
PAPER_MODEL = {
    "graph": "decomposable",
    "edge_prior": 0.05,
    "standardize": False,
    "scale": 0.2,
    "margins": "continuous",
}
GAUSSIAN_SCALE = 1 / 5


class Size(NamedTuple):
    """Of a study. Lengths are in balanced sweeps, each of which proposes every pair once."""

    n: int
    p: int
    replicates: int
    num_warmup: int
    num_samples: int

    @property
    def run(self) -> dict[str, Any]:
        """The options of `fit` for each replicate."""
        return {"num_warmup": self.num_warmup, "num_samples": self.num_samples, "num_chains": 1}


def paper_method(
    name: str, tables: list[np.ndarray], t_scale: float, *, known_mean: bool
) -> tuple[list[np.ndarray], dict[str, Any]]:
    """The tables and options of one of the paper's five methods.

    The paper gives the t models a smaller Phi, for graphs of comparable size.
    """
    likelihood = PAPER_METHODS[name]
    if name == ROBUST_SCATTER:
        tables = [_reweighted(y, known_mean) for y in tables]
        known_mean = True
    scale = GAUSSIAN_SCALE if likelihood == "gaussian" else t_scale
    mean = 0.0 if known_mean else "sample"
    return tables, PAPER_MODEL | {"likelihood": likelihood, "scale": scale, "mean": mean}


def fit_paper_methods(
    replicates: Replicates, size: Size, truths: list[dt.Simulation], t_scale: float, *, known_mean: bool
) -> dict[str, list[dt.Result]]:
    results = {}
    for name in PAPER_METHODS:
        tables, options = paper_method(name, [truth.data for truth in truths], t_scale, known_mean=known_mean)
        results[name] = replicates.fit(tables, **options, **size.run)
    return results


def pair_scores(truths: list[dt.Simulation], results: dict[str, list[dt.Result]]) -> list[Arrays]:
    """For each replicate, the true edges and each method's edge probabilities."""
    return [
        {"truth": pairs(truth.adjacency)}
        | {name: pairs(results[name][number].edge_probs) for name in results}
        for number, truth in enumerate(truths)
    ]


def _reweighted(y: np.ndarray, known_mean: bool) -> np.ndarray:
    """Rows whose scatter is the classical t's maximum-likelihood one, or the tlasso's if there is none."""
    n, p = y.shape
    table = np.vstack([y, -y]) if known_mean else y  # a mirrored table has its centre at zero
    estimate = dt.fit_classical_t(table, nu=3.0) if n > p else dt.tlasso(table, penalty=0.1)
    return estimate.reweighted.to_numpy()[:n]


def lasso_path_scores(y: np.ndarray, *, ranks: bool, steps: int = 20) -> np.ndarray:
    """The largest penalty at which scikit-learn's graphical lasso holds each pair.

    Pairs that enter together, or never, are ordered by the size of their correlation.
    """
    values = ndtri(rankdata(y, axis=0) / (len(y) + 1)) if ranks else y
    correlation = np.corrcoef(values, rowvar=False)
    scores = np.zeros_like(correlation)
    for penalty in np.geomspace(np.abs(np.triu(correlation, 1)).max(), 0.08, steps):
        # With its default inner tolerance the solver stalls at small penalties, and then gives up.
        precision = graphical_lasso(correlation, penalty, tol=1e-3, enet_tol=1e-6)[1]
        scores = np.maximum(scores, penalty * (precision != 0))
    return scores + 1e-6 * np.abs(correlation)


def contaminated_table(n: int, p: int, seed: int) -> dt.Simulation:
    """The paper's section 5.2: random cliques, a standard normal mean, and submatrices of outliers."""
    rng = np.random.default_rng(seed)
    precision = dt.clique_precision(p, seed=rng)
    return dt.simulate(precision, n, kind="contaminated", mean=rng.normal(size=p), seed=rng)
