"""The sweep as a kernel for `numpyro.infer.MCMC`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from dirichlet_t.core.model import Model
from dirichlet_t.core.patterns import typical_roots
from dirichlet_t.core.replacements import Records
from dirichlet_t.errors import InputError
from dirichlet_t.estimators.tlasso import robust_location_scale
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.options import Options
from dirichlet_t.sampler.batching import batchable, default_platform
from dirichlet_t.sampler.chain import Chain, advance, begin
from dirichlet_t.tables.table import check_values


class KernelState(NamedTuple):
    """`z` is collected. Ask for the divisors of every draw with ``extra_fields=["tau"]``."""

    z: dict[str, Array]
    chain: Chain
    rng_key: Array

    @property
    def tau(self) -> Array:
        """(n, p) the current divisors."""
        return jnp.swapaxes(self.chain.state.root, -1, -2) ** 2


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphGibbs(Options, MCMCKernel):
    """Sample a graphical model with NumPyro's own `MCMC`, for its chain methods and its summaries.

    It takes these options of `fit`, which describes them: `likelihood`, `graph`, `nu`, `alpha`, `row_alpha`,
    `edge_prior`, `scale`, `delta`, `rho`, `slab_scale`, `replaced`, `mean` and `schedule`. Unlike `fit` it
    turns nothing on by itself and never standardises, so give it columns of about unit spread. It needs
    64-bit floats.

    The samples are "adjacency", "precision", "mean" and the scalars of `Result.draws`. `from_mcmc` turns a
    finished run into a `Result`.

    >>> import dirichlet_t as dt, jax, numpyro
    >>> numpyro.enable_x64()
    >>> y = dt.simulate(dt.chain_precision(5), 60, kind="gaussian").data
    >>> kernel = dt.GraphGibbs(likelihood="gaussian")
    >>> mcmc = numpyro.infer.MCMC(kernel, num_warmup=50, num_samples=100, progress_bar=False)
    >>> mcmc.run(jax.random.key(0), y)
    >>> mcmc.get_samples()["adjacency"].shape
    (100, 5, 5)
    """

    @property
    def model(self) -> None:
        """ArviZ looks for a model here."""

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> KernelState:
        """The first state of a chain. This is a pure function, which works under `jit` and `vmap`.

        Args:
            rng_key: A JAX random key, or a batch of them for several chains.
            num_warmup: The number of sweeps that will be discarded as burn-in.
            init_params: It is part of NumPyro's interface. Give None.
            model_args: A tuple that holds the table, with one observation in each row.
            model_kwargs: NumPyro passes the keywords of `MCMC.run` here. Give an empty dict.
        """
        require_double_precision()
        if init_params is not None:
            raise InputError(
                "GraphGibbs chooses its own start. To go on from a state, set mcmc.post_warmup_state."
            )
        model, data = self._prepare(model_args, model_kwargs)

        def init_chain(key: Array) -> KernelState:
            key, start_key = jax.random.split(key)
            return first_state(key, model, data, begin(start_key, model, data, num_warmup))

        return over_keys(init_chain, rng_key)(rng_key)

    def sample(self, state: KernelState, model_args: tuple, model_kwargs: Any) -> KernelState:
        """The state after one more sweep, whose attribute `z` holds the draw. This is a pure function too.

        Args:
            state: The state that `init` or the last call returned.
            model_args: A tuple that holds the table, with one observation in each row.
            model_kwargs: NumPyro passes the keywords of `MCMC.run` here. Give an empty dict.
        """
        model, data = self._prepare(model_args, model_kwargs)
        return over_keys(lambda state: next_state(state, model, data), state.rng_key)(state)

    def get_diagnostics_str(self, state: KernelState) -> str:
        return f"{state.z['num_edges']} edges"

    def _prepare(self, model_args: tuple, model_kwargs: Any) -> tuple[Model, Array]:
        if len(model_args) != 1 or model_kwargs:
            raise InputError("GraphGibbs takes the data and nothing else: mcmc.run(rng_key, y).")
        (data,) = model_args
        columns = getattr(data, "columns", None)
        if not isinstance(data, jax.core.Tracer):
            data = as_checked_array(data)
        if data.ndim != 2 or min(data.shape) < 2:
            raise InputError(f"The data must have at least 2 rows and 2 columns, not shape {data.shape}.")
        data = data.astype(float)
        columns = pd.RangeIndex(data.shape[1]) if columns is None else columns
        return build_model(self, data, columns, records=records_in(self, data)).on(default_platform()), data


def records_in(options: Options, records: Any) -> Records | None:
    """The density of replacements follows each column's median and spread."""
    if options.replaced is None:
        return None
    records = jnp.asarray(records, float)
    return Records.of(records.T, *robust_location_scale(records))


def as_checked_array(data: Any) -> np.ndarray:
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data must hold only numbers, with NaN in missing cells: {error}") from None
    check_values(values)
    return values


def first_state(rng_key: Array, model: Model, data: Array, chain: Chain) -> KernelState:
    shapes = jax.eval_shape(advance, rng_key, model, data, chain)[1]
    return _kernel_state(rng_key, chain, jax.tree.map(lambda shape: jnp.zeros((), shape.dtype), shapes))


def next_state(state: KernelState, model: Model, data: Array) -> KernelState:
    rng_key, sweep_key = jax.random.split(state.rng_key)
    return _kernel_state(rng_key, *batchable(advance, model)(sweep_key, model, data, state.chain))


def _kernel_state(rng_key: Array, chain: Chain, scalars: dict[str, Array]) -> KernelState:
    state = chain.state
    arrays = {"adjacency": state.adjacency.astype(jnp.int8), "precision": state.precision, "mean": state.mean}
    if state.replacements is not None:
        arrays["replacement_weights"] = state.replacements.weights[None]
    if state.leaders is not None:
        arrays |= {
            "leaders": state.leaders,
            "typical_roots": typical_roots(state.root, state.leaders, len(state.leaders)),
        }
    return KernelState(scalars | state.learned | arrays, chain, rng_key)


def over_keys(function: Callable[..., Any], rng_key: Array) -> Callable[..., Any]:
    """With chain_method="vectorized", NumPyro passes a batch of keys and leaves the mapping to the kernel."""
    return function if is_prng_key(rng_key) else jax.vmap(function)


def require_double_precision() -> None:
    if not jax.enable_x64.value:
        raise InputError(
            "This sampler needs 64-bit floats. Call numpyro.enable_x64() before making any array."
        )
