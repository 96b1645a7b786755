"""`ResidualNetwork`: the one object a user needs to put a graphical model inside their own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jax import Array
from jax.typing import ArrayLike
from numpyro.infer.mcmc import MCMCKernel

from dirichlet_t.core.model import Model
from dirichlet_t.core.replacements import BIN_MASSES
from dirichlet_t.errors import InputError
from dirichlet_t.kernels import blocks, prior_draws, sites
from dirichlet_t.kernels.chains import require_double_precision
from dirichlet_t.kernels.options import KernelOptions
from dirichlet_t.kernels.prepared import as_recorded, prepare_table
from dirichlet_t.kernels.site_values import count_network_values
from dirichlet_t.kernels.user_model import UserModel
from dirichlet_t.preparation.build import build_model
from dirichlet_t.preparation.groups import network_without_table
from dirichlet_t.preparation.options import Options, learned_hyperparameters
from dirichlet_t.sampler.batching import default_platform


@dataclass(frozen=True, kw_only=True, eq=False)
class ResidualNetwork(KernelOptions):
    """A graphical model for the residuals of your own NumPyro model, whose parameters NUTS samples.

    It has the units, the margins and the priors of `fit`, with the same defaults. It takes these options,
    which `fit` describes: `likelihood`, `graph`, `margins`, `replaced`, `groups`, `factors`, `nu`, `alpha`,
    `row_alpha`, `edge_prior`, `difference_prior`, `scale`, `delta`, `rho`, `slab_scale`, `schedule` and
    `standardize`. Here `groups` is a label for each row, and your model gives all the means, those of the
    groups too. The default `likelihood` is the Dirichlet t even for yes-or-no items, where `fit` takes
    the Gaussian, since the sites are declared before the columns are seen. It needs 64-bit floats.
    docs/composition.md has a whole example.
    """

    mean: Any = field(default="sample", init=False, repr=False)
    covariates: Any = field(default=None, init=False, repr=False)
    lags: int = field(default=0, init=False, repr=False)
    series: Any = field(default=None, init=False, repr=False)
    varying: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.groups, pd.Series):  # the rows that a model observes have no labels
            object.__setattr__(self, "groups", self.groups.reset_index(drop=True))
        super().__post_init__()
        if isinstance(self.scale, str) or (self.schedule and self.schedule.edge_weights != "uniform"):
            raise InputError(
                "Residuals change as the model is sampled, so they have no fixed sample covariance. "
                "Give scale a number or a matrix, and leave edge_weights 'uniform'."
            )
        network_without_table(self.groups, 2, self.difference_prior)  # which checks the labels

    def sample(self, name: str, loc: ArrayLike, *, obs: ArrayLike | None = None) -> Array:
        """Declare in a model that the rows of `obs` are `loc` plus residuals from this network.

        Args:
            name: The name of the observed site.
            loc: The means, (n, p), or anything that broadcasts to the shape of `obs`. They are in the data's
                units. In a column that has a margin they are on its latent scale, as `fit`'s means are.
            obs: The (n, p) data, with NaN in missing cells. A DataFrame gives `margins` its names. None
                draws the data, as under `Predictive`, and then no cell is replaced.
        """
        require_double_precision()
        columns = tuple(obs.columns) if isinstance(obs, pd.DataFrame) else None
        with jax.ensure_compile_time_eval():
            obs = None if obs is None else jnp.asarray(obs, float)
        shape = jnp.shape(loc if obs is None else obs)
        if len(shape) != 2 or shape[1] < 2 or jnp.broadcast_shapes(jnp.shape(loc), shape) != shape:
            raise InputError(
                f"{name!r} needs an (n, p) table with p >= 2, and means that broadcast to it. "
                f"The table has shape {shape} and the means {jnp.shape(loc)}."
            )
        n, p = shape
        model = self._prior_model(pd.RangeIndex(p) if columns is None else pd.Index(columns))
        of_row = model.network.matrix_of_row
        if of_row is not None and len(of_row) != n:
            raise InputError(f"groups has {len(of_row):,} labels, but {name!r} has {n:,} rows.")
        with sites.Unbatched():
            drawn = self._sample_sites(model, n, p)
        is_edge = (drawn["precision"] != 0) & ~jnp.eye(p, dtype=bool)
        numpyro.deterministic("adjacency", is_edge.astype(jnp.int8))
        rows = sites.RowsGivenDivisors(jnp.zeros(shape) + loc, drawn, of_row, columns, as_recorded)
        return numpyro.sample(name, rows, obs=obs)

    def _sample_sites(self, model: Model, n: int, p: int) -> dict[str, Array]:
        """Each site is declared with the way to draw it from the prior, in which columns have unit spread."""
        drawn: dict[str, Any] = {site: numpyro.sample(site, prior) for site, prior in model.priors.items()}
        hyper = model.fixed | drawn
        names = self.sites

        def declare(site: str, shape: tuple[int, ...], draw: Callable[[Array], Any] | None = None) -> None:
            if site in names:
                draw = draw or (lambda _: jnp.zeros(shape))
                drawn[site] = numpyro.sample(site, sites.NeedsNetworkKernel(draw, shape))

        stack = () if model.network.matrix_of_row is None else (model.network.num_matrices,)
        declare("precision", (*stack, p, p), partial(prior_draws.precision, model, hyper))
        declare("tau", (n, p), partial(prior_draws.tau, self.of_fit.checked().likelihood, (n, p), hyper))
        errors = sites.RowsGivenDivisors(jnp.zeros((n, p)), dict(drawn), model.network.matrix_of_row)
        declare("missing_residuals", (n, p), errors.sample)
        declare("replacement_weights", (1, len(BIN_MASSES)), prior_draws.replacement_weights)
        declare(
            "replaced_cells", (n, p), lambda key: 1.0 * jax.random.bernoulli(key, hyper["replaced"], (n, p))
        )
        declare("latent_shifts", (n, p))
        declare("loadings", (self.factors, p), partial(prior_draws.loadings, (self.factors, p)))
        declare("factor_scores", (self.factors, n), partial(jax.random.normal, shape=(self.factors, n)))
        if "network_values" in names:
            declare("network_values", (count_network_values(model, self.factors),))
        declare("table_key", ())
        declare("network_sweeps", ())
        return drawn

    def kernel(self, inner: MCMCKernel) -> MCMCKernel:
        """A kernel for `MCMC` that alternates the network's sweep with that of your own parameters.

        Args:
            inner: The kernel of your own parameters, such as ``NUTS(model)``.
        """
        return blocks.NetworkGibbs([self.block(inner.model), (inner, None)])

    def block(self, model: Callable[..., Any]) -> tuple[MCMCKernel, list[str]]:
        """The (kernel, sites) pair to list among the blocks of `numpyro.infer.Gibbs`.

        Args:
            model: The NumPyro model that calls this network's `sample`.
        """
        return blocks.NetworkBlock(self, model, self.sites), self.sites

    def gibbs_fn(
        self, model: Callable[..., Any], *args: Any, **kwargs: Any
    ) -> Callable[..., dict[str, Array]]:
        """The function to give `numpyro.infer.HMCGibbs` as its `gibbs_fn`. It takes no groups or factors.

        Args:
            model: The NumPyro model that calls this network's `sample`.
            *args: The model's positional arguments, as `MCMC.run` will get them.
            **kwargs: The model's keyword arguments, likewise.
        """
        if "network_values" in self.sites:
            raise InputError(
                "HMCGibbs cannot carry groups or factors from one sweep to the next. Use "
                "network.kernel(NUTS(model)), or network.block(model) among the blocks of Gibbs."
            )
        require_double_precision()
        user = UserModel(model, args, kwargs, self.sites)
        return partial(blocks.sweep_sites, user, prepare_table(self, user))

    @property
    def sites(self) -> list[str]:
        """The names of the sites that the network samples."""
        names = ["precision", "tau", "missing_residuals", "latent_shifts", "table_key", "network_sweeps"]
        if self._checked.replaced is not None:
            names += ["replaced_cells", "replacement_weights"]
        if self.factors:
            names += ["loadings", "factor_scores"]
        plan = network_without_table(self.groups, 2, self.difference_prior)
        if self.factors or plan.network.kept_kinds:
            names.append("network_values")
        learned = [name for name, prior in plan.priors.items() if not np.isscalar(prior)]
        return [*names, *learned_hyperparameters(self._checked), *learned]

    @cached_property
    def _checked(self) -> Options:
        return self.of_fit.checked()

    def _prior_model(self, columns: pd.Index) -> Model:
        """The model of a table of these columns, as far as it is known without the table's values."""
        with jax.ensure_compile_time_eval():
            plan = network_without_table(self.groups, len(columns), self.difference_prior)
            model = build_model(
                self._checked, None, columns, network=plan.network, network_priors=plan.priors
            )
        return model.on(default_platform())
