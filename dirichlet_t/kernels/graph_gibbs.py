"""The sweep as a kernel for `numpyro.infer.MCMC`."""

from dataclasses import dataclass
from typing import Any

from jax import Array
from numpyro.infer.mcmc import MCMCKernel

from dirichlet_t.errors import InputError
from dirichlet_t.kernels.chains import (
    KernelState,
    first_state,
    next_state,
    over_keys,
    require_double_precision,
)
from dirichlet_t.kernels.options import Inputs, KernelOptions


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphGibbs(KernelOptions, MCMCKernel):
    """Sample a graphical model with NumPyro's own `MCMC`, for its chain methods and its summaries.

    It samples the posterior of `fit`, with the same defaults. It takes these options, which `fit` describes:
    `likelihood`, `graph`, `margins`, `replaced`, `covariates`, `lags`, `series`, `varying`, `groups`,
    `factors`, `nu`, `alpha`, `row_alpha`, `edge_prior`, `difference_prior`, `scale`, `delta`, `rho`,
    `slab_scale`, `mean`, `schedule` and `standardize`. Unlike `fit` it does not inspect the table, so it sets
    nothing aside and adds no term by itself. It needs 64-bit floats.

    The samples are "adjacency", "precision" and "mean", in the data's units, and the scalars of
    `Result.draws`. `from_mcmc` turns a finished run into a `Result`.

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

    @property
    def default_fields(self) -> tuple[str, ...]:
        return "z", "components"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> KernelState:
        """The first state of a chain. This is a pure function, which works under `jit` and `vmap`.

        A table that is traced needs ``margins="continuous"``, and no covariates, lags, series, groups or
        factors, since those are fitted to its values.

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
        inputs = self._inputs(model_args, model_kwargs)
        return over_keys(lambda key: first_state(key, inputs, num_warmup), rng_key)(rng_key)

    def sample(self, state: KernelState, model_args: tuple, model_kwargs: Any) -> KernelState:
        """The state after one more sweep, whose attribute `z` holds the draw. This is a pure function too.

        Args:
            state: The state that `init` or the last call returned.
            model_args: A tuple that holds the table, with one observation in each row.
            model_kwargs: NumPyro passes the keywords of `MCMC.run` here. Give an empty dict.
        """
        inputs = self._inputs(model_args, model_kwargs)
        return over_keys(lambda state: next_state(state.rng_key, state.chain, inputs), state.rng_key)(state)

    def get_diagnostics_str(self, state: KernelState) -> str:
        return f"{state.z['num_edges']} edges"

    def _inputs(self, model_args: tuple, model_kwargs: Any) -> Inputs:
        if len(model_args) != 1 or model_kwargs:
            raise InputError("GraphGibbs takes the data and nothing else: mcmc.run(rng_key, y).")
        return self.inputs(*model_args)
