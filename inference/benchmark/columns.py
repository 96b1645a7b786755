"""Accuracy on columns that are not bell-shaped, beside BDgraph's copula model."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from inference.benchmark.peers import DEFAULT_ITERATIONS, has_bdgraph, run_bdgraph
from inference.benchmark.timing import timed_fit
from inference.scoring import accuracy, pairs

Recorder = Callable[[np.random.Generator, np.ndarray], np.ndarray]
FDR = 0.1


def _with_errors(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
    errors = rng.choice([-1, 1], len(z)) * rng.uniform(5, 7, len(z))
    return np.exp(np.where(rng.random(len(z)) < 0.03, errors, z))


def _levels(first_share: tuple[float, float], count: int) -> Recorder:
    """The lowest level holds a share in that range, and the others fall away from it."""

    def record(rng: np.random.Generator, z: np.ndarray) -> np.ndarray:
        return np.searchsorted(stats.norm.ppf(rng.uniform(*first_share)) + 0.6 * np.arange(count - 1), z)

    return record


KINDS: dict[str, Recorder] = {
    "normal": lambda rng, z: z,
    "log-normal": lambda rng, z: np.exp(z),
    "log-normal with errors": _with_errors,
    "counts": lambda rng, z: stats.nbinom.ppf(stats.norm.cdf(z), 2, rng.uniform(0.06, 0.6)),
    "five levels": _levels((0.1, 0.4), 5),
    "five levels with a floor": _levels((0.5, 0.7), 5),
    "binary": _levels((0.5, 0.85), 2),
    "censored": lambda rng, z: np.exp(z) * (z > -0.5),
}


def make_table(kind: str, n: int, p: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A table of one kind, or a "mixed" one, and its graph: 5 p / 4 random edges of either sign."""
    rng, links = np.random.default_rng(seed), np.zeros((p, p))
    chosen = rng.permutation(np.transpose(np.triu_indices(p, 1)))[: 5 * p // 4]
    links[*chosen.T] = rng.uniform(0.2, 0.45, len(chosen)) * np.where(rng.random(len(chosen)) < 0.75, -1, 1)
    links += links.T
    covariance = np.linalg.inv(links + max(1, 0.2 - np.linalg.eigvalsh(links)[0]) * np.eye(p))
    latent = (
        rng.multivariate_normal(np.zeros(p), covariance, n, method="cholesky") / np.diag(covariance) ** 0.5
    )
    recorders = list(KINDS.values()) if kind == "mixed" else [KINDS[kind]]
    columns = [recorders[j % len(recorders)](rng, z) for j, z in enumerate(latent.T)]
    return np.column_stack(columns).astype(float), pairs(links != 0)


def _scores(truth: np.ndarray, probabilities: np.ndarray, seconds: float) -> dict[str, float]:
    order = np.argsort(-probabilities)
    listed = truth[order][np.cumsum(1 - probabilities[order]) <= FDR * np.arange(1, len(order) + 1)]
    listed = listed[: np.sum(probabilities >= 0.5)]
    return {
        "average precision": accuracy(truth, probabilities)["average precision"],
        "false discovery rate": float(np.sum(~listed) / max(1, len(listed))),
        "seconds": seconds,
    }


def compare(quick: bool) -> pd.DataFrame:
    """Means over seeds. The median time leaves out our compilation, which the seeds share."""
    kinds, seeds, (n, p) = (["mixed"], 1, (100, 8)) if quick else ([*KINDS, "mixed"], 3, (300, 25))
    run = {"num_chains": 2, "num_warmup": 50 if quick else 200, "num_samples": 100 if quick else 500}
    rows = {}
    for kind in kinds:
        for seed in range(seeds):
            y, truth = make_table(kind, n, p, seed)
            result, seconds = timed_fit(y, **run)
            rows[kind, "fit", seed] = _scores(truth, pairs(result.edge_probs), seconds)
            if has_bdgraph():
                probabilities, cost = run_bdgraph(y, "gcgm", 200 if quick else DEFAULT_ITERATIONS)
                rows[kind, "BDgraph gcgm", seed] = _scores(truth, pairs(probabilities), cost["seconds"])
    return means_over_seeds(rows, "columns")


def means_over_seeds(rows: dict[tuple[str, str, int], dict[str, float]], kinds: str) -> pd.DataFrame:
    found = pd.DataFrame(rows).T.rename_axis([kinds, "method", "seed"]).groupby(level=[0, 1], sort=False)
    table = found.mean().assign(seconds=found["seconds"].median())
    return table.assign(ratio=table["seconds"] / table["seconds"].iloc[0])
