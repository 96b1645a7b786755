"""Results that look like real fits and need no sampler."""

import numpy as np
import pandas as pd
import xarray as xr

from dirichlet_t.results.result import Result
from dirichlet_t.summaries.info import RunInfo

GAL_GENES = ["GAL1", "GAL2", "GAL3", "GAL4", "GAL7", "GAL10", "GAL11", "GAL80"]
HOSTILE = ["=1+1", "<b>x</b>", r"$\frac{$", "@SUM(A1)", "-2+3", 'a,"b"', "-5", "é<script>&"]
CELL, PAIR = ("row", "variable"), ("variable", "variable_2")


def make_result(**options):
    return Result(**make_parts(**options))


def make_parts(
    *,
    n=30,
    p=8,
    num_edges=9,
    likelihood="dirichlet",
    rows=None,
    columns=None,
    num_chains=4,
    num_snapshots=40,
    **info,
):
    """The keywords of a `Result`. Any further ones go to its `RunInfo`."""
    rng = np.random.default_rng(0)
    probabilities, strengths = _network(rng, p, num_edges)
    noise = _symmetric(rng.normal(0, 0.08, (num_chains, p, p))) * probabilities * (1 - probabilities)
    chain_probs = np.clip(probabilities + noise, 0, 1)
    snapshots = _snapshots(rng, probabilities, strengths, likelihood, num_snapshots)
    roots = np.sqrt(_diagonal(strengths))
    precision = np.diag(roots**2) + probabilities * strengths
    cells, astray = _cells(rng, n, p, likelihood)
    if likelihood == "dirichlet":
        clusters = np.where(rng.random((20, n, p)) < 0.15, rng.integers(0, 4, (20, n, p)), astray)
        snapshots["clusters"] = (("partition", *CELL), clusters.astype(np.int16))
    summary = {
        **{name: (CELL, values) for name, values in cells.items()},
        "chain_edge_probs": (("chain", *PAIR), chain_probs),
        "edge_mcse": (PAIR, chain_probs.std(axis=0) / np.sqrt(num_chains)),
        "precision": (PAIR, precision),
        "partial_correlations": (PAIR, 2 * np.eye(p) - precision / np.outer(roots, roots)),
        "mean": ("variable", np.arange(p) / p),
    }
    posterior, checks = _scalars(rng, num_chains, num_edges)
    defaults = {
        "options": {"likelihood": likelihood, "graph": "general", "nu": 3.0, "alpha": "Gamma(1, 1)"},
        "seed": 0,
        "num_chains": num_chains,
        "num_warmup": 100,
        "num_samples": 300,
        "converged": True,
        "notices": ("The first column was taken for row labels.",),
        "source": "yeast.csv",
        "version": "0.1.0",
    }
    genes = (
        GAL_GENES
        if p == 8
        else [f"Y{'ABDGM'[j % 5]}{'LR'[j % 2]}{19 + j:03}{'WC'[j % 3 % 2]}" for j in range(p)]
    )
    experiments = [f"Heat.Shock.{5 * (i % 12 + 1):02}.minutes.hs.{i // 12 + 1}" for i in range(n)]
    return {
        "summary": xr.Dataset(summary),
        "posterior": posterior,
        "snapshots": snapshots,
        "checks": checks,
        "info": RunInfo(**defaults | info),
        "rows": pd.Index(experiments, name="experiment") if rows is None else rows,
        "columns": pd.Index(genes) if columns is None else columns,
    }


def dense_precisions(snapshots):
    """(snapshot, p, p) Theta, built entry by entry."""
    matrices = np.array([np.diag(diagonal) for diagonal in snapshots["diagonal"].values])
    entries = (snapshots[f"entry_{part}"].values for part in ("snapshot", "source", "target", "value"))
    for owner, source, target, value in zip(*entries, strict=True):
        matrices[owner, source, target] = matrices[owner, target, source] = value
    return matrices


def _symmetric(matrices):
    upper = np.triu(matrices, 1)
    return upper + upper.mT


def _diagonal(strengths):
    return 0.3 + np.abs(strengths).sum(axis=0)


def _network(rng, p, num_edges):
    """Edges join mostly near neighbours in a hidden plane, so the graph has modules."""
    places, upper = rng.random((p, 2)), np.triu_indices(p, 1)
    remoteness = np.linalg.norm(places[upper[0]] - places[upper[1]], axis=1) * rng.lognormal(
        0, 0.5, len(upper[0])
    )
    edges = np.argsort(remoteness)[:num_edges]
    probabilities, strengths = np.zeros((2, p, p))
    chances, values = rng.beta(0.3, 30, len(remoteness)), np.zeros(len(remoteness))
    chances[edges] = 1 - rng.beta(0.3, 2.8, num_edges)
    values[edges] = rng.choice([-1, 1], num_edges, p=[0.75, 0.25]) * rng.uniform(0.3, 1, num_edges)
    probabilities[upper], strengths[upper] = chances, values
    return _symmetric(probabilities), _symmetric(strengths)


def _snapshots(rng, probabilities, strengths, likelihood, count):
    p = len(strengths)
    sources, targets = np.nonzero(np.triu(strengths))
    owners, edges = np.nonzero(rng.random((count, len(sources))) < probabilities[sources, targets])
    sources, targets = sources[edges], targets[edges]
    return xr.Dataset(
        {
            "mean": (("snapshot", "variable"), np.arange(p) / p + rng.normal(0, 0.05, (count, p))),
            "diagonal": (("snapshot", "variable"), _diagonal(strengths) * rng.uniform(1, 1.1, (count, p))),
            "nu": (
                "snapshot",
                np.full(count, np.inf) if likelihood == "gaussian" else rng.uniform(5, 7, count),
            ),
            "alpha": ("snapshot", rng.uniform(0.5, 2, count) * (1 if likelihood == "dirichlet" else np.nan)),
            "entry_snapshot": ("entry", owners.astype(np.int32)),
            "entry_source": ("entry", sources.astype(np.int32)),
            "entry_target": ("entry", targets.astype(np.int32)),
            "entry_value": ("entry", strengths[sources, targets] * rng.uniform(0.85, 1.05, len(edges))),
        }
    )


def _cells(rng, n, p, likelihood):
    """A run of rows is astray in half the variables, as are a few lone cells."""
    astray = rng.random((n, p)) < 0.01
    astray[n // 2 : n // 2 + max(1, n // 16), ::2] = True
    imputed = rng.normal(size=(n, p)) - 6 * astray
    robust = likelihood != "gaussian"
    cells = {
        "data": np.where(rng.random((n, p)) < 0.04, np.nan, imputed),
        "imputed": imputed,
        "tau": np.where(astray, 0.03, 1) * rng.lognormal(0, 0.3, (n, p)) if robust else np.ones((n, p)),
        "outlier_probs": robust
        * np.where(astray, rng.beta(9, 1, (n, p)), rng.beta(0.4, 12, (n, p))).round(2),
    }
    return cells, astray


def _scalars(rng, num_chains, num_edges):
    shape = (num_chains, 300)
    draws = {
        "num_edges": rng.poisson(num_edges, shape),
        "log_posterior": rng.normal(-15230, 12, shape),
        "log_det_precision": rng.normal(4, 0.3, shape),
        "alpha": rng.gamma(9, 0.1, shape),
    }
    columns = {
        "mean": [values.mean() for values in draws.values()],
        "sd": [values.std() for values in draws.values()],
        "mcse": [values.std() / 30 for values in draws.values()],
        "ess": rng.uniform(700, 1100, len(draws)),
        "r_hat": rng.uniform(1, 1.01, len(draws)),
        "rough": np.zeros(len(draws), bool),
    }
    return (
        xr.Dataset({name: (("chain", "draw"), values) for name, values in draws.items()}),
        xr.Dataset(
            {name: ("quantity", values) for name, values in columns.items()}, {"quantity": list(draws)}
        ),
    )
