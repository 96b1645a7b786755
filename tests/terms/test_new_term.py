"""A term that the package has never heard of goes through padding, a checkpoint and snapshots."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from jaxtyping import Array, Float

import dirichlet_t as dt
from dirichlet_t.numerics import random
from dirichlet_t.preparation.fit_options import FitOptions
from dirichlet_t.running.checkpoint import Checkpoint
from dirichlet_t.running.driver import sample
from dirichlet_t.running.padding import padded_length
from dirichlet_t.running.run_options import RunOptions
from dirichlet_t.sampler.term import Term

N, P = 30, 4


class Shifts(NamedTuple):
    shifts: Float[Array, " n"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RowShifts(Term):
    """Every cell of row i is shifted by u_i, which is Normal(0, prior_sd_i)."""

    name = "shifts"
    stream = 4
    Kept = Shifts

    prior_sd: Float[Array, " n"]

    def start(self, seed, data):
        return Shifts(jnp.zeros(len(data)))

    def update(self, seed, model, state, precision):
        shifts = state.terms[self.name].shifts
        information = precision.quadratic_forms(state.root) + self.prior_sd**-2
        gradient = (state.root * precision.times(state.scaled_residuals)).sum(0) - shifts / self.prior_sd**2
        step = gradient / information + random.normal(seed, shifts.shape) / jnp.sqrt(information)
        return state.with_term(self.name, Shifts(model.counted(shifts + step)))

    def offset(self, values):
        return jnp.broadcast_to(values.shifts, (P, len(values.shifts)))

    def log_prior(self, values, hyper):
        return -((values.shifts / self.prior_sd) ** 2).sum() / 2

    def averaged(self, values):
        return values

    @staticmethod
    def for_new_rows(kept, rows, p):
        return np.zeros((1, p))


def run_with_shifts(y, prior_sd, path, num_samples):
    run = RunOptions(num_chains=2, num_warmup=100, num_samples=num_samples, progress_bar=False, cache=False)
    checkpoint = Checkpoint(path, run)
    problem = checkpoint.prepare(
        y, FitOptions.of(likelihood="gaussian", graph="decomposable", standardize=False)
    )
    model = replace(problem.model, terms=(*problem.model.terms, RowShifts(prior_sd)))
    return dt.Result(**vars(sample(replace(problem, model=model), run, checkpoint)))


@pytest.mark.filterwarnings("ignore::dirichlet_t.DirichletTWarning")
def test_a_new_term_needs_no_edit_to_padding_checkpoints_or_snapshots(tmp_path):
    assert padded_length(N, P) > N
    truth = np.zeros(N)
    truth[[3, 17]] = 8.0, -8.0
    prior_sd = np.where(truth != 0, 10.0, 0.1)
    y = np.random.default_rng(0).normal(size=(N, P)) + truth[:, None]

    run_with_shifts(y, prior_sd, tmp_path / "paused.nc", 70)
    run_with_shifts(y, prior_sd, tmp_path / "paused.nc", 200).save(tmp_path / "resumed.nc")
    run_with_shifts(y, prior_sd, tmp_path / "straight.nc", 200).save(tmp_path / "whole.nc")

    resumed, whole = (
        xr.load_dataset(tmp_path / name, group="snapshots", engine="h5netcdf")
        for name in ("resumed.nc", "whole.nc")
    )
    xr.testing.assert_identical(resumed, whole)
    assert dict(whole["shifts"].sizes) == {"snapshot": 400, "row": N}
    means = xr.load_dataset(tmp_path / "resumed.nc", engine="h5netcdf")["shifts"]
    np.testing.assert_allclose(means, whole["shifts"].mean("snapshot"), atol=1e-9)
    np.testing.assert_allclose(means, truth, atol=1.5)
    assert dt.load(tmp_path / "resumed.nc").info.num_samples == 200
