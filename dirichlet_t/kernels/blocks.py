"""The sweep as one part of a NumPyro Gibbs sampler."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer import Gibbs
from numpyro.infer.gibbs import GibbsState
from numpyro.infer.mcmc import MCMCKernel

from dirichlet_t.core.state import State
from dirichlet_t.errors import InputError
from dirichlet_t.kernels.chains import (
    KernelState,
    first_state,
    next_state,
    over_keys,
    require_double_precision,
)
from dirichlet_t.kernels.options import Inputs, KernelOptions
from dirichlet_t.kernels.prepared import Prepared, Traced, prepare_table
from dirichlet_t.kernels.site_values import ROW_SITES, free_cells, site_values, state_of_sites
from dirichlet_t.kernels.user_model import UserModel
from dirichlet_t.sampler.batching import batchable
from dirichlet_t.sampler.chain import Chain, advance, begin, chain_at
from dirichlet_t.terms.given import GivenMeans, with_means

PATTERN_FIELDS = ("leaders", "typical_roots")
SCALARS_FIELD = "block_states.0.z.scalars"
FAR_OFF = 2.0  # a column's median distance from its means, over that from the rough means
WAITING_SHARE = 0.75  # of warm-up
WAITING_SWEEPS = 100  # under HMCGibbs, which does not tell how long warm-up is


def _given_means(inputs: Inputs, loc: Array, may_wait: Array) -> Array:
    """(p, n) the means of the user's model on the sampled scale.

    NUTS starts far from the data. The network would take every cell for a replacement, and NUTS would then
    never see the data. So early in warm-up, a column keeps its rough means until the model's are near them.
    """
    means = (loc / inputs.spread).T
    rough = inputs.model.term(GivenMeans.name).first
    with jax.ensure_compile_time_eval():
        usual = jnp.nanmedian(jnp.abs(inputs.data.T - rough), axis=1)
        if (intervals := inputs.model.intervals) is not None:  # most cells of a coarse column may be equal
            usual = jnp.maximum(usual, intervals.spread / 2)
    sides = jnp.sign(jnp.abs(inputs.data.T - means) - FAR_OFF * usual[:, None])
    return jnp.where(may_wait & (jnp.nansum(sides, axis=1, keepdims=True) > 0), rough, means)


class BlockState(NamedTuple):
    z: dict[str, Any]
    chain: Chain
    rng_key: Array
    prepared: Prepared | Traced


@dataclass(frozen=True, eq=False)
class NetworkBlock(MCMCKernel):
    """A block of `numpyro.infer.Gibbs` that sweeps given the means that the other blocks have drawn."""

    options: KernelOptions
    model: Callable[..., Any]
    sites: list[str]

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> BlockState:
        require_double_precision()
        prepared = prepare_table(self.options, UserModel(self.model, model_args, model_kwargs, self.sites))
        return self._block_state(init_params, first_state(rng_key, prepared.inputs, num_warmup), prepared)

    def sample(self, state: BlockState, model_args: tuple, model_kwargs: Any) -> BlockState:
        z, chain, rng_key, prepared = state
        inputs = prepared.inputs
        own = {name: z[name] for name in self.sites}
        rows = UserModel(self.model, model_args, model_kwargs, self.sites).rows(own)
        loc = _if_same_table(prepared.records, rows.records, rows.loc)
        means = _given_means(inputs, loc, chain.step < WAITING_SHARE * chain.num_warmup)
        moved = with_means(inputs.model, chain.state, means, free_cells(inputs, chain.state))
        return self._block_state(own, next_state(rng_key, chain._replace(state=moved), inputs), prepared)

    def _block_state(
        self, before: dict[str, Array], new: KernelState, prepared: Prepared | Traced
    ) -> BlockState:
        z: dict[str, Any] = _sites(before, prepared, new.chain.state, new.chain.step)
        z["scalars"] = {
            name: draw for name, draw in new.z.items() if draw.ndim == 0 or name in PATTERN_FIELDS
        }
        return BlockState(z, new.chain, new.rng_key, prepared)

    def refresh(self, state: BlockState, model_args: tuple, model_kwargs: Any) -> BlockState:
        return state

    def wrap_model(self, wrapper: Callable[..., Any]) -> "NetworkBlock":
        return replace(self, model=wrapper(self.model))


def _sites(
    before: dict[str, Array], prepared: Prepared | Traced, state: State, sweeps: Array
) -> dict[str, Array]:
    """A site that this table does not need keeps its value, as the replaced share does if all are ordinal."""
    values = site_values(prepared.inputs, prepared.records, state) | {
        "table_key": prepared.key,
        "network_sweeps": sweeps,
    }
    return {name: jnp.asarray(values.get(name, old), float) for name, old in before.items()}


def _if_same_table(first: Any, records: Array, loc: Array) -> Array:
    """`loc`, unless a run goes on with another table. A traced one cannot be refused, so it gets NaN."""
    with jax.ensure_compile_time_eval():
        is_same = jnp.array_equal(first, records, equal_nan=True)
    if not isinstance(is_same, jax.core.Tracer) and not is_same:
        raise InputError(
            "This chain began with another table, whose margins and units it holds. Set "
            "mcmc.post_warmup_state = None, so that it starts anew."
        )
    return jnp.where(is_same, loc, jnp.nan)


def diverging_fields(kernel: Any) -> list[str]:
    """The fields of a kernel's state that tell of divergences: one for each HMC among its blocks."""
    if isinstance(kernel, Gibbs):
        blocks = enumerate(block for block, _ in kernel.blocks)
        return [f"block_states.{place}.{name}" for place, block in blocks for name in diverging_fields(block)]
    return ["diverging"] if "diverging" in kernel.default_fields else []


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
        return lambda z: {name: value for name, value in constrain(z).items() if name not in ROW_SITES}


def sweep_sites(
    user: UserModel,
    prepared: Prepared | Traced,
    *,
    rng_key: Array,
    gibbs_sites: dict[str, Array],
    hmc_sites: dict[str, Array],
) -> dict[str, Array]:
    """A sweep for `HMCGibbs`, which keeps no state but the sites. They begin as draws from the prior."""
    start_key, sweep_key = jax.random.split(rng_key)
    inputs = prepared.inputs
    model, data, *_ = inputs
    sweeps = gibbs_sites["network_sweeps"]
    means = _given_means(inputs, user.rows(hmc_sites | gibbs_sites).loc, sweeps < WAITING_SWEEPS)

    def fresh() -> State:
        return begin(start_key, model, data, 0).state

    def resumed() -> State:
        like = jax.tree.map(jnp.zeros_like, jax.eval_shape(fresh))
        return state_of_sites(inputs, prepared.records, like, gibbs_sites, means)

    state = jax.lax.cond(sweeps == 0, fresh, resumed)
    chain, _ = batchable(advance, model)(sweep_key, model, data, chain_at(state, model, 0))
    return _sites(gibbs_sites, prepared, chain.state, sweeps + 1)
