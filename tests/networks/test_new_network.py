"""A kind of network that the package has never heard of is fitted, padded, checkpointed, saved and loaded."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from jaxtyping import Array, Bool, Float, Int

import dirichlet_t as dt
from dirichlet_t.core.model import GraphInfo
from dirichlet_t.numerics import random
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.running.checkpoint import Checkpoint
from dirichlet_t.running.driver import sample
from dirichlet_t.running.padding import padded_length
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.sampler.network import Network
from dirichlet_t.sampler.structures import general

N, P = 202, 4
LABEL = np.arange(N, dtype=np.int32) % 2


class Second(NamedTuple):
    second_adjacency: Bool[Array, "p p"]
    second_precision: Float[Array, "p p"]


class SecondEstimates(NamedTuple):
    second_edge_probs: Float[Array, "p p"]


class SecondDraw(NamedTuple):
    second_precision: Float[np.ndarray, "p p"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TwoNetworks(Network):
    """Rows with the label 0 have the state's Theta. The others have a second one, independent of it."""

    Kept = SecondDraw

    label: Int[Array, " n"]

    @property
    def matrix_of_row(self):
        return self.label

    @property
    def num_matrices(self):
        return 2

    def precisions(self, state):
        return jnp.stack([state.precision, state.network.second_precision])

    def any_adjacency(self, state):
        return state.adjacency | state.network.second_adjacency

    def start(self, model, state):
        state = general.start(model, state)
        return state._replace(network=Second(state.adjacency, state.precision))

    def update(self, seed, model, state, scatter, num_rows, annealing=1.0):
        seeds = random.split(seed)
        second = state._replace(adjacency=state.network[0], precision=state.network[1])
        second, of_second = general.update(seeds[1], model, second, scatter[1], num_rows[1])
        state, of_first = general.update(seeds[0], model, state, scatter[0], num_rows[0])
        log_density = of_first.log_density + of_second.log_density
        found = GraphInfo(
            of_first.edge_probs, of_first.log_det, log_density, SecondEstimates(of_second.edge_probs)
        )
        return state._replace(network=Second(second.adjacency, second.precision)), found

    def scaled_prior(self, model, state, precision):
        raise AssertionError("A Gaussian model has no divisors to trade a scale against.")

    def estimates(self, state):
        return SecondEstimates(state.precision)

    def averaged(self, state, estimates):
        return {"second": estimates}

    def snapshot(self, state):
        return SecondDraw(state.network.second_precision)

    def snapshot_in_data_units(self, seen, spread):
        return seen | {"second_precision": seen["second_precision"] / np.outer(spread, spread)}


def run_with_two_networks(y, path, num_samples):
    run = RunOptions(num_chains=2, num_warmup=100, num_samples=num_samples, progress_bar=False, cache=False)
    checkpoint = Checkpoint(path, run)
    options = FitOptions.of(likelihood="gaussian", edge_prior=0.2, scale=0.2)
    problem = checkpoint.prepare(y, options)
    model = replace(problem.model, network=TwoNetworks(LABEL))
    return dt.Result(**vars(sample(replace(problem, model=model), run, checkpoint)))


@pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")
def test_a_new_network_needs_no_edit_to_the_sweep_padding_checkpoints_or_results(tmp_path):
    assert padded_length(N, P) > N
    truths = np.stack([np.eye(P)] * 2)
    truths[0, [0, 1], [1, 0]] = truths[1, [2, 3], [3, 2]] = -0.6
    factors = np.linalg.cholesky(np.linalg.inv(truths))[LABEL]
    y = 10 * (factors @ np.random.default_rng(0).normal(size=(N, P, 1)))[..., 0]

    run_with_two_networks(y, tmp_path / "paused.nc", 70)
    run_with_two_networks(y, tmp_path / "paused.nc", 200).save(tmp_path / "resumed.nc")
    run_with_two_networks(y, tmp_path / "straight.nc", 200).save(tmp_path / "whole.nc")
    loaded = dt.load(tmp_path / "resumed.nc")
    loaded.save(tmp_path / "again.nc")

    resumed, whole = (
        xr.load_dataset(tmp_path / name, group="snapshots", engine="h5netcdf")
        for name in ("again.nc", "whole.nc")
    )
    xr.testing.assert_identical(resumed, whole)
    np.testing.assert_allclose(100 * whole["second_precision"].mean("snapshot"), truths[1], atol=0.4)
    second = xr.load_dataset(tmp_path / "again.nc", engine="h5netcdf")["second_edge_probs"].mean("chain")
    np.testing.assert_array_equal(second > 0.5, truths[1] < 0)
    np.testing.assert_array_equal(loaded.edge_probs > 0.5, truths[0] < 0)
