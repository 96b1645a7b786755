"""Joint-distribution tests of the whole sweep (Geweke 2004).

Many chains start at exact draws from the prior. Each then alternates a fresh table with one sweep,
which leaves the joint distribution unchanged only if every update is right. The chains are independent,
so the change in any statistic has a known standard error.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

from dirichlet_t.core.schedule import Schedule
from dirichlet_t.likelihoods.dirichlet import cluster_roots, reassignment
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler import divisors
from dirichlet_t.sampler.sweep import sweep
from tests.oracles.geweke import (
    MAX_Z,
    prior_states,
    recorded_in_intervals,
    statistics,
    with_fresh_data,
    with_fresh_records,
)

N, P = 4, 5
MISSING = np.zeros((N, P), bool)
MISSING[[0, 0, 2], [1, 2, 4]] = True
PAIR_PRIORS = np.add.outer(np.linspace(0.1, 0.4, P), np.linspace(0.1, 0.4, P))
PAIR_PRIORS[0, 1] = PAIR_PRIORS[1, 0] = 1
PAIR_PRIORS[2, 3] = PAIR_PRIORS[3, 2] = 0
PHI = 0.6 ** np.abs(np.subtract.outer(range(P), range(P))) * np.outer(*[np.linspace(0.5, 2, P)] * 2)
LEARNED = {"nu": dist.Gamma(6.0, 1.5), "edge_prior": dist.Beta(3.0, 3.0), "scale": dist.Gamma(6.0, 12.0)}
GENERAL = {"graph": "general", "edge_prior": 0.5, "scale": 0.3, "slab_scale": 0.7}
DECOMPOSABLE = {"graph": "decomposable", "edge_prior": 0.55, "scale": 0.7, "delta": 3.0}
REPLACED = {"replaced": dist.Beta(3.0, 7.0)}
PAPER = Schedule(edge_proposals=5, recluster_every=2, edge_weights="correlation", extra_moves=False)

CASES = {
    "dirichlet, general, all learned, replaced": GENERAL
    | LEARNED
    | REPLACED
    | {"alpha": dist.Gamma(2.0, 1.0)},
    "dirichlet, decomposable, all learned": DECOMPOSABLE
    | LEARNED
    | {"alpha": dist.LogNormal(0.0, 0.7), "delta": dist.Uniform(2.0, 6.0), "rho": dist.Uniform(-0.2, 0.8)},
    "alternative, general, pair priors": GENERAL
    | {"likelihood": "alternative", "edge_prior": PAIR_PRIORS, "nu": LEARNED["nu"]},
    "classical, decomposable, matrices": DECOMPOSABLE
    | {
        "likelihood": "classical",
        "edge_prior": PAIR_PRIORS,
        "scale": PHI,
        "delta": dist.Uniform(2.0, 6.0),
        "nu": LEARNED["nu"],
    },
}
NEUTRAL = {"scale": None, "slab_scale": None}
SLOW_CASES = {
    "doubly Dirichlet, general, all learned, replaced": GENERAL
    | LEARNED
    | REPLACED
    | {"likelihood": "doubly_dirichlet", "alpha": dist.Gamma(2.0, 1.0), "row_alpha": dist.Gamma(3.0, 2.0)},
    "dirichlet, general, neutral, intervals": GENERAL | NEUTRAL | {"intervals": True},
    "alternative, decomposable, neutral, intervals": DECOMPOSABLE
    | NEUTRAL
    | {"likelihood": "alternative", "rho": 0.3, "intervals": True},
    "classical, decomposable, intervals, replaced": DECOMPOSABLE
    | REPLACED
    | {"likelihood": "classical", "intervals": True},
    "dirichlet, the paper's schedule": DECOMPOSABLE | {"schedule": PAPER},
    "dirichlet, general, small nu": GENERAL | {"nu": 0.9, "alpha": 4.0},
    "alternative, decomposable": DECOMPOSABLE | {"likelihood": "alternative", "nu": 1.5},
    "classical, general": GENERAL | {"likelihood": "classical"},
    "gaussian, general": GENERAL | {"likelihood": "gaussian", "scale": 0.05},
    "gaussian, decomposable": DECOMPOSABLE | {"likelihood": "gaussian", "rho": 0.5},
}
LOCKSTEP_CASES = [
    "dirichlet, general, all learned, replaced",
    "alternative, decomposable, neutral, intervals",
    "doubly Dirichlet, general, all learned, replaced",
]


def z_scores(options, num_chains, num_sweeps, seed=0):
    options = {"mean": dist.Normal(0.3, 0.8)} | options
    in_intervals, options = options.pop("intervals", False), Options(**options)
    rng = np.random.default_rng(seed)
    model = build_model(options, rng.normal(size=(N, P)), pd.RangeIndex(P))
    starts = prior_states(rng, options, N, P, num_chains)

    def step(state, keys):
        state = with_fresh_data(keys[0], state)
        intervals = recorded_in_intervals(jax.random.fold_in(keys[0], 1), state.cells, MISSING.T)
        given = replace(model, intervals=intervals) if in_intervals else model
        records = state.cells
        if options.replaced is not None:
            given, state, records = with_fresh_records(keys[0], given, state, MISSING.T)
        after, _ = sweep(keys[1], given, state, jnp.where(MISSING, jnp.nan, records.T))
        return after, (statistics(state), statistics(after))

    def change(chain):
        before, after = jax.lax.scan(step, *chain)[1]
        return {name: after[name][num_sweeps // 2 :].mean() - before[name][0] for name in before}

    keys = jax.random.split(jax.random.key(seed), (num_chains, num_sweeps, 2))
    changes = pd.DataFrame(jax.device_get(jax.lax.map(change, (starts, keys))))
    assert np.isfinite(changes.to_numpy()).all()
    assert (changes[["edges", "log det", "mean", *model.priors]].std() > 0).all()
    return (changes.mean() / changes.sem()).dropna()


@pytest.mark.parametrize("case", list(CASES)[:1])
def test_sweep_keeps_the_joint_distribution(case):
    scores = z_scores(CASES[case], num_chains=4000, num_sweeps=8)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES | SLOW_CASES)
def test_sweep_keeps_the_joint_distribution_closely(case):
    scores = z_scores((CASES | SLOW_CASES)[case], num_chains=12000, num_sweeps=10, seed=1)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
@pytest.mark.parametrize("case", LOCKSTEP_CASES)
def test_the_lockstep_sweep_keeps_the_joint_distribution(case, monkeypatch):
    """The window is narrowed, so that some rows have more clusters than it holds."""
    monkeypatch.setattr(cluster_roots, "WINDOW", 2)
    options = (CASES | SLOW_CASES)[case] | {"schedule": Schedule(lockstep=True)}
    scores = z_scores(options, num_chains=8000, num_sweeps=8)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
def test_several_passes_over_the_divisors_keep_the_joint_distribution(monkeypatch):
    """As on a wide table."""
    monkeypatch.setattr(divisors, "count_passes", lambda *_: divisors.Passes(4, 3))
    monkeypatch.setattr(reassignment, "FEWEST_FOR_EVERY_CLUSTER", 2)
    options = GENERAL | NEUTRAL | REPLACED | {"alpha": dist.Gamma(2.0, 1.0)}
    scores = z_scores(options, num_chains=6000, num_sweeps=6)
    assert scores.abs().max() < MAX_Z, scores


@pytest.mark.slow
def test_offering_every_cluster_to_shared_patterns_keeps_the_joint_distribution(monkeypatch):
    monkeypatch.setattr(reassignment, "FEWEST_FOR_EVERY_CLUSTER", 2)
    options = (CASES | SLOW_CASES)["doubly Dirichlet, general, all learned, replaced"]
    scores = z_scores(options, num_chains=4000, num_sweeps=6)
    assert scores.abs().max() < MAX_Z, scores


def test_only_wide_tables_with_clusters_get_several_passes():
    def count(n, p, **options):
        return divisors.count_passes(build_model(Options(**options), None, pd.RangeIndex(2)), n, p)

    assert [count(200, 1000), count(200, 400), count(200, 200)] == [(12, 6), (5, 1), (2, 1)]
    assert count(200, 1000, schedule=Schedule(lockstep=True)) == (6, 6)
    assert count(1000, 400) == count(20, 100) == (1, 1)
    assert count(200, 1000, likelihood="classical") == count(200, 1000, graph="decomposable") == (1, 1)
