"""The sweep as one part of a NumPyro Gibbs sampler."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpyro import handlers
from numpyro.distributions import MaskedDistribution
from numpyro.infer import Gibbs
from numpyro.infer.gibbs import GIBBS_SITES_KWARG, GibbsState, conditioned, with_conditioning
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import not_jax_tracer

from dirichlet_t.core.model import Model
from dirichlet_t.core.replacements import Records, Replacements
from dirichlet_t.core.state import State, only_mean
from dirichlet_t.errors import InputError
from dirichlet_t.estimators.tlasso import robust_location_scale
from dirichlet_t.kernels.chains import (
    KernelState,
    first_state,
    next_state,
    over_keys,
    require_double_precision,
)
from dirichlet_t.kernels.options import Inputs
from dirichlet_t.kernels.sites import SCALED_OR_MASKED, RowsGivenDivisors
from dirichlet_t.likelihoods import LIKELIHOODS
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler.batching import batchable, default_platform
from dirichlet_t.sampler.chain import advance, chain_at

CELL_SITES = ("tau", "missing_residuals", "replaced_cells")
PATTERN_FIELDS = ("leaders", "typical_roots")
SCALARS_FIELD = "block_states.0.z.scalars"


def residual_model(options: Options, p: int) -> Model:
    return build_model(options, None, pd.RangeIndex(p)).on(default_platform())


def site_values(state: State) -> dict[str, Array]:
    values = {"precision": state.precision, "tau": state.root.T**2, "missing_residuals": state.cells.T}
    if state.replacements is not None:
        mask, weights = state.replacements
        values |= {"replaced_cells": mask.T.astype(float), "replacement_weights": weights[None]}
    return values | state.learned


class Rows(NamedTuple):
    """What the user's model says of the table, at the current values of its sites."""

    records: Array
    loc: Array

    def given(self, options: Options) -> Inputs:
        """What a sweep takes. A replacement's density is that of its record, whatever the mean."""
        residuals = self.records - self.loc
        p = residuals.shape[1]
        model = residual_model(options, p)
        if options.replaced is not None:
            records = Records.of(self.records.T, *robust_location_scale(self.records))
            model = replace(model, records=records._replace(values=residuals.T))
        return Inputs(model, residuals, np.zeros(p), np.ones(p))


def trace_rows(model: Callable[..., Any], args: tuple, kwargs: dict[str, Any]) -> Rows:
    trace = handlers.trace(handlers.seed(conditioned(model), 0)).get_trace(*args, **kwargs)
    sites = [site for site in trace.values() if site.get("is_observed") and _is_network(site["fn"])]
    if len(sites) != 1:
        raise InputError("The model must call network.sample(name, loc, obs=y) exactly once, with the data.")
    (site,) = sites
    unscaled = site["scale"] is None or (not_jax_tracer(site["scale"]) and np.all(np.equal(site["scale"], 1)))
    if not (unscaled and isinstance(site["fn"], RowsGivenDivisors)):
        raise InputError(SCALED_OR_MASKED)
    return Rows(jnp.asarray(site["value"], float), site["fn"].loc)


def _is_network(distribution: Any) -> bool:
    while isinstance(distribution, MaskedDistribution):
        distribution = distribution.base_dist
    return isinstance(distribution, RowsGivenDivisors)


def diverging_fields(kernel: Any) -> list[str]:
    """The fields of a kernel's state that tell of divergences: one for each HMC among its blocks."""
    if isinstance(kernel, Gibbs):
        blocks = enumerate(block for block, _ in kernel.blocks)
        return [f"block_states.{place}.{name}" for place, block in blocks for name in diverging_fields(block)]
    return ["diverging"] if "diverging" in kernel.default_fields else []


@dataclass(frozen=True, eq=False)
class NetworkBlock(MCMCKernel):
    """A block of `numpyro.infer.Gibbs` that sweeps over the residuals left by the other blocks."""

    options: Options
    model: Callable[..., Any]

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> KernelState:
        require_double_precision()
        rows = trace_rows(self.model, model_args, with_conditioning(model_kwargs, init_params))
        return _as_sites(first_state(rng_key, rows.given(self.options), num_warmup))

    def sample(self, state: KernelState, model_args: tuple, model_kwargs: Any) -> KernelState:
        kwargs = with_conditioning(model_kwargs, site_values(state.chain.state))
        rows = trace_rows(self.model, model_args, kwargs)
        state = next_state(state, rows.given(self.options))
        # The sweep sums imputed residuals. Adding the means makes them imputed observations.
        chain = state.chain
        imputed = chain.sums.imputed + jnp.where(chain.step > chain.num_warmup, rows.loc, 0.0)
        return _as_sites(state._replace(chain=chain._replace(sums=chain.sums._replace(imputed=imputed))))

    def refresh(self, state: KernelState, model_args: tuple, model_kwargs: Any) -> KernelState:
        return state

    def wrap_model(self, wrapper: Callable[..., Any]) -> "NetworkBlock":
        return replace(self, model=wrapper(self.model))


def _as_sites(state: KernelState) -> KernelState:
    scalars = {name: value for name, value in state.z.items() if value.ndim == 0 or name in PATTERN_FIELDS}
    return state._replace(z={**site_values(state.chain.state), "scalars": scalars})  # type: ignore[dict-item]


class NetworkGibbs(Gibbs):
    """`Gibbs` over a `NetworkBlock` and one other kernel.

    Unlike its parent it takes vectorized chains, heeds the key given on resuming, collects divergences,
    and does not collect n x p sites.
    """

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("z", SCALARS_FIELD, *diverging_fields(self))

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> GibbsState:
        def init_chain(key: Array, params: Any) -> GibbsState:
            return Gibbs.init(self, key, num_warmup, params, model_args, model_kwargs)

        return over_keys(init_chain, rng_key)(rng_key, init_params)

    def sample(self, state: GibbsState, model_args: tuple, model_kwargs: Any) -> GibbsState:
        def sample_chain(state: GibbsState) -> GibbsState:
            rng_key, *keys = jax.random.split(state.rng_key, 3)
            blocks = tuple(
                block._replace(rng_key=key) for block, key in zip(state.block_states, keys, strict=True)
            )
            return Gibbs.sample(self, GibbsState(state.z, blocks, rng_key), model_args, model_kwargs)

        return over_keys(sample_chain, state.rng_key)(state)

    def postprocess_fn(
        self, model_args: tuple, model_kwargs: Any
    ) -> Callable[[dict[str, Array]], dict[str, Array]]:
        constrain = super().postprocess_fn(model_args, model_kwargs)
        return lambda z: {name: value for name, value in constrain(z).items() if name not in CELL_SITES}


def sweep_sites(
    options: Options,
    user_model: Callable[..., Any],
    args: tuple,
    kwargs: dict[str, Any],
    *,
    rng_key: Array,
    gibbs_sites: dict[str, Array],
    hmc_sites: dict[str, Array],
) -> dict[str, Array]:
    """A sweep for `HMCGibbs`, which keeps no state: Theta's zeros are the graph, tau's ties the clusters."""
    rows = trace_rows(user_model, args, {**kwargs, GIBBS_SITES_KWARG: {**hmc_sites, **gibbs_sites}})
    model, residuals, *_ = rows.given(options)
    p = rows.loc.shape[1]
    precision = gibbs_sites["precision"]
    root = jnp.sqrt(gibbs_sites["tau"].T)
    state = State(
        adjacency=(precision != 0) & ~jnp.eye(p, dtype=bool),
        precision=precision,
        terms=only_mean(jnp.zeros(p)),
        root=root,
        labels=None,
        cells=gibbs_sites["missing_residuals"].T,
        learned={name: gibbs_sites[name] for name in model.priors},
    )
    state = LIKELIHOODS[model.likelihood].divisors.from_ties(state)
    if model.records is not None:
        mask = (gibbs_sites["replaced_cells"] > 0) & ~jnp.isnan(residuals)
        state = state._replace(replacements=Replacements(mask.T, gibbs_sites["replacement_weights"][0]))
    chain, _ = batchable(advance, model)(rng_key, model, residuals, chain_at(state, model, 0))
    return site_values(chain.state)
